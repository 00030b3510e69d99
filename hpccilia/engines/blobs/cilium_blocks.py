"""The inverse of each cilium's own mobility, in single precision."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.own_block import PIVOT_FLOOR, SEGMENT_FIELDS, fill_own_block
from hpccilia.native.cholesky import factorise, substitute, triangle
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, aligned_zeros, converted, load, store, tile_count
from hpccilia.native.packing import from_lanes, to_lanes
from hpccilia.native.threads import Threads
from hpccilia.native.vectors import into_frame, out_of_frame, put, vector
from hpccilia.surfaces.greens import Mirror, lifted_in_plane, mirror_of


class CiliumBlocks:
    """The 3N × 3N blocks of `frames` (m, 3, 3) cilia, beside a surface of this curvature."""

    def __init__(self, frames: Array, segments: int, a: float, curvature: float, threads: Threads) -> None:
        self._width, self._geometry = 3 * segments, (curvature, mirror_of(curvature), a)
        padded = np.resize(frames, (tile_count(len(frames)), WIDTH, 9))
        # Waking a thread costs more than a few tiles do.
        self._threads = threads if len(frames) > 8 * WIDTH else Threads(1)
        self._frames = np.ascontiguousarray(padded.swapaxes(1, 2), np.float32)
        self._factors = aligned_zeros((len(padded), triangle(2 * segments) + triangle(segments), WIDTH), np.float32)

    def move(self, planar: Array) -> None:
        """Take the segments' positions in their beat planes, (m, N, 2)."""
        factors = self._factors
        self._threads.split(len(factors), lambda start, stop: _build(planar, *self._geometry, factors, start, stop))

    def solve(self, velocities: Array) -> Array:
        """M⁻¹ v for a flat vector in the body frame."""
        rows = np.ascontiguousarray(velocities).reshape(-1, self._width)
        factors, result = self._factors, np.empty(rows.shape)
        self._threads.split(len(factors), lambda start, stop: _solve(factors, self._frames, rows, result, start, stop))
        return result.ravel()


@kernel
def _build(planar: Array, curvature: float, mirror: Mirror, a: float, factors: Array, start: int, stop: int) -> None:
    segments = planar.shape[1]
    points, lanes = np.empty((1, SEGMENT_FIELDS * segments, WIDTH), factors.dtype), np.empty((2, WIDTH))
    for tile in range(start, stop):
        for n in range(segments):
            for lane in range(WIDTH):
                cilium = min(WIDTH * tile + lane, len(planar) - 1)
                lanes[0, lane], lanes[1, lane] = planar[cilium, n, 0], planar[cilium, n, 1]
            for field, value in enumerate(lifted_in_plane(load(lanes, (0,)), load(lanes, (1,)), curvature, a)):
                store(points, (0, SEGMENT_FIELDS * n + field), converted(points, value))
        fill_own_block(points, 0, mirror, a, factors, tile, triangle(2 * segments))
        for offset, size in ((0, 2 * segments), (triangle(2 * segments), segments)):
            factorise(factors, tile, offset, size, 0, PIVOT_FLOOR)


@kernel
def _solve(factors: Array, frames: Array, rows: Array, result: Array, start: int, stop: int) -> None:
    count, segments = len(rows), rows.shape[1] // 3
    work = np.zeros((2, 3 * segments, WIDTH), factors.dtype)  # in the cilium's frame, and in the body's
    for tile in range(start, stop):
        to_lanes(rows, WIDTH * tile, min(WIDTH, count - WIDTH * tile), work, 1, 0)
        for n in range(segments):
            for row, value in zip(
                (2 * n, 2 * n + 1, 2 * segments + n), into_frame(frames, tile, vector(work, 1, 3 * n))
            ):
                store(work, (0, row), value)
        for offset, size, first in ((0, 2 * segments, 0), (triangle(2 * segments), segments, 2 * segments)):
            substitute(factors, tile, offset, size, 0, work, first)
        for n in range(segments):
            local = load(work, (0, 2 * n)), load(work, (0, 2 * n + 1)), load(work, (0, 2 * segments + n))
            put(work, 1, 3 * n, out_of_frame(frames, tile, local))
        from_lanes(work, 1, 0, result, WIDTH * tile, min(WIDTH, count - WIDTH * tile))
