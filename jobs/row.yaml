# Campaign: a row of 45 cilia on a wall, against stiffness.
# Reproduces: the paper's change from a symplectic to an antiplectic wave near k = 0.055.
# Cost: 10 cases of about three minutes on one core.
surface:
  kind: wall
cilia:
  placement: row
  count: 45
  spacing: 1
start:
  phases: synchronous
sweep:
  cilia.stiffness: [0.005, 0.01, 0.02, 0.04, 0.05, 0.055, 0.06, 0.07, 0.08, 0.1]
