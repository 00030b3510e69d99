"""The points that a rank's near field needs beside its own: those of other ranks, and periodic images."""

import itertools

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel
from hpccilia.parallel.exchange import Exchange
from hpccilia.parallel.team import Team

Bounds = tuple[Array, Array]  # the lowest and the highest corner of a bounding box, each (3,), in L


def fetch_halo(team: Team, points: Array, cutoff: float, box: float | None) -> tuple[Array, Exchange]:
    """Give every rank the points that lie within the cut-off of the bounding box of its own. Collective.

    points (n, 3): this rank's. They, the `cutoff` and the side of the periodic `box`, if there is one, are in L.
    Returns this rank's halo (k, 3), and the exchange whose `send` brings the forces on it, in the same order.
    """
    all_bounds = team.collect(bounds_of(points))
    rows_for_ranks = []
    copies = [points[:0]]
    for rank, (low, high) in enumerate(all_bounds):
        rows_for_rank = [np.zeros(0, np.int64)]
        for shift in _lattice_shifts(all_bounds[team.rank], (low, high), cutoff, box):
            if rank != team.rank or shift.any():
                rows = np.flatnonzero(_within_distance(points, (low - shift, high - shift), cutoff))
                rows_for_rank.append(rows)
                copies.append(points[rows] + shift)
        rows_for_ranks.append(np.concatenate(rows_for_rank))
    exchange = Exchange(team, rows_for_ranks)
    return exchange.deliver(np.concatenate(copies)), exchange


def _lattice_shifts(sender: Bounds, receiver: Bounds, cutoff: float, box: float | None) -> list[Array]:
    """The lattice vectors (3,) that bring the sender within the cut-off of the receiver. With no box, zero at most."""
    if not np.isfinite([sender, receiver]).all():  # one of them has no points
        return []
    sender_low, sender_high = sender
    receiver_low, receiver_high = receiver
    least = receiver_low - sender_high - cutoff
    most = receiver_high - sender_low + cutoff
    if box is None:
        return [np.zeros(3)] if (least <= 0).all() and (most >= 0).all() else []
    steps = (np.arange(np.ceil(first / box), np.floor(last / box) + 1) for first, last in zip(least, most))
    return [box * np.array(step) for step in itertools.product(*steps)]


@kernel
def bounds_of(points: Array) -> Bounds:
    """The least and greatest coordinates of points (n, 3), which NumPy is slow to find. With none they are ±∞."""
    low = np.full(3, np.inf)
    high = np.full(3, -np.inf)
    for point in range(len(points)):
        for axis in range(3):
            low[axis] = min(low[axis], points[point, axis])
            high[axis] = max(high[axis], points[point, axis])
    return low, high


@kernel
def _within_distance(points: Array, bounds: Bounds, distance: float) -> Array:
    """Whether each of the points (n, 3) is nearer than `distance` to a bounding box: (n,). Lengths are in L."""
    low, high = bounds
    within = np.empty(len(points), np.bool_)
    for point in range(len(points)):
        distance2 = 0.0
        for axis in range(3):
            distance2 += max(low[axis] - points[point, axis], points[point, axis] - high[axis], 0.0) ** 2
        within[point] = distance2 < distance * distance
    return within
