"""How alike the phases are, over the whole surface and between neighbours, and when that stopped changing."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree

from hpccilia.arrays import Array

SETTLED_FOR = 20  # periods
_SMOOTHING = 5  # periods
_ORDER_BAND = 0.02
_ROUGHNESS_BAND = (0.01, 0.1)  # in rad, and relative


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


def phases_by_period(time: Array, blocks: Iterable[Array], period: float) -> tuple[Array, Array]:
    """Each cilium's mean ψ₁ in every whole period, counted back from the end: their start times (n,), and (n, M)."""
    count = int((time[-1] - time[0]) / period + 1e-6)
    which = count - 1 - np.floor((time[-1] - time) / period + 1e-9).astype(int)
    sums: dict[int, Array] = {}
    first = 0
    for block in blocks:
        here, starts = np.unique(which[first : first + len(block)], return_index=True)
        for index, total in zip(here, np.add.reduceat(block, starts)):
            sums[index] = sums.get(index, 0) + total
        first += len(block)
    kept, frames = np.unique(which[which >= 0], return_counts=True)
    return time[-1] - (count - kept) * period, np.array([sums[index] / n for index, n in zip(kept, frames)])


def settling_time(starts: Array, phases: Array, points: Array) -> float | None:
    """The time from which the pattern stayed as it ended, if that was for 20 periods or more.

    The pattern is judged by r, and by the rms phase difference of neighbours, of the period means `phases` (n, M).
    Neither changes if the pattern drifts round the sphere.
    """
    if len(starts) < SETTLED_FOR:
        return None
    unsettled = _departures(order_parameter(phases), _ORDER_BAND, 0)
    if len(points) > 1:
        neighbours = nearest_neighbours(points, 3).T
        squares = [np.mean(wrapped(phases[:, others] - phases) ** 2, axis=1) for others in neighbours]
        unsettled |= _departures(np.sqrt(np.mean(squares, axis=0)), *_ROUGHNESS_BAND)
    first = np.flatnonzero(unsettled).max(initial=-1) + 1
    return float(starts[first]) if len(starts) - first >= SETTLED_FOR else None


def _departures(series: Array, absolute: float, relative: float) -> Array:
    final = series[-SETTLED_FOR // 2 :].mean()
    return np.abs(uniform_filter1d(series, _SMOOTHING, mode="nearest") - final) > absolute + relative * final
