"""A cilium's own mobility beside the no-slip surface, for 16 cilia at a time.

The beat plane is a mirror plane of the surface, so the block splits into 2N × 2N in the plane and N × N across it.
Segments below height a are taken at that height, which keeps it finite and positive when a cilium touches the surface.
"""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.cholesky import triangle
from hpccilia.native.jit import inlined
from hpccilia.native.lanes import load, store
from hpccilia.surfaces.greens import Mirror, within_cilium

PIVOT_FLOOR = 1e-3
SEGMENT_FIELDS = 5  # what `lifted_in_plane` gives: along, up, height, and the normal's two parts


@inlined
def fill_own_block(points: Array, slot: int, mirror: Mirror, a: float, matrix: Array, tile: int, across: int) -> None:
    """Write the lower triangles from matrix[tile, 0] and matrix[tile, across], for segments points[slot] (5N, 16)."""
    segments, scale = points.shape[1] // SEGMENT_FIELDS, 0.125 / np.pi
    for j in range(segments):
        source = SEGMENT_FIELDS * j
        y, z, height = (
            load(points, (slot, source)),
            load(points, (slot, source + 1)),
            load(points, (slot, source + 2)),
        )
        ny, nz = load(points, (slot, source + 3)), load(points, (slot, source + 4))
        for i in range(j, segments):
            target = SEGMENT_FIELDS * i
            sy, sz = load(points, (slot, target)) - y, load(points, (slot, target + 1)) - z
            c0, ss, sn, ns, nn = within_cilium(
                sy * sy + sz * sz, sy * ny + sz * nz, load(points, (slot, target + 2)), height, mirror, a
            )
            first_y, first_z = ss * sy + ns * ny, ss * sz + ns * nz
            second_y, second_z = sn * sy + nn * ny, sn * sz + nn * nz
            row_y, row_z = triangle(2 * i) + 2 * j, triangle(2 * i + 1) + 2 * j
            store(matrix, (tile, row_y), scale * (c0 + first_y * sy + second_y * ny))
            if i > j:
                store(matrix, (tile, row_y + 1), scale * (first_y * sz + second_y * nz))
            store(matrix, (tile, row_z), scale * (first_z * sy + second_z * ny))
            store(matrix, (tile, row_z + 1), scale * (c0 + first_z * sz + second_z * nz))
            store(matrix, (tile, across + triangle(i) + j), scale * c0)
