"""Between the pencils of a grid and the patch of it that each rank's own points touch.

A shell fills some pencils far more than others. Spreading onto patches gives every rank just its own points.
"""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, aligned_zeros, load, store
from hpccilia.parallel.convolution import Convolution
from hpccilia.parallel.team import Team


class _Overlaps(NamedTuple):
    """The boxes of nodes that this rank's patch shares with each rank's pencil, or its pencil with each one's patch."""

    field: Array  # (3, x, y, z + 16): that patch or pencil
    corners: Array  # (ranks, 3): the first node of each box, in the field
    sides: Array  # (ranks, 3), in nodes
    counts: Array  # (ranks,): of the numbers in each that travel. This rank's own do not.


class Patches:
    """`field` (3, x, y, z + 16) covers this rank's `bounds` (2, 3): its first node and the one after its last.

    Those become the pencil itself if there is one rank. `corner` is its first node. Every method is collective.
    """

    def __init__(self, team: Team, convolution: Convolution, bounds: Array) -> None:
        self._team = team
        self.field = convolution.field
        self.corner = np.zeros(3, int)
        if team.size == 1:
            return
        self.corner = bounds[0]
        self.field = aligned_zeros((3, *(bounds[1] - bounds[0] + [0, 0, WIDTH])), convolution.field.dtype)
        patches = team.join(bounds[None], team.size)
        self._patch = self._overlaps(self.field, bounds, convolution.pencils)
        self._pencil = self._overlaps(convolution.field, convolution.pencils[team.rank], patches)

    def _overlaps(self, field: Array, bounds: Array, others: Array) -> _Overlaps:
        """Of a field that covers these `bounds` (2, 3), with the bounds (ranks, 2, 3) of the `others`."""
        first = np.maximum(bounds[0], others[:, 0])
        sides = np.maximum(np.minimum(bounds[1], others[:, 1]) - first, 0)
        counts = 3 * sides.prod(axis=1)
        counts[self._team.rank] = 0
        return _Overlaps(field=field, corners=first - bounds[0], sides=sides, counts=counts)

    def to_pencils(self) -> None:
        """Make each pencil the sum of the patches over it."""
        if self._team.size > 1:
            self._send(self._patch, self._pencil, add=True)

    def from_pencils(self) -> None:
        """Fill each patch from the pencils under it."""
        if self._team.size > 1:
            self._send(self._pencil, self._patch, add=False)

    def _send(self, source: _Overlaps, target: _Overlaps, *, add: bool) -> None:
        """The target becomes the sum of all that overlaps it, if `add`. Otherwise no two of its boxes may overlap."""
        rank = self._team.rank
        arrived = self._team.all_to_all(_packed(source), source.counts, target.counts)
        if add:
            target.field[...] = 0
        _copy_own_box(source, target, rank)
        _unpack(arrived, target, add)


@kernel
def _packed(source: _Overlaps) -> Array:
    """The values in the boxes that travel, flat, and rank after rank."""
    size = source.counts.sum()
    flat = np.empty(size + WIDTH, source.field.dtype)  # whole lanes run past each line, and the next overwrites that
    start = 0
    for rank in np.flatnonzero(source.counts):
        x, y, z = source.corners[rank]
        nx, ny, nz = source.sides[rank]
        for axis in range(3):
            for i in range(nx):
                for j in range(ny):
                    for k in range(0, nz, WIDTH):
                        store(flat, (start + k,), load(source.field, (axis, x + i, y + j, z + k)))
                    start += nz
    return flat[:size]


@kernel
def _unpack(flat: Array, target: _Overlaps, add: bool) -> None:
    """Write what the other ranks have `_packed` into the target's boxes, or `add` it to them."""
    start = 0
    for rank in np.flatnonzero(target.counts):
        x, y, z = target.corners[rank]
        nx, ny, nz = target.sides[rank]
        for axis in range(3):
            for i in range(nx):
                for j in range(ny):
                    line = target.field[axis, x + i, y + j]
                    # Unsigned, so that numba does not check for a negative index.
                    for k in range(nz):
                        value = flat[np.uint64(start + k)]
                        line[np.uint64(z + k)] = line[np.uint64(z + k)] + value if add else value
                    start += nz


@kernel
def _copy_own_box(source: _Overlaps, target: _Overlaps, rank: int) -> None:
    """Copy the box that this `rank`'s patch and pencil share."""
    from_x, from_y, from_z = source.corners[rank]
    to_x, to_y, to_z = target.corners[rank]
    nx, ny, nz = source.sides[rank]
    for axis in range(3):
        for i in range(nx):
            for j in range(ny):
                from_line = source.field[axis, from_x + i, from_y + j]
                to_line = target.field[axis, to_x + i, to_y + j]
                for k in range(nz):
                    to_line[np.uint64(to_z + k)] = from_line[np.uint64(from_z + k)]
