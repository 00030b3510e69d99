"""The groups of arrays that the engine's kernels share, the meaning of their rows, and the step common to its sums.

A group that is bound to a kernel is built once, and its arrays are then written in place. Their real numbers are in the
engine's working precision. `Constants` and `Point` are in `engines/own_block.py`."""

from typing import NamedTuple

from hpccilia.arrays import Array
from hpccilia.engines.images.periodic.split import Split, short_range_part
from hpccilia.engines.own_block import Constants, Point
from hpccilia.native.jit import inlined
from hpccilia.native.lanes import Lanes, load, select, splat
from hpccilia.native.vectors import Vector, dot, minus, out_of_frame, plus_times, vector
from hpccilia.surfaces.greens import Coefficients, between_cilia, between_distant_cilia

# The rows of `Cilia.frames`. The first nine are the three axes of the cilium's frame, in the body frame.
ANCHOR = 9  # 3 rows: the point of the surface under the cilium, from the rank's origin, in L
OWN_ANCHOR = 12  # 3 rows: the same point from the body's centre, along the cilium's own axes
PRESENT = 15  # 1 for one of the rank's own cilia, and 0 in the lanes that only fill the last tile
FRAME_ROWS = 16

# The rows of `Cilia.poses`. The modes k₁ and k₂ are ∂x/∂ψ₁ and ∂x/∂ψ₂. The engine works with the *stroke* mode
# k₁ − λ k₂ and the *pivot* mode k₂, which are orthogonal. That keeps single precision accurate where k₁ is nearly k₂.
OVERLAP = 0  # λ = k₁·k₂/k₂·k₂, or 0 for a prescribed cilium
STROKE_FORCE = 1  # Q₁ − λ Q₂, in ηL³/T; 0 for a prescribed cilium
PIVOT_FORCE = 2  # Q₂, likewise
PRESCRIBED_RATE = 3  # ω₁ of a prescribed cilium, in rad/T; 0 for a dynamic one
CLEARANCE = 4  # the height of the lowest segment, in L
SEGMENTS = 5  # from here on, each segment's position and then its stroke mode: see `segment_row`

# The rows of `Cilia.responses`.
OMEGA1 = 0  # the rate of ψ₁, in rad/T
OMEGA2 = 1  # the rate of ψ₂
POWER = 2  # f·Kω, in ηL³/T²
SPEED2 = 3  # |Kω|², in L²/T²
BODY_FORCE = 4  # 3 rows: the force in Bᵀf, in the body frame, in ηL²/T
BODY_TORQUE = 7  # 3 rows: its torque, in ηL³/T
HEIGHT_MOMENT = 10  # 3 rows: Σ h f over its segments, whose heights are h, in the body frame, in ηL³/T
FORCES = 13  # from here on, 3 rows a segment: its force on the fluid, in the cilium's frame, in ηL²/T


class Cilia(NamedTuple):
    """A rank's own tiles, and then its near halo packed into further tiles. It poses both from the angles."""

    frames: Array  # (tiles, FRAME_ROWS, 16): where each stands, which never changes
    poses: Array  # (tiles, SEGMENTS + 2 · components · N, 16): its shape and what drives it, in this solve
    responses: Array  # (own tiles, FORCES + 3N, 16): how it responds to the latest y


class OwnTiles(NamedTuple):
    """What a rank holds of its own tiles alone. Vectors have three rows a segment, in the cilium's frame."""

    points: Array  # (own tiles, 7N, 16): the lifted segments, each a `Point` from the anchor, in the cilium's frame
    factors: Array  # (own tiles, `factor_rows`, 16): of each cilium's own block, in packed strips
    flows: Array  # (own tiles, 3N, 16): the latest y, in L/T
    induced: Array  # (own tiles, 3N, 16): G f from all the other cilia, and then u if driven, in L/T


class NodeTable(NamedTuple):
    """The nodes of every level, in the body frame, with a row for each lane of `Cilia`. Near pairs read this.

    It is read 16 columns at a time from any level's start, so the rows have room to spare.
    """

    level_starts: Array  # (levels + 1,) integers: each level's first node, and then the count of nodes
    points: Array  # (16 · tiles, 7 · nodes or more): each node's `Point`
    forces: Array  # (16 · tiles, 3 · nodes or more): on the fluid, in ηL²/T
    flows: Array  # (parts, 16 · tiles, 3 · nodes or more): 8πη times the velocity that each has summed, in ηL/T


class NodeTiles(NamedTuple):
    """The same, tiled, for a rank's own tiles and then its distant halo, and for the levels that distant pairs read.

    The proxies have one of their own.
    """

    points: Array  # (tiles, 7 · nodes, 16)
    forces: Array  # (tiles, 3 · nodes, 16)
    flows: Array  # (parts, tiles, 3 · nodes, 16)


class Node(NamedTuple):
    """One side of an interaction, in each lane."""

    point: Point
    force: Vector  # on the fluid
    flow: Vector  # 8πη times the velocity that has been summed there so far


@inlined
def segment_row(constants: Constants, n: int) -> int:
    """The row of `poses` where segment n's position starts. That and the stroke mode have `components` rows each."""
    return SEGMENTS + 2 * constants.components * n


@inlined
def _pose_vector(constants: Constants, poses: Array, tile: int, row: int) -> Vector:
    across = load(poses, (tile, row + 2)) if constants.components == 3 else splat(poses, 0.0)
    return load(poses, (tile, row)), load(poses, (tile, row + 1)), across


@inlined
def segment_position(constants: Constants, poses: Array, tile: int, n: int) -> Vector:
    """Of segment n from the anchor, in the cilium's frame, in L."""
    return _pose_vector(constants, poses, tile, segment_row(constants, n))


@inlined
def stroke_mode(constants: Constants, poses: Array, tile: int, n: int) -> Vector:
    """k₁ − λ k₂ at segment n, in the cilium's frame, in L/rad."""
    return _pose_vector(constants, poses, tile, segment_row(constants, n) + constants.components)


@inlined
def pivot_mode(constants: Constants, poses: Array, tile: int, n: int) -> Vector:
    """k₂ at segment n, which is a turn about the base, in the cilium's frame, in L/rad."""
    along, up, _ = segment_position(constants, poses, tile, n)
    return up - constants.base_height, -along, splat(poses, 0.0)


@inlined
def driving(cilia: Cilia, tile: int, row: int, driven: bool) -> Lanes:
    """STROKE_FORCE, PIVOT_FORCE or PRESCRIBED_RATE. It is 0 in empty lanes, and in all unless the cilia are driven."""
    if driven:
        return load(cilia.poses, (tile, row)) * load(cilia.frames, (tile, PRESENT))
    return splat(cilia.poses, 0.0)


@inlined
def in_body_frame(frames: Array, tile: int, position: Vector) -> Vector:
    """A position from the rank's origin, given one from the anchor along the cilium's axes."""
    return plus_times(vector(frames, tile, ANCHOR), 1.0, out_of_frame(frames, tile, position))


@inlined
def point_in_body_frame(frames: Array, tile: int, local: Point) -> Point:
    """Likewise for a whole `Point`."""
    return Point(in_body_frame(frames, tile, local.position), local.height, out_of_frame(frames, tile, local.normal))


@inlined
def interact(constants: Constants, split: Split | None, first: Node, second: Node) -> tuple[Vector, Vector]:
    """Both nodes' flows, after each has added 8πη G f at the other; or with a `split`, its short-range part.

    G is found once, with the first node as its source, and its transpose serves for the way back.
    """
    s = minus(second.point.position, first.point.position)
    n = first.point.normal
    terms = between_cilia(dot(s, s), dot(s, n), second.point.height, first.point.height, constants.mirror, constants.a)
    return _both_ways(short_range_part(split, terms, s), s, first, second)


@inlined
def interact_from_afar(constants: Constants, first: Node, second: Node, mask: Lanes) -> tuple[Vector, Vector]:
    """`interact`, in the lanes that the mask chooses, for nodes that cannot overlap there."""
    s = minus(second.point.position, first.point.position)
    n = first.point.normal
    c0, ss, sn, ns, nn = between_distant_cilia(
        dot(s, s), dot(s, n), second.point.height, first.point.height, constants.mirror, constants.a
    )
    terms = (
        select(mask, c0, 0.0),
        select(mask, ss, 0.0),
        select(mask, sn, 0.0),
        select(mask, ns, 0.0),
        select(mask, nn, 0.0),
    )
    return _both_ways(terms, s, first, second)


@inlined
def _both_ways(terms: Coefficients, s: Vector, first: Node, second: Node) -> tuple[Vector, Vector]:
    """The two flows of `interact`, from G's coefficients and the vector s from the first node to the second."""
    c0, ss, sn, ns, nn = terms
    n = first.point.normal
    sf = dot(s, first.force)
    nf = dot(n, first.force)
    at_second = plus_times(second.flow, c0, first.force)
    at_second = plus_times(plus_times(at_second, ss * sf + sn * nf, s), ns * sf + nn * nf, n)

    sf = dot(s, second.force)
    nf = dot(n, second.force)
    at_first = plus_times(first.flow, c0, second.force)
    at_first = plus_times(plus_times(at_first, ss * sf + ns * nf, s), sn * sf + nn * nf, n)
    return at_first, at_second


@inlined
def monomials(u: Lanes, v: Lanes, h: Lanes) -> tuple[Lanes, ...]:
    """The 16 φ_m of `clusters.py`: h times the ten monomials in u, v up to cubics, and h² times the six to squares."""
    hu = h * u
    hv = h * v
    uu = hu * u
    uv = hu * v
    vv = hv * v
    return h, hu, hv, uu, uv, vv, uu * u, uu * v, vv * u, vv * v, h * h, h * hu, h * hv, h * uu, h * uv, h * vv
