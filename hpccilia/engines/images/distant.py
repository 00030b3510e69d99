"""One cilium against a tile of 16, at a level that is fixed by how far apart their bases are."""

from dataclasses import dataclass

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import interact
from hpccilia.engines.own_block import HEIGHT, NORMAL, POINT_ROWS
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, load, mask_of, splat, total
from hpccilia.native.vectors import one_vector, put, vector, zero_vector
from hpccilia.surfaces.greens import Mirror

_REACH = 1.0  # how much nearer than their bases two cilia are taken to be, in L


@dataclass(frozen=True, eq=False)
class Rows:
    """What `add_rows` sums.

    groups (n, 5): a source, its first node and the one after its last, and the same of its entries.
    entries: each a tile · 2¹⁶ + the bits of its lanes that count.
    """

    groups: Array
    entries: Array

    @classmethod
    def of(cls, sources: Array, levels: Array, entries: Array, starts: Array) -> "Rows":
        order = np.lexsort((levels, sources))
        sources, levels = sources[order], levels[order]
        first = np.flatnonzero(np.diff(sources, prepend=-1) | np.diff(levels, prepend=-1))
        columns = (
            sources[first],
            starts[levels[first]],
            starts[levels[first] + 1],
            first,
            np.append(first, len(order))[1:],
        )
        return cls(np.column_stack(columns), entries[order].astype(np.int32))


@kernel
def survey(anchors: Array, tile_pairs: Array, within: float, least_gaps: Array) -> tuple[Array, Array]:
    """From pairs (n, 2) of rising tiles: pairs of cilia (n, 2) whose bases are `within` a distance, and the rest's
    sources, levels and entries (3, n)."""
    near, found, count = [(0, 0) for _ in range(0)], np.empty((3, WIDTH * len(tile_pairs)), np.int32), 0
    for first, second in tile_pairs:
        for i in range(WIDTH * first, min(WIDTH * (first + 1), len(anchors))):
            lanes, nearest2 = 0, np.inf
            for j in range(max(WIDTH * second, i + 1), min(WIDTH * (second + 1), len(anchors))):
                distance2 = 0.0
                for axis in range(3):
                    distance2 += (anchors[i, axis] - anchors[j, axis]) ** 2
                if distance2 < within * within:
                    near.append((i, j))
                else:
                    lanes, nearest2 = lanes | 1 << j % WIDTH, min(nearest2, distance2)
            if lanes:
                level = 0
                while np.sqrt(nearest2) - _REACH < least_gaps[level]:
                    level += 1
                found[0, count], found[1, count], found[2, count] = i, level, second << WIDTH | lanes
                count += 1
    pairs = np.empty((len(near), 2), np.int32)
    for index in range(len(near)):
        pairs[index, 0], pairs[index, 1] = near[index]
    return pairs, found[:, :count]


@kernel
def add_rows(
    nodes: Array, forces: Array, flows: Array, groups: Array, entries: Array, mirror: Mirror, a: float
) -> None:
    """`nodes`, `forces` and `flows` are tiled."""
    for group in range(len(groups)):
        cilium, start, stop, first, last = groups[group]
        tile, lane = cilium // WIDTH, cilium % WIDTH
        for k in range(start, stop):
            row, flow = POINT_ROWS * k, zero_vector(nodes)
            place, normal = one_vector(nodes, tile, row, lane), one_vector(nodes, tile, row + NORMAL, lane)
            source = place, splat(nodes, nodes[tile, row + HEIGHT, lane]), normal, one_vector(forces, tile, 3 * k, lane)
            for entry in range(first, last):
                bits = np.int64(entries[np.uint64(entry)])
                other, mask = bits >> WIDTH, mask_of(bits)
                for n in range(start, stop):
                    height = load(nodes, (other, POINT_ROWS * n + HEIGHT))
                    target = vector(nodes, other, POINT_ROWS * n), height, vector(forces, other, 3 * n)
                    flow, there = interact(source, flow, target, vector(flows, other, 3 * n), mask, mirror, a)
                    put(flows, other, 3 * n, there)
            for axis in range(3):
                flows[tile, 3 * k + axis, lane] += total(flow[axis])
