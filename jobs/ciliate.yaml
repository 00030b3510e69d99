# The paper's ciliate, swimming freely in a periodic box.
# Reproduces: one run of the paper's section on coordination: 639 cilia, 40961 blobs, H = 10.8 R.
# Cost: about 50 s a period on two cores. With `--set flow.engine=images`, 1 to 4 s on one.
surface:
  radius: 7.5 # the counts of cilia and blobs follow from it, at the paper's density
  motion: free
cilia:
  stiffness: 0.005
  segment_spacing: arclength # these two make it the ciliate as the paper ran it
  calibration_height: 0.86
start:
  phases: random
  seed: 1
time:
  periods: 1000
