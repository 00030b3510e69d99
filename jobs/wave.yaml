# A metachronal wave emerges from random phases, on a ciliate of 102 cilia.
# Cost: about a minute on one core.
surface:
  radius: 3
flow:
  engine: images
time:
  periods: 60
