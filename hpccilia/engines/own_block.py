"""A cilium's own mobility beside the no-slip surface, for 16 cilia at a time.

A planar beat lies in a mirror plane of the surface, so its block splits into 2N × 2N in the plane and N × N across it.
Any other has one block of 3N × 3N. `components` is 2 or 3 accordingly. Segments below height a are taken at that
height, which keeps the block finite and positive when a cilium touches the surface.
"""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.cholesky import triangle
from hpccilia.native.jit import inlined
from hpccilia.native.lanes import Lanes, load, splat, store
from hpccilia.native.vectors import Vector, dot, minus, plus_times, put, times, vector
from hpccilia.surfaces.greens import Coefficients, Mirror, within_cilium

PIVOT_FLOOR = 1e-3
HEIGHT, NORMAL, POINT_ROWS = 3, 4, 7  # a point's rows are its position, height and unit normal


@inlined
def point(points: Array, slot: int, n: int) -> tuple[Vector, Lanes, Vector]:
    row = POINT_ROWS * n
    return vector(points, slot, row), load(points, (slot, row + HEIGHT)), vector(points, slot, row + NORMAL)


@inlined
def put_point(points: Array, slot: int, n: int, place: Vector, height: Lanes, normal: Vector) -> None:
    put(points, slot, POINT_ROWS * n, place)
    store(points, (slot, POINT_ROWS * n + HEIGHT), height)
    put(points, slot, POINT_ROWS * n + NORMAL, normal)


@inlined
def rows_of(n: int, segments: int, components: int, spare: int) -> tuple[int, int, int]:
    """Where segment n's three parts are in a vector that has `spare` rows after those of the first block."""
    first = components * n
    return first, first + 1, first + 2 if components == 3 else 2 * segments + spare + n


@inlined
def put_pair(matrix: Array, tile: int, i: int, j: int, s: Vector, n: Vector, terms: Coefficients, scale: Lanes) -> None:
    """The 3 × 3 block of points i ≥ j in a lower triangle, from the coefficients of a Green's function."""
    c0, ss, sn, ns, nn = terms
    for axis in range(3):
        line = plus_times(times(ss * s[axis] + ns * n[axis], s), sn * s[axis] + nn * n[axis], n)
        for column in range(3 if i > j else axis + 1):
            value = scale * (line[column] + c0 if column == axis else line[column])
            store(matrix, (tile, triangle(3 * i + axis) + 3 * j + column), value)


@inlined
def fill_own_block(
    points: Array, slot: int, components: int, mirror: Mirror, a: float, matrix: Array, tile: int, across: int
) -> None:
    """Write the lower triangles from matrix[tile, 0] and matrix[tile, across], for segments points[slot] (7N, 16)."""
    segments, scale = points.shape[1] // POINT_ROWS, splat(matrix, 0.125 / np.pi)
    for j in range(segments):
        source, height, n = point(points, slot, j)
        for i in range(j, segments):
            target, target_height, _ = point(points, slot, i)
            s = minus(target, source)
            terms = within_cilium(dot(s, s), dot(s, n), target_height, height, mirror, a)
            if components == 3:
                put_pair(matrix, tile, i, j, s, n, terms, scale)
                continue
            c0, ss, sn, ns, nn = terms
            first, second = plus_times(times(ss, s), ns, n), plus_times(times(sn, s), nn, n)
            along, up = triangle(2 * i) + 2 * j, triangle(2 * i + 1) + 2 * j
            store(matrix, (tile, along), scale * (c0 + first[0] * s[0] + second[0] * n[0]))
            if i > j:
                store(matrix, (tile, along + 1), scale * (first[0] * s[1] + second[0] * n[1]))
            store(matrix, (tile, up), scale * (first[1] * s[0] + second[1] * n[0]))
            store(matrix, (tile, up + 1), scale * (c0 + first[1] * s[1] + second[1] * n[1]))
            store(matrix, (tile, across + triangle(i) + j), scale * c0)
