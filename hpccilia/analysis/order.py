"""How alike the phases are, over the whole surface and between neighbours."""

import numpy as np
from scipy.spatial import cKDTree

from hpccilia.arrays import Array


def order_parameter(psi1: Array) -> Array:
    """Kuramoto's r = |mean of exp(iψ₁)| over the last axis."""
    return np.hypot(np.cos(psi1).mean(axis=-1), np.sin(psi1).mean(axis=-1))


def wrapped(angle: Array) -> Array:
    """Into [−π, π)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def nearest_neighbours(points: Array, count: int) -> Array:
    """Of each of two or more points, (M, ≤ count)."""
    return cKDTree(points).query(points, list(range(2, min(count + 1, len(points)) + 1)))[1]


def local_gradients(points: Array, phases: Array) -> tuple[Array, float]:
    """∇ψ₁ at each cilium (M, 3), and the local coherence: the mean cosine of the neighbours' departures from it.

    The gradient is a least-squares fit to the eight nearest neighbours (two, in a row), averaged again over them. The
    coherence is near 1 for a smooth wave of more than about four spacings, and near 0.1 for random phases.
    """
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    neighbours = nearest_neighbours(points, 2 if spread[1] < 1e-6 * spread[0] else 8)
    offsets, differences = points[neighbours] - points[:, None], wrapped(phases[neighbours] - phases[:, None])
    # The cut-off drops the direction normal to the surface.
    gradients = (np.linalg.pinv(offsets, 0.3) @ differences[..., None])[..., 0]
    gradients = (gradients + gradients[neighbours].sum(axis=1)) / (1 + neighbours.shape[1])
    return gradients, float(np.cos(differences - (offsets @ gradients[..., None])[..., 0]).mean())
