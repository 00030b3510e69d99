"""Which level of nodes serves each pair of cilia. It is chosen afresh for every shape, from the gap between the two.

Each unordered pair appears once, in the row of its lower cilium. Distant partners are taken a tile of 16 at a time, at
the level that the nearest of them needs. Close partners are listed one by one.
"""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, bits_of, first_lane, least, load, mask_of, rsqrt, select, smaller, splat

CLOSE_GAP = 0.8  # between bounding spheres, in L


@kernel
def bounding_spheres(points: Array, tiles: int) -> Array:
    """Centre and radius of a sphere round each cilium (M, N, 3), as (tiles, 4, 16)."""
    spheres = np.zeros((tiles, 4, WIDTH))
    for cilium in range(len(points)):
        sphere = spheres[cilium // WIDTH, :, cilium % WIDTH]
        for axis in range(3):
            sphere[axis] = (points[cilium, 0, axis] + points[cilium, -1, axis]) / 2
        radius2 = 0.0
        for x, y, z in points[cilium]:
            radius2 = max(radius2, (x - sphere[0]) ** 2 + (y - sphere[1]) ** 2 + (z - sphere[2]) ** 2)
        sphere[3] = np.sqrt(radius2)
    return spheres


@inlined
def _level(gaps: Array, gap: float) -> int:
    level = 0
    while gap < gaps[level]:
        level += 1
    return level


@kernel
def pair_up(
    points: Array, spheres: Array, gaps: Array, rows: Array, tiles: Array, tile_starts: Array
) -> tuple[Array, Array]:
    """Sort the partners of the cilia `rows` by level.

    tiles[r, tile_starts[r, level]:tile_starts[r, level + 1]] become the distant tiles of row r, each as tile · 2¹⁶ +
    the bits of its lanes that count. Returns the close pairs (n, 2), and where each level's begin.
    """
    count, segments = points.shape[:2]
    found = np.empty((len(spheres), 2), np.int64)
    close = [(0, 0, 0) for _ in range(0)]
    probes = np.empty((3, WIDTH))
    for r, i in enumerate(rows):
        x, y, z, radius = spheres[i // WIDTH, :, i % WIDTH]
        for lane in range(WIDTH):
            for axis in range(3):
                probes[axis, lane] = points[i, (lane * (segments - 1) + 7) // (WIDTH - 1), axis]
        for tile in range(i // WIDTH, len(spheres)):
            dx, dy, dz = (
                load(spheres, (tile, 0, 0)) - x,
                load(spheres, (tile, 1, 0)) - y,
                load(spheres, (tile, 2, 0)) - z,
            )
            distance2 = dx * dx + dy * dy + dz * dz + 1e-30
            gap = distance2 * rsqrt(distance2) - load(spheres, (tile, 3, 0)) - radius
            partners = (1 << min(count - WIDTH * tile, WIDTH)) - (1 << max(i + 1 - WIDTH * tile, 0))
            near = partners & bits_of(gap < CLOSE_GAP)
            far = partners & ~near
            found[tile, 0] = _level(gaps, least(select(mask_of(far), gap, np.inf))) if far else -1
            found[tile, 1] = tile << WIDTH | far
            while near:
                j = WIDTH * tile + first_lane(near)
                near &= near - 1
                nearest2 = splat(probes, np.inf)
                for n in range(segments):
                    dx = load(probes, (0, 0)) - points[j, n, 0]
                    dy = load(probes, (1, 0)) - points[j, n, 1]
                    dz = load(probes, (2, 0)) - points[j, n, 2]
                    nearest2 = smaller(nearest2, dx * dx + dy * dy + dz * dz)
                close.append((_level(gaps, np.sqrt(least(nearest2))), i, j))
        filled = 0
        for level in range(len(gaps)):
            for tile in range(i // WIDTH, len(spheres)):
                if found[tile, 0] == level:
                    tiles[r, filled] = found[tile, 1]
                    filled += 1
            tile_starts[r, level + 1] = filled

    pairs, pair_starts = np.empty((len(close), 2), np.int64), np.zeros(len(gaps) + 1, np.int64)
    filled = 0
    for level in range(len(gaps)):
        for pair_level, i, j in close:
            if pair_level == level:
                pairs[filled, 0], pairs[filled, 1] = i, j
                filled += 1
        pair_starts[level + 1] = filled
    return pairs, pair_starts
