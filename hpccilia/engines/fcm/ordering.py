"""An order of points in which neighbours follow each other, so that tiles are compact.

The kernels here sort *rows* (n, 4), each a point's x, y and z and then its number, so that the number moves with it.
"""

import functools

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH

_NUMBER = 3  # the column of a row that holds it
_TILE_POINTS = WIDTH
_GROUP_POINTS = WIDTH**2
_SAMPLED_ROWS = 128  # at most, from which a cell's widest axis is judged


@kernel
def compact_order(points: Array) -> Array:
    """The numbers (n,) of the points (n, 3), in an order in which each run of 16, and of 256, is a cell of a k-d tree.

    Each cell is halved across its widest axis, between whole groups while it has several, and then between tiles.
    """
    rows = np.empty((len(points), 4))
    for point in range(len(points)):
        for axis in range(3):
            rows[point, axis] = points[point, axis]
        rows[point, _NUMBER] = point
    cells = [(0, len(points))]
    while cells:
        start, stop = cells.pop()
        if stop - start > _TILE_POINTS:
            middle = start + _first_half(stop - start)
            _split_cell(rows, start, stop, middle, _widest_axis(rows, start, stop))
            cells.append((middle, stop))
            cells.append((start, middle))
    return rows[:, _NUMBER].astype(np.int64)


@functools.lru_cache
def cell_starts(count: int, halvings: int) -> Array:
    """Where each cell starts in the `compact_order` of `count` points after so many halvings, and then the count."""
    sizes = [count]
    for _ in range(halvings):
        sizes = [half for size in sizes for half in (_first_half(size), size - _first_half(size))]
    return np.cumsum([0, *sizes])


@inlined
def _first_half(count: int) -> int:
    """How many of a cell's `count` points its first half takes. That is none, if they fit one tile."""
    unit = _GROUP_POINTS if count > _GROUP_POINTS else _TILE_POINTS
    units = (count + unit - 1) // unit
    return unit * (units // 2)


@inlined
def _widest_axis(rows: Array, start: int, stop: int) -> int:
    """The axis along which a sample of the rows from `start` to `stop` reaches furthest."""
    widest = 0
    widest_extent = -1.0
    for axis in range(3):
        low = np.inf
        high = -np.inf
        for row in range(start, stop, 1 + (stop - start) // _SAMPLED_ROWS):
            low = min(low, rows[row, axis])
            high = max(high, rows[row, axis])
        if high - low > widest_extent:
            widest = axis
            widest_extent = high - low
    return widest


@inlined
def _split_cell(rows: Array, start: int, stop: int, middle: int, axis: int) -> None:
    """Hoare's selection on rows `start` to `stop`: then none before `middle` lies further along `axis` than a later."""
    first = start
    last = stop - 1
    while first < last:
        pivot = rows[middle, axis]
        left = first
        right = last
        while left <= right:
            while rows[left, axis] < pivot:
                left += 1
            while rows[right, axis] > pivot:
                right -= 1
            if left <= right:
                for column in range(4):
                    rows[left, column], rows[right, column] = rows[right, column], rows[left, column]
                left += 1
                right -= 1
        if right < middle:
            first = left
        if middle < left:
            last = right
