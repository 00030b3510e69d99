"""The rows of the engine's arrays (tiles, rows, 16), and the one step that all its sums share.

A cilium's own frame is along its stroke, along the normal at its base, and across its beat plane.
"""

from hpccilia.native.jit import inlined
from hpccilia.native.lanes import Lanes, select
from hpccilia.native.vectors import Vector, dot, minus, plus_times
from hpccilia.surfaces.greens import Mirror, between_cilia

# Bases: the three axes of the cilium's frame, its anchor in the body's frame and in its own, and 0 for padding or 1.
ANCHOR, OWN_ANCHOR, PRESENT, BASE_ROWS = 9, 12, 15, 16

# Poses: these, and from POSED on four rows a segment: along and up, and the same of the mode k₁ − LEAN k₂. That mode
# is normal to k₂, which keeps single precision accurate for a stroke that is nearly a pivot. DRIVE is the generalised
# force on it, and on k₂.
LEAN, DRIVE, CLEARANCE, POSED = 0, 1, 3, 4

# Answers: ω₁ and ω₂, the power, |Kω|², Bᵀf (6), and from FORCES on the segments' forces in the cilium's frame.
RATES, POWER, SPEED2, LOAD, FORCES = 0, 2, 3, 4, 10

# Nodes: for each its position, height and unit normal.
HEIGHT, NORMAL, NODE_ROWS = 3, 4, 7

Source = tuple[Vector, Lanes, Vector, Vector]  # position, height, normal and force
Target = tuple[Vector, Lanes, Vector]  # position, height and force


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
