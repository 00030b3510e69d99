"""One cilium against a tile of 16, at a level that is fixed by how far apart their anchors are."""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import Node, NodeTiles, interact_from_afar
from hpccilia.engines.own_block import HEIGHT, NORMAL, POINT_ROWS, Constants, Point, point
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, mask_of, splat, total
from hpccilia.native.strips import strip, strip_width
from hpccilia.native.vectors import one_vector, put, vector, zero_vector

ALL_LANES = 0xFFFF
_REACH = 1.0  # how much nearer than their anchors two cilia are taken to be, in L
_USUAL_REACH = 0.7  # how much nearer they are on average
NEAR = 3.75  # in L: two cilia whose anchors are closer are a near pair
_DISTANT_SHARE = 0.35  # of the solves, in which distant pairs are summed in full
_FIXED_COST = 2.5  # of any pair, in pairs of nodes: its sums at level 0, or its gathering into lanes


class Meetings(NamedTuple):
    """Each entry is one cilium that meets some cilia of one tile. All four are integers (entries,)."""

    sources: Array  # the one cilium, as 16 · tile + lane
    levels: Array  # of the nodes through which they meet
    tiles: Array  # the tile that it meets
    masks: Array  # bit i is set if it meets the cilium in lane i

    def take(self, entries: Array) -> "Meetings":
        return Meetings(*(field[entries] for field in self))


class DistantPairs(NamedTuple):
    """`Meetings`, in groups that share a source and a level. A span is a first index and the one after the last."""

    sources: Array  # (groups,): the source, as 16 · tile + lane
    node_spans: Array  # (groups, 2): the level's nodes
    entry_spans: Array  # (groups, 2): the group's entries in the next two
    tiles: Array  # (entries,): the tile that the source meets
    masks: Array  # (entries,): bit i is set if it meets the cilium in lane i

    @classmethod
    def of(cls, meetings: Meetings, level_starts: Array) -> "DistantPairs":
        """`level_starts` is `Levels.starts`."""
        sources, levels, tiles, masks = meetings.take(np.lexsort((meetings.levels, meetings.sources)))
        firsts = np.flatnonzero(np.diff(sources, prepend=-1) | np.diff(levels, prepend=-1))
        return cls(
            sources=sources[firsts].astype(np.int64),
            node_spans=np.column_stack([level_starts[levels[firsts]], level_starts[levels[firsts] + 1]]),
            entry_spans=np.column_stack([firsts, np.append(firsts, len(sources))[1:]]),
            tiles=tiles.astype(np.uint32),
            masks=masks.astype(np.uint16),
        )


@kernel
def split_pairs(anchors: Array, tile_pairs: Array, near_distance: float, least_gaps: Array) -> tuple[Array, Meetings]:
    """Sort the cilia of some pairs of tiles into near pairs, as places (n, 2), and the meetings of the rest.

    anchors (M, 3): at each place, in L.
    tile_pairs (pairs, 2): the first tile is never after the second.
    near_distance: between the anchors of a near pair, at most, in L.
    least_gaps (levels,): at which each level is accurate enough, in L. The nearest cilium picks a meeting's level.
    """
    near = [(0, 0)]  # from which numba takes the type
    near.clear()
    sources, levels, tiles, masks = np.empty((4, WIDTH * len(tile_pairs)), np.int32)
    count = 0
    for first, second in tile_pairs:
        for i in range(WIDTH * first, min(WIDTH * (first + 1), len(anchors))):
            distant_lanes = 0
            nearest2 = np.inf
            for j in range(max(WIDTH * second, i + 1), min(WIDTH * (second + 1), len(anchors))):
                distance2 = _distance2(anchors, i, j)
                if distance2 < near_distance * near_distance:
                    near.append((i, j))
                else:
                    distant_lanes |= 1 << (j % WIDTH)
                    nearest2 = min(nearest2, distance2)
            if distant_lanes:
                sources[count] = i
                levels[count] = _level_for(np.sqrt(nearest2) - _REACH, least_gaps)
                tiles[count] = second
                masks[count] = distant_lanes
                count += 1
    pairs = np.empty((len(near), 2), np.int32)
    for index in range(len(near)):
        pairs[index, 0], pairs[index, 1] = near[index]
    return pairs, Meetings(sources[:count], levels[:count], tiles[:count], masks[:count])


@kernel
def tile_pair_costs(anchors: Array, tile_pairs: Array, least_gaps: Array, node_counts: Array) -> Array:
    """About how many pairs of nodes each pair of tiles brings, (pairs,). It serves only to balance the ranks.

    The first three are as for `split_pairs`, and `node_counts` (levels,) is each level's count of nodes.
    """
    costs = np.zeros(len(tile_pairs))
    for index, (first, second) in enumerate(tile_pairs):
        for i in range(WIDTH * first, min(WIDTH * (first + 1), len(anchors))):
            for j in range(max(WIDTH * second, i + 1), min(WIDTH * (second + 1), len(anchors))):
                distance = np.sqrt(_distance2(anchors, i, j))
                nodes = node_counts[_level_for(distance - _USUAL_REACH, least_gaps)]
                share = 1.5 if distance < NEAR else _DISTANT_SHARE  # GMRES's products take near pairs again
                costs[index] += _FIXED_COST + share * nodes * nodes
    return costs


@inlined
def _distance2(anchors: Array, i: int, j: int) -> float:
    distance2 = 0.0
    for axis in range(3):
        distance2 += (anchors[i, axis] - anchors[j, axis]) ** 2
    return distance2


@inlined
def _level_for(gap: float, least_gaps: Array) -> int:
    """The coarsest that is accurate enough."""
    level = 0
    while gap < least_gaps[level]:
        level += 1
    return level


@inlined
def _one_point(points: Array, tile: int, k: int, lane: int) -> Point:
    """One lane's point k, in every lane."""
    row = POINT_ROWS * k
    height = splat(points, points[tile, row + HEIGHT, lane])
    return Point(one_vector(points, tile, row, lane), height, one_vector(points, tile, row + NORMAL, lane))


@kernel
def add_distant(constants: Constants, nodes: NodeTiles, pairs: DistantPairs, part: int) -> None:
    """Add 8πη G F to `nodes.flows[part]`, both ways between the nodes of each source and those that it meets."""
    points, forces, _ = nodes
    flows = nodes.flows[part]
    sources, node_spans, entry_spans, tiles, masks = pairs
    width = strip_width(points)
    for group in range(len(sources)):
        source_tile = sources[group] // WIDTH
        source_lane = sources[group] % WIDTH
        first_node = node_spans[group, 0]
        stop_node = node_spans[group, 1]
        for k in range(first_node, stop_node):
            source_point = _one_point(strip(points, 0), source_tile, k, source_lane)
            source_force = one_vector(strip(forces, 0), source_tile, 3 * k, source_lane)
            source_flow = zero_vector(strip(points, 0))
            for entry in range(entry_spans[group, 0], entry_spans[group, 1]):
                # An unsigned index spares numba's test for a negative one.
                tile = np.int64(tiles[np.uint64(entry)])
                for lane in range(0, WIDTH, width):
                    bits = np.int64(masks[np.uint64(entry)]) >> lane & (1 << width) - 1
                    if bits == 0:
                        continue
                    targets = NodeTiles(strip(points, lane), strip(forces, lane), strip(flows, lane))
                    mask = mask_of(targets.points, bits)
                    for n in range(first_node, stop_node):
                        source = Node(source_point, source_force, source_flow)
                        source_flow, target_flow = interact_from_afar(constants, source, _node(targets, tile, n), mask)
                        put(targets.flows, tile, 3 * n, target_flow)
            for axis in range(3):
                flows[source_tile, 3 * k + axis, source_lane] += total(source_flow[axis])


@inlined
def _node(nodes: NodeTiles, tile: int, n: int) -> Node:
    """Node n of a tile, where `nodes.flows` is one part's."""
    return Node(point(nodes.points, tile, n), vector(nodes.forces, tile, 3 * n), vector(nodes.flows, tile, 3 * n))
