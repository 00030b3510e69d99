# A carpet without edges: 8 × 8 cilia on a triangular lattice, which repeats in x and y, from random phases.
# Cost: about a minute on one core.
surface:
  kind: wall
  periodic: true
cilia:
  placement: triangular
  count: 64
  spacing: 1.3
  stiffness: 0.05
time:
  until: settled
  periods: 300
