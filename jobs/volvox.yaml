# A young Volvox, in real units. It starts nose down, so it sinks; it then rights itself, and swims up.
# Cost: about five minutes on one core. See it with `hpccilia plot DIR path --si`.
units:
  length: 20 um
  frequency: 33 Hz
  viscosity: 1 mPa s
surface:
  radius: 80 um
  force: [0, 0, -63 pN] # its weight in water, as it is 0.3% denser
  bottom_heaviness: 6400 pN um # it rights itself in 8πηR³/B = 2 s. A real one takes about 10 s.
cilia:
  tilt: 20 # which makes it spin
start:
  phases: wave
  axis: [150, 0]
flow:
  engine: images
time:
  periods: 12 s
output:
  saves_per_period: 15
