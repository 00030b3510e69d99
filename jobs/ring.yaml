# A ring of cilia 0.1 L apart round the equator, like a larva's ciliary band.
# Cost: about three minutes on one core.
surface:
  radius: 1.5
cilia:
  placement: ring # 94 of them
  stiffness: 0.05
flow:
  engine: images
time:
  periods: 30
