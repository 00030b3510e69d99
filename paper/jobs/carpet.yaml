# The carpet of Solovev and Friedrich (New J. Phys. 2022). campaigns.py gives it Machemer's beat.
surface:
  kind: wall
  periodic: true
cilia:
  placement: triangular
  count: 256
  spacing: 1.8
  stiffness: 100 # which holds ψ₂ within 0.001 rad, as theirs have none
flow:
  tolerance: 1.0e-3
time:
  scheme: bdf2
  steps_per_period: 60 # its cilia barely disturb each other, and so turn at a nearly steady rate
  periods: 2000
output:
  saves_per_period: 1
sweep:
  start.seed: { from: 1, to: 5 }
