# Campaign: the symplectic wave on ciliates from 180 to 4291 cilia.
# Reproduces: the paper's wavelength, speed and dissipation against R.
# Cost: 6 cases, from 0.5 to 25 core-seconds a period; at most 20 core-hours and 6 GB of disk in all.
cilia:
  segment_spacing: arclength # these two make it the ciliate as the paper ran it
  calibration_height: 0.86
start:
  phases: wave # from random phases, some cases would end in the diaplectic wave
flow:
  engine: images
time:
  until: settled # with the default 1000 periods as the cap
sweep:
  size: # these keys vary together; only the fcm and pairwise engines have blobs
    surface.radius: [4, 7.5, 10, 12.5, 15, 19.5]
    cilia.count: [180, 639, 1128, 1763, 2539, 4291]
    surface.blobs: [11651, 40961, 72817, 113777, 163839, 276888]
