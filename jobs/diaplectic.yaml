# The paper's ciliate, starting in its settled diaplectic wave.
# Cost: about 5 s a period on two cores. With `--set flow.engine=fcm`, about two minutes.
start:
  phases: states/diaplectic.txt
flow:
  engine: images
time:
  periods: 12
