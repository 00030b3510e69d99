"""MacQueen's sequential k-means on the unit sphere."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel

ITERATIONS = 10**7
_MOST_A_POINT = 16_000  # a few points settle long before 10⁷ samples
_BATCH = 250_000
_CANDIDATES = 8


def spherical_kmeans(start: Array, sample: Callable[[int], tuple[Array, Array]]) -> Array:
    """Move each of the `start` points (n, 3) to the running mean of the samples that fall nearest to it.

    For each sample z, the nearest point y, of weight w, becomes (w y + z)/|w y + z| and gains a unit of weight.
    `sample(count)` draws cos θ and φ/2π. The nearest point is sought among those listed for the sample's cell of a
    latitude–longitude grid, whose cells are narrower than the spacing of the points.
    """
    rings = int(1.2 * np.sqrt(len(start))) + 8
    polar, azimuth = np.meshgrid(*((np.arange(n) + 0.5) * np.pi / rings for n in (rings, 2 * rings)), indexing="ij")
    centres = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], axis=-1)
    state = np.column_stack([start, np.ones(len(start))])
    iterations = min(ITERATIONS, _MOST_A_POINT * len(start))
    done = reindex_at = 0
    while done < iterations:
        # Points move less as their weights grow, so the lists can be renewed ever more rarely.
        if done >= reindex_at:
            nearest = cKDTree(state[:, :3]).query(centres, min(_CANDIDATES, len(start)))[1]
            candidates = nearest.reshape(rings, 2 * rings, -1).astype(np.int32)
            reindex_at = 30 * done + len(start)
        count = min(_BATCH, iterations - done, reindex_at - done)
        _absorb(state, *sample(count), candidates)
        done += count
    return state[:, :3].copy()


@kernel
def _absorb(state: Array, heights: Array, turns: Array, candidates: Array) -> None:
    rings, cells_a_ring, _ = candidates.shape
    # Looking the lists up in a loop of its own lets the cache misses overlap.
    listed = np.empty((len(heights), candidates.shape[2]), np.int32)
    ring = np.minimum(np.arccos(heights) * (rings / np.pi), rings - 1)
    for i in range(len(heights)):
        for k in range(candidates.shape[2]):
            listed[i, k] = candidates[int(ring[i]), int(turns[i] * cells_a_ring), k]
    width = np.sqrt(1 - heights * heights)
    xs, ys = width * np.cos(2 * np.pi * turns), width * np.sin(2 * np.pi * turns)
    for i in range(len(heights)):
        x, y, z = xs[i], ys[i], heights[i]
        best, best_cosine = 0, -2.0
        for k in range(candidates.shape[2]):
            point = listed[i, k]
            cosine = x * state[point, 0] + y * state[point, 1] + z * state[point, 2]
            best = point if cosine > best_cosine else best
            best_cosine = max(cosine, best_cosine)
        weight = state[best, 3]
        x, y, z = x + weight * state[best, 0], y + weight * state[best, 1], z + weight * state[best, 2]
        scale = 1 / np.sqrt(x * x + y * y + z * z)
        state[best, 0], state[best, 1], state[best, 2], state[best, 3] = x * scale, y * scale, z * scale, weight + 1
