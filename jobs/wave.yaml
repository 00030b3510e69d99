# A metachronal wave emerges from random phases, on a ciliate of 102 cilia.
# Cost: about 30 s on one core, once the kernels are compiled.
surface:
  radius: 3
flow:
  engine: images
time:
  periods: 60
