# A small ciliate for a first run: 70 cilia that start in a symplectic wave, on fast FCM.
# Cost: about 20 s on two cores, once the kernels are compiled.
surface:
  radius: 2.5
start:
  phases: wave
  wavenumber: 0.5
time:
  periods: 1.5
