# The polar wave under a spring that slowly stiffens, and then softens again.
cilia:
  segment_spacing: arclength
  calibration_height: 0.86
  spring: linear
start:
  phases: wave
flow:
  engine: images
schedule:
  cilia.stiffness: [[0, 0.005], [500, 0.1], [1000, 0.005]]
output:
  saves_per_period: 10
