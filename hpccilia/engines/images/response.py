"""How each cilium, taken alone, answers the flow y that it stands in:

    C f = K ω + y,    Kᵀ f = Q,

where C is its own mobility. Vectors of y are (tiles, 3N, 16), three rows a segment in the cilium's frame. Arrays that
all ranks hold are indexed from `first`, the first tile of this rank.
"""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import (
    CLEARANCE,
    DRIVE,
    FORCES,
    LEAN,
    LOAD,
    OWN_ANCHOR,
    POSED,
    POWER,
    PRESENT,
    RATES,
    SPEED2,
)
from hpccilia.engines.own_block import PIVOT_FLOOR, SEGMENT_FIELDS, fill_own_block
from hpccilia.native.cholesky import factorise, substitute, triangle
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, Lanes, converted, load, reciprocal, smaller, splat, store, total
from hpccilia.native.packing import to_lanes
from hpccilia.native.vectors import (
    Vector,
    cross,
    dot,
    into_frame,
    out_of_frame,
    plus_times,
    put,
    times,
    vector,
    zero_vector,
)
from hpccilia.surfaces.greens import Mirror, lifted_in_plane, unshielded


def factor_rows(segments: int) -> int:
    return triangle(2 * segments + 2) + triangle(segments)


@kernel
def pose(
    posed: Array,
    psi2: Array,
    generalised: Array,
    cilia: Array,
    dynamic: bool,
    curvature: float,
    base: float,
    poses: Array,
) -> None:
    """Fill `poses` for the user's `cilia` (16 · tiles,), from their `Filament.pose`, with bases at height `base`."""
    segments = posed.shape[2]
    rows, work, own = posed.reshape(len(posed), 4 * segments), np.empty((1, 4 * segments, WIDTH)), np.empty((4, WIDTH))
    for tile in range(len(poses)):
        to_lanes(rows, WIDTH * tile, WIDTH, work, 0, 0)
        for lane in range(WIDTH):
            cilium = cilia[WIDTH * tile + lane]
            own[0, lane], own[1, lane] = np.cos(psi2[cilium]), np.sin(psi2[cilium])
            own[2, lane], own[3, lane] = generalised[cilium, 0], generalised[cilium, 1]
        cos, sin = load(own, (0,)), load(own, (1,))
        overlap = length2 = splat(work, 0.0)
        for n in range(segments):
            x, y = load(work, (0, n)), load(work, (0, segments + n))
            overlap += load(work, (0, 2 * segments + n)) * y - load(work, (0, 3 * segments + n)) * x
            length2 += x * x + y * y
        lean, lowest = overlap * reciprocal(length2) * dynamic, splat(poses, np.inf)
        for n in range(segments):
            x, y = load(work, (0, n)), load(work, (0, segments + n))
            dx, dy = load(work, (0, 2 * segments + n)) - lean * y, load(work, (0, 3 * segments + n)) + lean * x
            along, up = converted(poses, cos * x + sin * y), converted(poses, cos * y - sin * x + base)
            mode = converted(poses, cos * dx + sin * dy), converted(poses, cos * dy - sin * dx)
            for row, value in enumerate((along, up, mode[0], mode[1])):
                store(poses, (tile, POSED + 4 * n + row), value)
            lowest = smaller(lowest, lifted_in_plane(along, up, curvature, -np.inf)[2])
        store(poses, (tile, CLEARANCE), lowest)
        store(poses, (tile, LEAN), converted(poses, lean))
        store(poses, (tile, DRIVE), converted(poses, load(own, (2,)) - lean * load(own, (3,))))
        store(poses, (tile, DRIVE + 1), converted(poses, load(own, (3,))))


@inlined
def _modes(poses: Array, tile: int, n: int, base: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The two parts of each mode at segment n."""
    row = POSED + 4 * n
    turning = load(poses, (tile, row + 1)) - base, -load(poses, (tile, row))
    return load(poses, (tile, row + 2)), load(poses, (tile, row + 3)), turning[0], turning[1]


@inlined
def _beside_body(points: Array, slot: int, n: int, anchor: Vector, mirror: Mirror) -> tuple[Vector, Vector, Vector]:
    """Segment n's place from the body's centre and its normal, in the cilium's frame, and its `unshielded` factors."""
    along, up, height = vector(points, slot, SEGMENT_FIELDS * n)
    _, normal_along, normal_up = vector(points, slot, SEGMENT_FIELDS * n + 2)
    normal = normal_along, normal_up, splat(points, 0.0)
    return (anchor[0] + along, anchor[1] + up, anchor[2]), normal, unshielded(height, mirror)


@kernel
def respond(
    flows: Array,
    poses: Array,
    bases: Array,
    points: Array,
    factors: Array,
    answers: Array,
    geometry: tuple[float, Mirror, float, float],
    first: int,
    dynamic: bool,
    drive: float,
    moved: bool,
    start: int,
    stop: int,
) -> None:
    """Fill `answers`. `drive` is ω₀, or 0 to leave out Q and prescribed rates. If the cilia have `moved`, first build
    their lifted `points` and their `factors`. `geometry` is the curvature, its mirror, a and the base's height."""
    curvature, mirror, a, base = geometry
    segments, modes = flows.shape[1] // 3, 2 * dynamic
    plane, across = 2 * segments, triangle(2 * segments + 2)
    work = np.empty((1, 3 * segments + 2, WIDTH), factors.dtype)  # in the plane, the modes, across
    for slot in range(start, stop):
        tile = first + slot
        if moved:
            for n in range(segments):
                along, up = load(poses, (tile, POSED + 4 * n)), load(poses, (tile, POSED + 4 * n + 1))
                for field, value in enumerate(lifted_in_plane(along, up, curvature, a)):
                    store(points, (slot, SEGMENT_FIELDS * n + field), value)
                for part, value in enumerate(_modes(poses, tile, n, base)):
                    store(factors, (slot, triangle(plane + part // 2) + 2 * n + part % 2), value)
            fill_own_block(points, slot, mirror, a, factors, slot, across)
        present = load(bases, (tile, PRESENT))
        prescribed = present * (0.0 if dynamic else drive)
        for n in range(segments):
            mode, flow = _modes(poses, tile, n, base), vector(flows, slot, 3 * n)
            store(work, (0, 2 * n), flow[0] + prescribed * mode[0])
            store(work, (0, 2 * n + 1), flow[1] + prescribed * mode[1])
            store(work, (0, plane + 2 + n), flow[2])
        for i in range(2):
            store(work, (0, plane + i), load(poses, (tile, DRIVE + i)) * present * (modes * drive > 0))
        for offset, size, extra, row in ((0, plane, modes, 0), (across, segments, 0, plane + 2)):
            if moved:
                factorise(factors, slot, offset, size, extra, PIVOT_FLOOR)
            substitute(factors, slot, offset, size, extra, work, row)

        rate, turn = prescribed - load(work, (0, plane)), -load(work, (0, plane + 1))
        power = speed2 = splat(work, 0.0)
        force = torque = zero_vector(work)
        for n in range(segments):
            f = load(work, (0, 2 * n)), load(work, (0, 2 * n + 1)), load(work, (0, plane + 2 + n))
            put(answers, tile, FORCES + 3 * n, f)
            mode = _modes(poses, tile, n, base)
            along, up = rate * mode[0] + turn * mode[2], rate * mode[1] + turn * mode[3]
            power, speed2 = power + along * f[0] + up * f[1], speed2 + along * along + up * up
            place, normal, felt = _beside_body(points, slot, n, vector(bases, tile, OWN_ANCHOR), mirror)
            force = plus_times(plus_times(force, felt[0], f), felt[1] * dot(normal, f), normal)
            torque = plus_times(torque, felt[2], cross(place, f))
        store(answers, (tile, RATES), rate)
        store(answers, (tile, RATES + 1), turn - rate * load(poses, (tile, LEAN)))
        store(answers, (tile, POWER), power)
        store(answers, (tile, SPEED2), speed2)
        put(answers, tile, LOAD, out_of_frame(bases, tile, force))
        put(answers, tile, LOAD + 3, out_of_frame(bases, tile, torque))


@kernel
def totals(answers: Array, applied: Array, rotation: Array, mobility: Array, sums: Array, body: Array) -> None:
    """Fill `sums` with the rows before FORCES, over all the cilia, and `body` (6,) with U = mobility · (applied − Bᵀf).

    The `applied` force (3,) is along the laboratory's axes.
    """
    sums[:] = 0
    for tile in range(len(answers)):
        for row in range(POWER, FORCES):
            sums[row] += total(converted(sums, load(answers, (tile, row))))
    for i in range(6):
        force = (
            applied[0] * rotation[0, i] + applied[1] * rotation[1, i] + applied[2] * rotation[2, i] if i < 3 else 0.0
        )
        body[i] = mobility[i] * (force - sums[LOAD + i])


@kernel
def mismatch(
    flows: Array, induced: Array, body: Array, bases: Array, points: Array, mirror: Mirror, first: int, sign: float
) -> tuple[Array, float]:
    """sign · (y + G f − B U), flat, and its squared norm, for the flow G f `induced` by the other cilia."""
    result, norm2 = np.empty_like(flows), 0.0
    velocity = splat(bases, body[0]), splat(bases, body[1]), splat(bases, body[2])
    spin = splat(bases, body[3]), splat(bases, body[4]), splat(bases, body[5])
    for slot in range(len(flows)):
        tile = first + slot
        squares = splat(flows, 0.0)
        own_velocity, own_spin = into_frame(bases, tile, velocity), into_frame(bases, tile, spin)
        for n in range(flows.shape[1] // 3):
            place, normal, felt = _beside_body(points, slot, n, vector(bases, tile, OWN_ANCHOR), mirror)
            flow = plus_times(vector(induced, slot, 3 * n), -felt[0], own_velocity)
            flow = plus_times(
                plus_times(flow, -felt[1] * dot(normal, own_velocity), normal), felt[2], cross(place, own_spin)
            )
            for axis, value in enumerate(times(load(bases, (tile, PRESENT)), flow)):
                whole = sign * (load(flows, (slot, 3 * n + axis)) + value)
                store(result, (slot, 3 * n + axis), whole)
                squares += whole * whole
        norm2 += total(squares)
    return result.reshape(-1), norm2


@kernel
def for_the_user(
    answers: Array, poses: Array, order: Array, dynamic: bool, sums: Array, body: Array, drag: Array, rotation: Array
) -> tuple[Array, Array, float]:
    """ω₁, ω₂ and clearance in the user's order (3, M); V, Ω, force and torque in the laboratory (4, 3); the power."""
    cilia, vectors, power = np.empty((3, len(order))), np.zeros((4, 3)), sums[POWER]
    for i, cilium in enumerate(order):
        tile, lane = i // WIDTH, i % WIDTH
        cilia[0, cilium] = answers[tile, RATES, lane] if dynamic else 2 * np.pi  # not its single-precision neighbour
        cilia[1, cilium], cilia[2, cilium] = answers[tile, RATES + 1, lane], poses[tile, CLEARANCE, lane]
    for i in range(6):
        exerted = sums[LOAD + i] + drag[i] * body[i]
        power += exerted * body[i]
        for axis in range(3):
            vectors[i // 3, axis] += rotation[axis, i % 3] * body[i]
            vectors[2 + i // 3, axis] += rotation[axis, i % 3] * exerted
    return cilia, vectors, power
