# Campaign: the emergent wave against stiffness, swimming freely and held fixed.
# Reproduces: the paper's ⟨r⟩, speed, dissipation and efficiency against k, with both waves below k ≈ 0.055.
# Cost: 96 cases of about 2.5 core-seconds a period, so up to about an hour and 400 MB each.
# With `--set flow.engine=fcm`, the paper's own model, up to 25 core-hours each.
cilia:
  segment_spacing: arclength # these two make it the ciliate as the paper ran it
  calibration_height: 0.86
flow:
  engine: images
time:
  until: settled # with the default 1000 periods as the cap
sweep:
  surface.motion: [free, fixed]
  cilia.stiffness: [0.005, 0.007, 0.01, 0.017, 0.025, 0.03, 0.04, 0.05, 0.055, 0.07, 0.08, 0.1]
  start.seed: { from: 1, to: 4 }
