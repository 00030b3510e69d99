"""Each cilium's own mobility beside the no-slip surface: built, factorised and applied 16 cilia at a time."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, aligned_zeros, converted, larger, load, rsqrt, splat, store, tile_count
from hpccilia.native.packing import from_lanes, to_lanes
from hpccilia.native.threads import Threads
from hpccilia.surfaces.greens import lifted_in_plane, within_cilium


class CiliumBlocks:
    """The 3N × 3N blocks of `frames` (m, 3, 3) cilia, beside a surface of this curvature.

    The beat plane is a mirror plane of the surface, so each block splits into 2N × 2N in the plane and N × N across it.
    Their lower triangles are stored one after the other. Segments below height a are taken at that height, which keeps
    the blocks finite and positive when a cilium touches the surface.
    """

    def __init__(self, frames: Array, segments: int, a: float, curvature: float, dtype: Any, threads: Threads) -> None:
        self._width, self._a, self._curvature = 3 * segments, a, curvature
        padded = np.resize(frames, (tile_count(len(frames)), WIDTH, 3, 3))
        # Waking a thread costs more than a few tiles do.
        self._threads = threads if len(frames) > 8 * WIDTH else Threads(1)
        self._frames = np.ascontiguousarray(padded.transpose(0, 2, 3, 1), dtype)
        shape = (tile_count(len(frames)), _triangle(2 * segments) + _triangle(segments), WIDTH)
        self._matrix, self._factor = aligned_zeros(shape, dtype), aligned_zeros(shape, dtype)

    def move(self, planar: Array) -> None:
        """Take the segments' positions in their beat planes, (m, N, 2)."""
        self._threads.split(
            len(self._matrix),
            lambda start, stop: _build(planar, self._curvature, self._a, self._matrix, self._factor, start, stop),
        )

    def multiply(self, forces: Array) -> Array:
        """M f for a flat vector in the body frame."""
        return self._act(self._matrix, forces, False)

    def solve(self, velocities: Array) -> Array:
        """M⁻¹ v for a flat vector in the body frame."""
        return self._act(self._factor, velocities, True)

    def _act(self, matrix: Array, vector: Array, inverse: bool) -> Array:
        vector = np.ascontiguousarray(vector).reshape(-1, self._width)
        result = np.empty(vector.shape)
        self._threads.split(
            len(matrix), lambda start, stop: _act(matrix, self._frames, vector, inverse, result, start, stop)
        )
        return result.ravel()


@inlined
def _triangle(rows: int) -> int:
    return rows * (rows + 1) // 2


@kernel
def _build(planar: Array, curvature: float, a: float, matrix: Array, factor: Array, start: int, stop: int) -> None:
    segments = planar.shape[1]
    across = _triangle(2 * segments)
    points = np.empty((segments, 5, WIDTH), matrix.dtype)  # y, z, height, and the normal's y and z
    lanes = np.empty((2, WIDTH))
    for tile in range(start, stop):
        for n in range(segments):
            for lane in range(WIDTH):
                cilium = min(WIDTH * tile + lane, len(planar) - 1)
                lanes[0, lane], lanes[1, lane] = planar[cilium, n, 0], planar[cilium, n, 1]
            for field, value in enumerate(lifted_in_plane(load(lanes, (0, 0)), load(lanes, (1, 0)), curvature, a)):
                store(points, (n, field, 0), converted(points, value))
        for j in range(segments):
            ny, nz, source_height = load(points, (j, 3, 0)), load(points, (j, 4, 0)), load(points, (j, 2, 0))
            for i in range(j, segments):
                sy, sz = (
                    load(points, (i, 0, 0)) - load(points, (j, 0, 0)),
                    load(points, (i, 1, 0)) - load(points, (j, 1, 0)),
                )
                c0, ss, sn, ns, nn = within_cilium(
                    sy * sy + sz * sz, sy * ny + sz * nz, load(points, (i, 2, 0)), source_height, curvature, a
                )
                scale = 0.125 / np.pi
                first_y, first_z = scale * (ss * sy + ns * ny), scale * (ss * sz + ns * nz)
                second_y, second_z = scale * (sn * sy + nn * ny), scale * (sn * sz + nn * nz)
                row_y, row_z = _triangle(2 * i) + 2 * j, _triangle(2 * i + 1) + 2 * j
                store(matrix, (tile, row_y, 0), scale * c0 + first_y * sy + second_y * ny)
                if i > j:
                    store(matrix, (tile, row_y + 1, 0), first_y * sz + second_y * nz)
                store(matrix, (tile, row_z, 0), first_z * sy + second_z * ny)
                store(matrix, (tile, row_z + 1, 0), scale * c0 + first_z * sz + second_z * nz)
                store(matrix, (tile, across + _triangle(i) + j, 0), scale * c0)
        _cholesky(matrix, factor, tile, 0, 2 * segments)
        _cholesky(matrix, factor, tile, across, segments)


@inlined
def _dot(first: Array, first_tile: int, i: int, second: Array, second_tile: int, j: int, count: int) -> Any:
    """Σ first[i + k] second[j + k], in two chains that overlap in time."""
    even = odd = splat(first, 0.0)
    for k in range(0, count - 1, 2):
        even += load(first, (first_tile, i + k, 0)) * load(second, (second_tile, j + k, 0))
        odd += load(first, (first_tile, i + k + 1, 0)) * load(second, (second_tile, j + k + 1, 0))
    if count & 1:
        even += load(first, (first_tile, i + count - 1, 0)) * load(second, (second_tile, j + count - 1, 0))
    return even + odd


@inlined
def _cholesky(matrix: Array, factor: Array, tile: int, offset: int, size: int) -> None:
    """L with L Lᵀ = M, its diagonal stored inverted. A floor on the pivots covers segments that coincide."""
    for j in range(size):
        pivot_row = offset + _triangle(j)
        diagonal = load(matrix, (tile, pivot_row + j, 0))
        pivot = rsqrt(larger(diagonal - _dot(factor, tile, pivot_row, factor, tile, pivot_row, j), 1e-3 * diagonal))
        store(factor, (tile, pivot_row + j, 0), pivot)
        for i in range(j + 1, size):
            row = offset + _triangle(i)
            remainder = load(matrix, (tile, row + j, 0)) - _dot(factor, tile, row, factor, tile, pivot_row, j)
            store(factor, (tile, row + j, 0), remainder * pivot)


@inlined
def _substitute(factor: Array, tile: int, offset: int, size: int, work: Array, first: int) -> None:
    """work[1] = (L Lᵀ)⁻¹ work[0], for `size` entries from `first`."""
    for i in range(size):
        row = offset + _triangle(i)
        remainder = load(work, (0, first + i, 0)) - _dot(factor, tile, row, work, 1, first, i)
        store(work, (1, first + i, 0), remainder * load(factor, (tile, row + i, 0)))
    for i in range(size - 1, -1, -1):
        row = offset + _triangle(i)
        value = load(work, (1, first + i, 0)) * load(factor, (tile, row + i, 0))
        store(work, (1, first + i, 0), value)
        for j in range(i):
            store(work, (1, first + j, 0), load(work, (1, first + j, 0)) - value * load(factor, (tile, row + j, 0)))


@inlined
def _multiply(matrix: Array, tile: int, offset: int, size: int, work: Array, first: int) -> None:
    """work[1] = M work[0], for `size` entries from `first`."""
    for i in range(size):
        row = offset + _triangle(i)
        store(work, (1, first + i, 0), _dot(matrix, tile, row, work, 0, first, i + 1))
        value = load(work, (0, first + i, 0))
        for j in range(i):
            store(work, (1, first + j, 0), load(work, (1, first + j, 0)) + value * load(matrix, (tile, row + j, 0)))


@kernel
def _act(matrix: Array, frames: Array, vector: Array, inverse: bool, result: Array, start: int, stop: int) -> None:
    count, segments = len(vector), vector.shape[1] // 3
    work = np.zeros((3, 3 * segments, WIDTH), matrix.dtype)  # in the cilium's frame before and after, and in the body's
    for tile in range(start, stop):
        to_lanes(vector, WIDTH * tile, min(WIDTH, count - WIDTH * tile), work, 2, 0)
        for n in range(segments):
            x, y, z = load(work, (2, 3 * n, 0)), load(work, (2, 3 * n + 1, 0)), load(work, (2, 3 * n + 2, 0))
            for axis, row in enumerate((2 * n, 2 * n + 1, 2 * segments + n)):
                along = load(frames, (tile, axis, 0, 0)) * x + load(frames, (tile, axis, 1, 0)) * y
                store(work, (0, row, 0), along + load(frames, (tile, axis, 2, 0)) * z)
        for offset, size, first in ((0, 2 * segments, 0), (_triangle(2 * segments), segments, 2 * segments)):
            if inverse:
                _substitute(matrix, tile, offset, size, work, first)
            else:
                _multiply(matrix, tile, offset, size, work, first)
        for n in range(segments):
            x, y, z = load(work, (1, 2 * n, 0)), load(work, (1, 2 * n + 1, 0)), load(work, (1, 2 * segments + n, 0))
            for axis in range(3):
                along = load(frames, (tile, 0, axis, 0)) * x + load(frames, (tile, 1, axis, 0)) * y
                store(work, (2, 3 * n + axis, 0), along + load(frames, (tile, 2, axis, 0)) * z)
        from_lanes(work, 2, 0, result, WIDTH * tile, min(WIDTH, count - WIDTH * tile))
