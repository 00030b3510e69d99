# Both waves on four placements that are as uneven as the paper's.
cilia:
  segment_spacing: arclength
  calibration_height: 0.86
  spring: linear
  placement: uneven
start:
  phases: wave
flow:
  engine: images
time:
  until: settled
  periods: 300
output:
  saves_per_period: 10
sweep:
  cilia.seed: { from: 1, to: 4 }
  cilia.stiffness: [0.005, 0.017, 0.05]
  start.wave: [polar, azimuthal]
