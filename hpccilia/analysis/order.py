"""How alike the phases are, over the whole surface and between neighbours."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.neighbours import Neighbours


def order_parameter(psi1: Array) -> Array:
    """Kuramoto's r = |mean of exp(iψ₁)| over the last axis."""
    return np.hypot(np.cos(psi1).mean(axis=-1), np.sin(psi1).mean(axis=-1))


def wrapped(angle: Array) -> Array:
    """Into [−π, π)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def local_gradients(bases: Neighbours, phases: Array) -> tuple[Array, float]:
    """∇ψ₁ at each cilium (M, 3), and the local coherence: the mean cosine of the neighbours' departures from it.

    The gradient is a least-squares fit to the eight nearest neighbours (two, in a row), averaged again over them. The
    coherence is near 1 for a smooth wave of more than about four spacings, and near 0.1 for random phases.
    """
    points = bases.points
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    count = 2 if spread[1] < 1e-6 * spread[0] else 8
    _, neighbours = bases.nearest_others(min(count, len(points) - 1))
    offsets = bases.offsets_to(neighbours)
    differences = wrapped(phases[neighbours] - phases[:, None])
    # The cut-off drops the direction normal to the surface.
    gradients = (np.linalg.pinv(offsets, 0.3) @ differences[..., None])[..., 0]
    gradients = (gradients + gradients[neighbours].sum(axis=1)) / (1 + neighbours.shape[1])
    return gradients, float(np.cos(differences - (offsets @ gradients[..., None])[..., 0]).mean())
