# The stiffness campaign as the paper's authors ran it. campaigns.py puts it on their bases.
cilia:
  segment_spacing: arclength
  calibration_height: 0.86
  spring: linear
flow:
  engine: images
time:
  until: settled
  periods: 500
output:
  saves_per_period: 10
sweep:
  cases:
    surface.motion: [free, free, free, free, free, free, free, free, fixed, fixed, fixed, fixed]
    cilia.stiffness: [0.005, 0.01, 0.017, 0.025, 0.032, 0.047, 0.06, 0.08, 0.005, 0.017, 0.046, 0.06]
  start.seed: { from: 1, to: 3 }
