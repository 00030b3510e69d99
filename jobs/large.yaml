# The paper's largest ciliate: 4291 cilia and 276888 blobs, in a periodic box.
# Reproduces: its symplectic wave and flow field at R = 19.5 L.
# Cost: about half a core-hour a period, and 4 GB of memory. Ask for 32 to 64 ranks.
surface:
  radius: 19.5
start:
  phases: wave
  wavenumber: 3
