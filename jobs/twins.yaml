# Two cilia on each of 45 bases, as on the cells of Volvox, joined by a spring at their feet.
# Cost: about a minute on one core.
surface:
  radius: 2
cilia:
  twins: 0.0526 # 2.6 segment radii
  basal_stiffness: 0.05
flow:
  engine: images
time:
  periods: 40
