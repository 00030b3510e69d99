"""Transposes between one row a cilium and one lane a cilium."""

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined


@inlined
def to_lanes(rows: Array, first_row: int, count: int, lanes: Array, tile: int, first_column: int) -> None:
    """lanes[tile, first_column + i, lane] = rows[first_row + lane, i], for `count` lanes."""
    for lane in range(count):
        for i in range(rows.shape[1]):
            lanes[max(tile, 0), max(first_column, 0) + i, lane] = rows[max(first_row, 0) + lane, i]


@inlined
def from_lanes(lanes: Array, tile: int, first_column: int, rows: Array, first_row: int, count: int) -> None:
    """The inverse of `to_lanes`. In both, max(·, 0) spares the loop numba's test for a negative index."""
    for lane in range(count):
        for i in range(rows.shape[1]):
            rows[max(first_row, 0) + lane, i] = lanes[max(tile, 0), max(first_column, 0) + i, lane]
