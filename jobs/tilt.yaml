# Campaign: tilting the beat plane, on the paper's ciliate.
# Reproduces: the paper's ⟨r⟩, speed and rotation against χ, for polar and azimuthal waves.
# Cost: 30 cases of about 2.5 core-seconds a period, so at most 40 core-minutes and 400 MB each.
cilia:
  segment_spacing: arclength # these two make it the ciliate as the paper ran it
  calibration_height: 0.86
flow:
  engine: images
time:
  until: settled # with the default 1000 periods as the cap
sweep:
  cilia.tilt: { from: 0, to: 40, step: 10 }
  cilia.stiffness: [0.005, 0.02]
  start.seed: { from: 1, to: 3 }
