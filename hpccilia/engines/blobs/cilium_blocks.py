"""The inverse of each cilium's own mobility, in single precision."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.own_block import PIVOT_FLOOR, POINT_ROWS, fill_own_block, put_point, rows_of
from hpccilia.model.filament import Filament
from hpccilia.native.cholesky import factorise, substitute, triangle
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, aligned_zeros, load, store, tile_count
from hpccilia.native.packing import from_lanes, to_lanes
from hpccilia.native.threads import Threads
from hpccilia.native.vectors import into_frame, out_of_frame, put, vector
from hpccilia.surfaces.greens import Mirror, lifted, mirror_of


class CiliumBlocks:
    """The 3N × 3N blocks of `frames` (m, 3, 3) cilia, beside a surface of this curvature."""

    def __init__(self, frames: Array, filament: Filament, curvature: float, threads: Threads) -> None:
        segments, self._components = filament.segments, filament.components
        self._width, self._geometry = 3 * segments, (curvature, mirror_of(curvature), filament.segment_radius)
        padded = np.resize(frames, (tile_count(len(frames)), WIDTH, 9))
        # Waking a thread costs more than a few tiles do.
        self._threads = threads if len(frames) > 8 * WIDTH else Threads(1)
        self._frames = np.ascontiguousarray(padded.swapaxes(1, 2), np.float32)
        rows = triangle(self._components * segments) + triangle((3 - self._components) * segments)
        self._factors = aligned_zeros((len(padded), rows, WIDTH), np.float32)

    def move(self, places: Array) -> None:
        """Take the segments' places in their cilia's frames, (m, N, components)."""
        self._threads.run(len(self._factors), _build, places, *self._geometry, self._factors)

    def solve(self, velocities: Array) -> Array:
        """M⁻¹ v for a flat vector in the body frame."""
        rows = np.ascontiguousarray(velocities).reshape(-1, self._width)
        result = np.empty(rows.shape)
        self._threads.run(len(self._factors), _solve, self._factors, self._frames, self._components, rows, result)
        return result.ravel()


@kernel
def _build(places: Array, curvature: float, mirror: Mirror, a: float, factors: Array, start: int, stop: int) -> None:
    count, segments, components = places.shape
    points, lanes = np.empty((1, POINT_ROWS * segments, WIDTH), factors.dtype), np.zeros((1, 3, WIDTH), factors.dtype)
    size = components * segments
    for tile in range(start, stop):
        for n in range(segments):
            for lane in range(WIDTH):
                for axis in range(components):
                    lanes[0, axis, lane] = places[min(WIDTH * tile + lane, count - 1), n, axis]
            place, height, normal = lifted(vector(lanes, 0, 0), curvature, a)
            put_point(points, 0, n, place, height, normal)
        fill_own_block(points, 0, components, mirror, a, factors, tile, triangle(size))
        for offset, rows in ((0, size), (triangle(size), 3 * segments - size)):
            factorise(factors, tile, offset, rows, 0, PIVOT_FLOOR)


@kernel
def _solve(factors: Array, frames: Array, components: int, rows: Array, result: Array, start: int, stop: int) -> None:
    count, segments = len(rows), rows.shape[1] // 3
    work = np.zeros((2, 3 * segments, WIDTH), factors.dtype)  # in the cilium's frame, and in the body's
    size = components * segments
    for tile in range(start, stop):
        to_lanes(rows, WIDTH * tile, min(WIDTH, count - WIDTH * tile), work, 1, 0)
        for n in range(segments):
            for row, value in zip(
                rows_of(n, segments, components, 0), into_frame(frames, tile, vector(work, 1, 3 * n))
            ):
                store(work, (0, row), value)
        for offset, length, first in ((0, size, 0), (triangle(size), 3 * segments - size, size)):
            substitute(factors, tile, offset, length, 0, work, first)
        for n in range(segments):
            along, up, across = rows_of(n, segments, components, 0)
            local = load(work, (0, along)), load(work, (0, up)), load(work, (0, across))
            put(work, 1, 3 * n, out_of_frame(frames, tile, local))
        from_lanes(work, 1, 0, result, WIDTH * tile, min(WIDTH, count - WIDTH * tile))
