# A ciliate that turns toward a light, by a script that slows its lit cilia.
# Cost: about three minutes on one core. See it with `hpccilia plot DIR path`.
surface:
  radius: 3
start:
  phases: wave
flow:
  engine: images
script:
  file: scripts/phototaxis.py
  settings:
    light: [1, 0, 0] # the direction toward it
    gain: 0.5 # the share by which full light slows a cilium
    lag: 3 # of its response, in T
time:
  periods: 300
output:
  saves_per_period: 10
