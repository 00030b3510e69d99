"""Time the set-up of `hpccilia.mobility`, and find its error: `mobility.py POINTS.npy RADIUS`. It prints JSON."""

import json
import sys
import time
from pathlib import Path

import numpy as np

import hpccilia

path = Path(sys.argv[1])
points = np.load(path)
radius = float(sys.argv[2])
seconds = []
for _ in range(5):
    began = time.perf_counter()
    mobility = hpccilia.mobility(points, radius)
    seconds.append(time.perf_counter() - began)

forces = np.random.default_rng(0).normal(size=points.size)
exact_path = path.with_name("exact.npy")
if not exact_path.exists():
    np.save(exact_path, hpccilia.mobility(points, radius, engine="pairwise") @ forces)
exact = np.load(exact_path)
error = np.linalg.norm(mobility @ forces - exact) / np.linalg.norm(exact)
print(json.dumps({"setup": np.median(seconds), "error": error}))
