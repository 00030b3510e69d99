# Campaign: two cilia on a wall, against their offset.
# Reproduces: the paper's map of the phase lag, which peaks at 0.51 rad near Δy = L.
# Cost: 36 cases of about 15 s on one core.
surface:
  kind: wall
cilia:
  placement: pair
start:
  phases: synchronous
time:
  periods: 300
sweep:
  cilia.offset_x: [0, 0.5, 1, 1.5]
  cilia.offset_y: [0.2, 0.4, 0.5, 0.7, 1, 1.25, 1.5, 2, 3]
