"""Between the pencils of a grid and the patch of it that each rank's own points touch.

A shell fills some pencils far more than others. Spreading onto patches gives every rank just its own points.
"""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, aligned_zeros, load, store
from hpccilia.parallel.convolution import Convolution
from hpccilia.parallel.exchange import Parcel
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
        none_each = np.zeros(team.size, int)
        self._empty_parcel = Parcel(np.zeros(0, self.field.dtype), none_each, none_each)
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

    def to_pencils(self, parcel: Parcel) -> Array:
        """Make each pencil the sum of the patches over it.

        The parcel, of the field's precision, travels in the same message. Returns the values that it brings here.
        """
        if self._team.size == 1:
            return parcel.values
        return self._send(self._patch, self._pencil, parcel, add=True)

    def from_pencils(self) -> None:
        """Fill each patch from the pencils under it."""
        if self._team.size > 1:
            self._send(self._pencil, self._patch, self._empty_parcel, add=False)

    def _send(self, source: _Overlaps, target: _Overlaps, parcel: Parcel, *, add: bool) -> Array:
        """The target becomes the sum of all that overlaps it, if `add`. Otherwise no two of its boxes may overlap."""
        arrived = self._team.all_to_all(
            _packed(source, parcel), source.counts + parcel.send_counts, target.counts + parcel.receive_counts
        )
        if add:
            target.field.fill(0)
        _copy_own_box(source, target, self._team.rank)
        return _unpack(arrived, target, parcel.receive_counts, add)


@kernel
def _packed(source: _Overlaps, parcel: Parcel) -> Array:
    """For each rank in turn its part of the parcel, and then the values in its box if they travel. It is flat."""
    size = source.counts.sum() + len(parcel.values)
    flat = np.empty(size + WIDTH, source.field.dtype)  # whole lanes run past each line, and the next overwrites that
    start = 0
    parcel_start = 0
    for rank in range(len(source.counts)):
        _copy(parcel.values, parcel_start, flat, start, parcel.send_counts[rank])
        parcel_start += parcel.send_counts[rank]
        start += parcel.send_counts[rank]
        if source.counts[rank] == 0:
            continue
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
def _unpack(flat: Array, target: _Overlaps, parcel_counts: Array, add: bool) -> Array:
    """Write what the ranks have `_packed` into the target's boxes, or `add` it to them. Returns the parcel's values."""
    parcel = np.empty(parcel_counts.sum(), flat.dtype)
    start = 0
    parcel_start = 0
    for rank in range(len(target.counts)):
        _copy(flat, start, parcel, parcel_start, parcel_counts[rank])
        parcel_start += parcel_counts[rank]
        start += parcel_counts[rank]
        if target.counts[rank] == 0:
            continue
        x, y, z = target.corners[rank]
        nx, ny, nz = target.sides[rank]
        for axis in range(3):
            for i in range(nx):
                for j in range(ny):
                    _copy(flat, start, target.field[axis, x + i, y + j], z, nz, add)
                    start += nz
    return parcel


@kernel
def _copy_own_box(source: _Overlaps, target: _Overlaps, rank: int) -> None:
    """Copy the box that this `rank`'s patch and pencil share."""
    from_x, from_y, from_z = source.corners[rank]
    to_x, to_y, to_z = target.corners[rank]
    nx, ny, nz = source.sides[rank]
    for axis in range(3):
        for i in range(nx):
            for j in range(ny):
                line = source.field[axis, from_x + i, from_y + j]
                _copy(line, from_z, target.field[axis, to_x + i, to_y + j], to_z, nz)


@inlined
def _copy(source: Array, source_start: int, target: Array, target_start: int, count: int, add: bool = False) -> None:
    """Write `count` values of one flat array into another, or `add` them to it."""
    for k in range(count):
        # Unsigned, so that numba does not check for a negative index.
        value = source[np.uint64(source_start + k)]
        place = np.uint64(target_start + k)
        target[place] = target[place] + value if add else value
