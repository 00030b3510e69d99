# An egg-shaped larva, with a wave of cilia running down it, on fast FCM.
# Cost: about two minutes on one core.
surface:
  kind: revolution # or `spheroid`, with a radius and an aspect
  profile: profiles/larva.csv
start:
  phases: wave
  wavenumber: 1
flow:
  box: unbounded
time:
  periods: 3
