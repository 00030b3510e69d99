"""Pairs of cilia whose anchors are near. Each takes the level that its gap needs now, and 16 are summed at once."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import CLEARANCE, Cilia, Node, NodeTable, in_body_frame, interact, segment_position
from hpccilia.engines.images.periodic.split import Split
from hpccilia.engines.own_block import POINT_ROWS, Constants, lifted_point, point
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import (
    WIDTH,
    bits_of,
    first_lane,
    larger,
    least,
    load,
    rsqrt,
    select,
    smaller,
    splat,
    store,
)
from hpccilia.native.packing import gather, scatter, scatter_add
from hpccilia.native.strips import strip, strip_width
from hpccilia.native.vectors import Vector, dot, minus, one_vector, put, vector, zero_vector

# A cilium's outline is a few segments, evenly spread along it, and then its clearance: together one row of 16.
_OUTLINE_POINTS = 5
_OUTLINE_CLEARANCE = 3 * _OUTLINE_POINTS
_KINKED_SHARE = 0.4  # of its gap is what a pair is given if lifting kinks either cilium, down to _EXACT_BELOW
_EXACT_BELOW = 0.3  # in L: under this gap between outlines, the gap between segments is found


class Repeats(NamedTuple):
    """What the near pairs have besides on a periodic wall."""

    shifts: Array  # (n, 2): along x and y, from each pair's second cilium to the image of it that is meant, in L
    split: Split


class NearPairs(NamedTuple):
    """One part's near pairs. `rows` and `gaps` may run on beyond them, to a length n that is a multiple of 16."""

    length: int  # of the list that is summed, which is the start of the arrays
    rows: Array  # (2, n) integers: of each pair's two cilia, in this rank's tables
    gaps: Array  # (n,): in L, as `measure_gaps` left them
    least_gaps: Array  # (levels,): the least gap at which each level is accurate enough, in L
    greatest_gap: float  # beyond which a pair is left out, in L
    repeats: Repeats | None


@inlined
def _shift_batch(repeats: Repeats | None, numbers: Iterable[int], nodes: Array, rows: int, stride: int) -> None:
    """Move nodes[1] to the images of the 16 pairs with these `numbers`. Of its `rows`, every `stride` is a position.

    Its last row is overwritten.
    """
    if repeats is not None:
        spare = nodes.shape[1] - 1
        for axis in range(2):
            for lane, pair in enumerate(numbers):
                nodes[1, spare, lane] = repeats.shifts[pair, axis]
            for row in range(axis, rows, stride):
                store(nodes, (1, row), load(nodes, (1, row)) + load(nodes, (1, spare)))


@inlined
def _shift_lane(repeats: Repeats | None, pair: int, nodes: Array, lane: int) -> None:
    """The same for one pair, and one lane of the first position."""
    if repeats is not None:
        nodes[1, 0, lane] += repeats.shifts[pair, 0]
        nodes[1, 1, lane] += repeats.shifts[pair, 1]


@inlined
def _split_of(repeats: Repeats | None) -> Split | None:
    if repeats is None:
        return None
    return repeats.split


@kernel
def measure_gaps(constants: Constants, cilia: Cilia, pairs: NearPairs, start: int, stop: int) -> float:
    """Fill `pairs.gaps` by whole batches, from pair `start` to `stop`. Returns the least, or _EXACT_BELOW, in L.

    A gap is the least distance between the two outlines, cut for a lifted cilium. Where the outlines come within
    _EXACT_BELOW, it is taken from the segments instead.
    """
    length, rows, gaps, _, _, repeats = pairs
    outlines = _outlines(constants, cilia)
    both = np.zeros((2, WIDTH + 1, WIDTH), outlines.dtype)  # the outlines on each side of 16 pairs
    least_gap = _EXACT_BELOW
    for batch in range(start - start % WIDTH, stop, WIDTH):
        for side in range(2):
            gather(outlines, rows[side], batch, 0, WIDTH, both, side)
        _shift_batch(repeats, range(batch, batch + WIDTH), both, _OUTLINE_CLEARANCE, 3)
        gap2 = splat(both, np.inf)
        for i in range(_OUTLINE_POINTS):
            for j in range(_OUTLINE_POINTS):
                offset = minus(vector(both, 0, 3 * i), vector(both, 1, 3 * j))
                gap2 = smaller(gap2, dot(offset, offset))
        gap2 = larger(gap2, 1e-12)
        gap = gap2 * rsqrt(gap2)
        kinked = smaller(load(both, (0, _OUTLINE_CLEARANCE)), load(both, (1, _OUTLINE_CLEARANCE))) < constants.a
        store(gaps, (batch,), select(kinked, larger(_KINKED_SHARE * gap, _EXACT_BELOW), gap))

        close_lanes = bits_of(gap2 < _EXACT_BELOW**2)
        while close_lanes:
            index = batch + first_lane(close_lanes)
            close_lanes &= close_lanes - 1  # clears that lane's bit
            if index < length:  # nothing reads the gaps of the padding
                gaps[index] = _segment_gap(constants, cilia, pairs, index, both)
                least_gap = min(least_gap, gaps[index])
    return least_gap


@inlined
def _segment(constants: Constants, cilia: Cilia, tile: int, n: int) -> Vector:
    """The position of segment n in the body frame, once it is lifted, in L."""
    segment = lifted_point(constants, segment_position(constants, cilia.poses, tile, n))
    return in_body_frame(cilia.frames, tile, segment.position)


@kernel
def _outlines(constants: Constants, cilia: Cilia) -> Array:
    """A table (16 · tiles, 16) of the cilia's outlines, in the body frame, in L."""
    poses = cilia.poses
    lanes = np.arange(WIDTH)
    outlines = np.empty((WIDTH * len(poses), WIDTH), poses.dtype)
    tiled = np.empty((1, WIDTH, WIDTH), poses.dtype)
    for tile in range(len(poses)):
        for k in range(_OUTLINE_POINTS):
            n = ((k + 1) * (constants.segments - 1) + _OUTLINE_POINTS // 2) // _OUTLINE_POINTS
            put(tiled, 0, 3 * k, _segment(constants, cilia, tile, n))
        store(tiled, (0, _OUTLINE_CLEARANCE), load(poses, (tile, CLEARANCE)))
        scatter(outlines[WIDTH * tile :], lanes, 0, 0, WIDTH, tiled, 0)
    return outlines


@inlined
def _segment_gap(constants: Constants, cilia: Cilia, pairs: NearPairs, pair: int, scratch: Array) -> float:
    """The least distance, in L, from 16 segments of a pair's first cilium to all of its second.

    scratch (2, 3 or more, 16): its first half takes those 16 segments, one to a lane.
    """
    first = pairs.rows[0, pair]
    second = pairs.rows[1, pair]
    for lane in range(WIDTH):
        n = (lane * (constants.segments - 1) + (WIDTH - 1) // 2) // (WIDTH - 1)
        put(scratch, 1, 0, _segment(constants, cilia, first // WIDTH, n))
        for axis in range(3):
            scratch[0, axis, lane] = scratch[1, axis, first % WIDTH]
    gap2 = splat(scratch, np.inf)
    for n in range(constants.segments):
        put(scratch, 1, 0, _segment(constants, cilia, second // WIDTH, n))
        _shift_lane(pairs.repeats, pair, scratch, second % WIDTH)
        offset = minus(vector(scratch, 0, 0), one_vector(scratch, 1, 0, second % WIDTH))
        gap2 = smaller(gap2, dot(offset, offset))
    return np.sqrt(least(gap2))


@kernel
def _sorted_by_level(pairs: NearPairs) -> tuple[Array, Array]:
    """The n pairs within the greatest gap, finest first: their two rows and numbers (3, n + 16), and levels (n,).

    A real pair pads the rows.
    """
    length, rows, gaps, least_gaps, greatest_gap, _ = pairs
    levels = np.zeros(length, np.int64)
    next_free = np.zeros(len(least_gaps), np.int64)  # for each level; at first, the count of pairs that need finer
    for level in range(len(least_gaps) - 1):
        finer = 0
        finer_under = min(least_gaps[level], greatest_gap)
        for index in range(length):
            if gaps[index] < finer_under:
                levels[index] += 1
                finer += 1
        next_free[level] = finer

    sorted_rows = np.zeros((3, length + WIDTH), np.int32)
    sorted_levels = np.empty(length, np.int32)
    target = 0
    for index in range(length):
        if gaps[index] < greatest_gap:
            target = next_free[levels[index]]
            next_free[levels[index]] += 1
            sorted_rows[0, target] = rows[0, index]
            sorted_rows[1, target] = rows[1, index]
            sorted_rows[2, target] = index
            sorted_levels[target] = levels[index]
    kept = next_free[0]
    for row in range(3):
        sorted_rows[row, kept : kept + WIDTH] = sorted_rows[row, target]
    return sorted_rows, sorted_levels[:kept]


@kernel
def add_near(constants: Constants, table: NodeTable, pairs: NearPairs, part: int) -> None:
    """Add 8πη G F to `table.flows[part]`, both ways between the nodes of every pair.

    On a periodic wall it adds only the short-range part of G.
    The pairs are taken 16 at a time, one to a lane, and each such batch has the level of its closest pair.
    """
    starts, all_points, all_forces, _ = table
    all_flows = table.flows[part]
    rows, levels = _sorted_by_level(pairs)
    split = _split_of(pairs.repeats)
    # The nodes on each side of a batch. `gather` rounds its rows up to a multiple of 16.
    points = np.empty((2, POINT_ROWS * constants.segments + WIDTH, WIDTH), all_points.dtype)
    forces = np.empty((2, 3 * constants.segments + WIDTH, WIDTH), all_points.dtype)
    flows = np.empty_like(forces)
    for batch in range(0, len(levels), WIDTH):
        first_node = starts[levels[batch]]
        nodes = starts[levels[batch] + 1] - first_node
        length = min(len(levels) - batch, WIDTH)
        for side in range(2):
            gather(all_points, rows[side], batch, POINT_ROWS * first_node, POINT_ROWS * nodes, points, side)
            gather(all_forces, rows[side], batch, 3 * first_node, 3 * nodes, forces, side)
            for row in range((3 * nodes + WIDTH - 1) // WIDTH * WIDTH):
                store(flows, (side, row), splat(flows, 0.0))
        _shift_batch(pairs.repeats, rows[2, batch : batch + WIDTH], points, POINT_ROWS * nodes, POINT_ROWS)
        for lane in range(0, length, strip_width(points)):
            _sum_pairs(constants, split, nodes, strip(points, lane), strip(forces, lane), strip(flows, lane))
        for side in range(2):
            for lane in range(length, WIDTH):  # the padding
                for row in range(3 * nodes):
                    flows[side, row, lane] = 0
            scatter_add(all_flows, rows[side], batch, 3 * first_node, 3 * nodes, flows, side)


@inlined
def _sum_pairs(
    constants: Constants, split: Split | None, nodes: int, points: Array, forces: Array, flows: Array
) -> None:
    """Between so many `nodes` on each side of one pair a lane. The arrays are (2 sides, rows, lanes)."""
    for k in range(nodes):
        first_point = point(points, 0, k)
        first_force = vector(forces, 0, 3 * k)
        first_flow = zero_vector(flows)
        for n in range(nodes):
            first = Node(first_point, first_force, first_flow)
            second = Node(point(points, 1, n), vector(forces, 1, 3 * n), vector(flows, 1, 3 * n))
            first_flow, second_flow = interact(constants, split, first, second)
            put(flows, 1, 3 * n, second_flow)
        put(flows, 0, 3 * k, first_flow)
