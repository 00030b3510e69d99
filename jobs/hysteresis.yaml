# A hysteresis loop: the polar wave breaks as the spring stiffens past 0.035, and is slow to mend as it softens again.
# Cost: about six minutes on one core. See it with `hpccilia plot DIR schedule`.
surface:
  radius: 4
cilia:
  segment_spacing: arclength # these two make it the ciliate as the paper ran it
  calibration_height: 0.86
start:
  phases: wave
flow:
  engine: images
schedule:
  cilia.stiffness: [[20, 0.005], [260, 0.15], [500, 0.005]]
time:
  periods: 500
output:
  saves_per_period: 15
