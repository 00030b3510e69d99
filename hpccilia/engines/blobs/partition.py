"""Which rank owns which cilia and blobs."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.ciliate import Ciliate
from hpccilia.parallel.decomposition import Decomposition
from hpccilia.parallel.team import Team
from hpccilia.surfaces.surface import Surface


class Partition:
    """The ciliate with its cilia and blobs sorted along one Hilbert curve, of which each rank owns a run.

    A rank's cilia and blobs are then close together, and the order does not depend on the rank count, so that a
    checkpoint can be read on any. `order` lists the user's cilia in sorted order. A rank's points are its segments,
    then its blobs.
    """

    def __init__(self, ciliate: Ciliate, team: Team, cilium_order: Array, blob_order: Array) -> None:
        self.team = team
        self.order = cilium_order
        blobs = ciliate.blobs[blob_order]
        self.ciliate = ciliate.in_order(self.order, blobs)
        self.decomposition = Decomposition(team, cilium_order)
        self.cilia = self.decomposition.own
        self.blobs = team.share(len(blobs))
        self.own_blobs = blobs[self.blobs]
        self.cilium_count = self.cilia.stop - self.cilia.start
        self.segment_count = self.cilium_count * ciliate.segments
        self.point_count = self.segment_count + len(self.own_blobs)


def curve_order(points: Array, surface: Surface) -> Array:
    """Of points (n, 3) along a Hilbert curve. Rounding places those on a cell's edge, so processors may differ."""
    if len(points) == 0:
        return np.zeros(0, int)
    return np.argsort(_hilbert_index(surface.in_unit_square(points)), kind="stable")


def _hilbert_index(square: Array, levels: int = 12) -> Array:
    """The distance along a Hilbert curve of points (n, 2) in the unit square."""
    x, y = np.minimum(square * 2**levels, 2**levels - 1).astype(np.int64).T
    index = np.zeros(len(square), np.int64)
    for level in reversed(range(levels)):
        right, up = (x >> level) & 1, (y >> level) & 1
        index = 4 * index + ((3 * right) ^ up)
        mirrored = (up == 0) & (right == 1)
        x, y = np.where(mirrored, ~x, x), np.where(mirrored, ~y, y)
        x, y = np.where(up == 0, y, x), np.where(up == 0, x, y)
    return index
