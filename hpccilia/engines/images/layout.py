"""The rows of the engine's arrays (tiles, rows, 16), and the one step that all its sums share.

A cilium's own frame is along its stroke, along the normal at its base, and across its beat plane.
"""

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined
from hpccilia.native.lanes import Lanes, load, select, splat
from hpccilia.native.vectors import Vector, dot, minus, out_of_frame, plus_times, vector
from hpccilia.surfaces.greens import Mirror, between_cilia

# Bases: the three axes of the cilium's frame, its anchor in the body's frame and in its own, and 0 for padding or 1.
ANCHOR, OWN_ANCHOR, PRESENT, BASE_ROWS = 9, 12, 15, 16

# Poses: these, and from POSED on each segment's place and its mode k₁ − LEAN k₂, in as many rows each as the beat has
# components. That mode is normal to k₂, which keeps single precision accurate for a stroke that is nearly a pivot.
# DRIVE is the generalised force on it, and on k₂; or, of a prescribed cilium, its rates.
LEAN, DRIVE, CLEARANCE, POSED = 0, 1, 3, 4

# Answers: ω₁ and ω₂, the power, |Kω|², Bᵀf (6), and from FORCES on the segments' forces in the cilium's frame.
RATES, POWER, SPEED2, LOAD, FORCES = 0, 2, 3, 4, 10

Source = tuple[Vector, Lanes, Vector, Vector]  # position, height, normal and force
Target = tuple[Vector, Lanes, Vector]  # position, height and force


@inlined
def posed_vector(poses: Array, tile: int, index: int, components: int) -> Vector:
    """Segment n's place at index 2n, or its mode at 2n + 1."""
    row = POSED + components * index
    across = load(poses, (tile, row + 2)) if components == 3 else splat(poses, 0.0)
    return load(poses, (tile, row)), load(poses, (tile, row + 1)), across


@inlined
def modes_at(poses: Array, tile: int, n: int, components: int, base: float) -> tuple[Vector, Vector]:
    """Both modes at segment n of a cilium whose base is at this height."""
    along, up, _ = posed_vector(poses, tile, 2 * n, components)
    return posed_vector(poses, tile, 2 * n + 1, components), (up - base, -along, splat(poses, 0.0))


@inlined
def in_body_frame(bases: Array, tile: int, place: Vector) -> Vector:
    return plus_times(vector(bases, tile, ANCHOR), 1.0, out_of_frame(bases, tile, place))


@inlined
def interact(
    source: Source, source_flow: Vector, target: Target, target_flow: Vector, mask: Lanes, mirror: Mirror, a: float
) -> tuple[Vector, Vector]:
    """Both flows, after each node has added 8πη G f at the other, in the lanes that the mask chooses."""
    position, height, n, force = source
    s, other = minus(target[0], position), target[2]
    c0, ss, sn, ns, nn = between_cilia(dot(s, s), dot(s, n), target[1], height, mirror, a)
    c0 = select(mask, c0, 0.0)
    sf, nf = select(mask, dot(s, force), 0.0), select(mask, dot(n, force), 0.0)
    target_flow = plus_times(plus_times(plus_times(target_flow, c0, force), ss * sf + sn * nf, s), ns * sf + nn * nf, n)
    sf, nf = select(mask, dot(s, other), 0.0), select(mask, dot(n, other), 0.0)
    source_flow = plus_times(plus_times(plus_times(source_flow, c0, other), ss * sf + ns * nf, s), sn * sf + nn * nf, n)
    return source_flow, target_flow
