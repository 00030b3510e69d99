"""Points gathered into compact tiles of 16, one tile to a set of lanes, under a tree of bounding spheres."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, aligned_zeros, tile_count


class Tiles:
    """The tiles of a rank's own points, followed by those of its ghosts.

    slots (points,): each point's tile × 16 + lane.
    offsets (tiles, 3, 16): positions from the tile's centre, so that single precision resolves close pairs.
    spheres (groups, 4, 16): each tile's centre and radius, 16 tiles to a group. Unused ones have radius −∞.
    group_spheres (⌈groups/16⌉, 4, 16): the same for the groups.
    """

    def __init__(self, own: Array, ghosts: Array, dtype: Any) -> None:
        self.own_count = tile_count(len(own))
        count = self.own_count + tile_count(len(ghosts))
        self.slots = np.empty(len(own) + len(ghosts), np.int64)
        self.slots[compact_order(own)] = np.arange(len(own))
        self.slots[len(own) + compact_order(ghosts)] = WIDTH * self.own_count + np.arange(len(ghosts))
        point_spheres = np.zeros((count, 4, WIDTH))
        point_spheres[:, 3] = -np.inf
        fill_lanes(
            point_spheres, self.slots, np.column_stack([np.concatenate([own, ghosts]), np.zeros(len(self.slots))])
        )
        self.spheres = _enclose(point_spheres)
        self.group_spheres = _enclose(self.spheres)
        centres = self.spheres.transpose(0, 2, 1).reshape(-1, 4, 1)[:count, :3]
        self.offsets = aligned_zeros((count, 3, WIDTH), dtype)
        np.subtract(
            point_spheres[:, :3], centres, out=self.offsets, where=point_spheres[:, 3:] == 0, casting="same_kind"
        )


@kernel
def bounds_of(points: Array) -> tuple[Array, Array]:
    """The least and greatest coordinates of points (n, 3), which NumPy is slow to find. With none they are ±∞."""
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for i in range(len(points)):
        for axis in range(3):
            low[axis], high[axis] = min(low[axis], points[i, axis]), max(high[axis], points[i, axis])
    return low, high


@kernel
def fill_lanes(tiles: Array, slots: Array, rows: Array) -> None:
    """Put each row (columns,) in its slot of `tiles` (tiles, columns, 16)."""
    for i in range(len(rows)):
        for column in range(rows.shape[1]):
            tiles[slots[i] // WIDTH, column, slots[i] % WIDTH] = rows[i, column]


@kernel
def read_lanes(tiles: Array, slots: Array, rows: Array) -> None:
    """The inverse of `fill_lanes`."""
    for i in range(len(rows)):
        for column in range(rows.shape[1]):
            rows[i, column] = tiles[slots[i] // WIDTH, column, slots[i] % WIDTH]


@kernel
def _enclose(spheres: Array) -> Array:
    """A sphere round each set of 16 spheres."""
    parents = np.zeros(((len(spheres) + WIDTH - 1) // WIDTH, 4, WIDTH))
    parents[:, 3] = -np.inf
    for i in range(len(spheres)):
        parent = parents[i // WIDTH, :, i % WIDTH]
        for axis in range(3):
            low, high = np.inf, -np.inf
            for lane in range(WIDTH):
                low = min(low, spheres[i, axis, lane] - spheres[i, 3, lane])
                high = max(high, spheres[i, axis, lane] + spheres[i, 3, lane])
            parent[axis] = (low + high) / 2
        for lane in range(WIDTH):
            distance2 = 0.0
            for axis in range(3):
                distance2 += (spheres[i, axis, lane] - parent[axis]) ** 2
            parent[3] = max(parent[3], np.sqrt(distance2) + spheres[i, 3, lane])
    return parents


@kernel
def compact_order(points: Array) -> Array:
    """An order of the points (n, 3) in which each run of 16, and of 256, is a cell of a k-d tree."""
    rows = np.empty((len(points), 4))
    for i in range(len(points)):
        rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3] = points[i, 0], points[i, 1], points[i, 2], i
    pending = [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        if stop - start > WIDTH:
            unit = WIDTH**2 if stop - start > WIDTH**2 else WIDTH
            middle = start + unit * ((stop - start + unit - 1) // unit // 2)
            _partition(rows, start, stop, middle, _widest_axis(rows, start, stop))
            pending.append((middle, stop))
            pending.append((start, middle))
    return rows[:, 3].astype(np.int64)


@inlined
def _widest_axis(rows: Array, start: int, stop: int) -> int:
    widest, widest_extent = 0, -1.0
    for axis in range(3):
        low, high = np.inf, -np.inf
        for i in range(start, stop, 1 + (stop - start) // 128):
            low, high = min(low, rows[i, axis]), max(high, rows[i, axis])
        if high - low > widest_extent:
            widest, widest_extent = axis, high - low
    return widest


@inlined
def _partition(rows: Array, start: int, stop: int, middle: int, axis: int) -> None:
    """Hoare's selection: afterwards no row before `middle` lies above a row from `middle` on."""
    low, high = start, stop - 1
    while low < high:
        pivot = rows[middle, axis]
        i, j = low, high
        while i <= j:
            while rows[i, axis] < pivot:
                i += 1
            while rows[j, axis] > pivot:
                j -= 1
            if i <= j:
                for column in range(4):
                    rows[i, column], rows[j, column] = rows[j, column], rows[i, column]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j
