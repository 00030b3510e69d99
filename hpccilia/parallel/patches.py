"""Between the pencils of a grid and the patch of it that each rank's own points touch.

A shell fills some pencils far more than others. Spreading onto patches gives every rank just its own points.
"""

import math
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.lanes import WIDTH, aligned_zeros
from hpccilia.parallel.convolution import Convolution
from hpccilia.parallel.team import Team


class Patches:
    """`field` (3, x, y, z + 16) covers this rank's `bounds` (2, 3): its first node and the one after its last.

    Those become the pencil itself if there is one rank. `corner` is its first node. Every method is collective.
    """

    def __init__(self, team: Team, convolution: Convolution, bounds: Array) -> None:
        self._team, self._pencil = team, convolution.field
        self.field, self.corner = self._pencil, np.zeros(3, int)
        if team.size == 1:
            return
        self.corner, regions = bounds[0], convolution.regions
        self.field = aligned_zeros((3, *(bounds[1] - bounds[0] + [0, 0, WIDTH])), self._pencil.dtype)
        own = np.array([regions[team.rank][0].start, regions[team.rank][1].start, 0])
        self._in_patch = [_overlap(self.field, self.corner, bounds, region) for region in regions]
        self._in_pencil = [_overlap(self._pencil, own, other, regions[team.rank]) for other in team.collect(bounds)]

    def _sent(self, sources: list[Array], targets: list[Array]) -> list[Array]:
        """What arrives for each of the `targets`. This rank's own part does not travel."""
        rank = self._team.rank
        sizes = [
            np.array([part.size * (other != rank) for other, part in enumerate(parts)]) for parts in (sources, targets)
        ]
        flat = np.empty(sizes[0].sum(), self.field.dtype)
        for source, place in zip(sources, np.split(flat, np.cumsum(sizes[0])[:-1])):
            if place.size:
                place.reshape(source.shape)[...] = source
        arrived = np.split(self._team.all_to_all(flat, *sizes), np.cumsum(sizes[1])[:-1])
        return [
            sources[rank] if other == rank else part.reshape(targets[other].shape) for other, part in enumerate(arrived)
        ]

    def to_pencils(self) -> None:
        if self._team.size > 1:
            self._pencil[...] = 0
            for target, part in zip(self._in_pencil, self._sent(self._in_patch, self._in_pencil)):
                target += part

    def from_pencils(self) -> None:
        if self._team.size > 1:
            for target, part in zip(self._in_patch, self._sent(self._in_pencil, self._in_patch)):
                target[...] = part


def _overlap(field: Array, corner: Array, bounds: Array, region: tuple[slice, slice]) -> Any:
    """The view of a field, whose first node is `corner`, that lies in both a patch's bounds and a pencil's region."""
    low = np.maximum(bounds[0], [region[0].start, region[1].start, 0]) - corner
    high = np.minimum(bounds[1], [region[0].stop, region[1].stop, math.inf]).astype(int) - corner
    return (
        field[:, low[0] : high[0], low[1] : high[1], low[2] : high[2]] if (high > low).all() else field[:, :0, :0, :0]
    )
