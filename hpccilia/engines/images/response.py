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
    modes_at,
    posed_vector,
)
from hpccilia.engines.own_block import PIVOT_FLOOR, fill_own_block, point, put_point, rows_of
from hpccilia.native.cholesky import factorise, substitute, triangle
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import WIDTH, converted, load, reciprocal, smaller, splat, store, total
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
from hpccilia.surfaces.greens import Mirror, lifted, unshielded


def factor_rows(segments: int, components: int) -> int:
    return triangle(components * segments + 2) + triangle((3 - components) * segments)


@kernel
def pose(
    posed: Array,
    psi2: Array,
    drive: Array,
    cilia: Array,
    dynamic: bool,
    curvature: float,
    base: float,
    poses: Array,
) -> None:
    """Fill `poses` for the user's `cilia` (16 · tiles,), from their `Filament.pose`, with bases at height `base`."""
    components, segments = posed.shape[1] // 2, posed.shape[2]
    rows, own = posed.reshape(len(posed), 2 * components * segments), np.empty((4, WIDTH))
    work, rates = np.empty((1, rows.shape[1], WIDTH)), components * segments
    for tile in range(len(poses)):
        to_lanes(rows, WIDTH * tile, WIDTH, work, 0, 0)
        for lane in range(WIDTH):
            cilium = cilia[WIDTH * tile + lane]
            own[0, lane], own[1, lane] = np.cos(psi2[cilium]), np.sin(psi2[cilium])
            own[2, lane], own[3, lane] = drive[cilium, 0], drive[cilium, 1]
        cos, sin = load(own, (0,)), load(own, (1,))
        overlap = length2 = splat(work, 0.0)
        for n in range(segments):
            x, y = load(work, (0, n)), load(work, (0, segments + n))
            overlap += load(work, (0, rates + n)) * y - load(work, (0, rates + segments + n)) * x
            length2 += x * x + y * y
        lean, lowest = overlap * reciprocal(length2) * dynamic, splat(poses, np.inf)
        for n in range(segments):
            x, y, row = load(work, (0, n)), load(work, (0, segments + n)), POSED + 2 * components * n
            dx, dy = load(work, (0, rates + n)) - lean * y, load(work, (0, rates + segments + n)) + lean * x
            store(poses, (tile, row), converted(poses, cos * x + sin * y))
            store(poses, (tile, row + 1), converted(poses, cos * y - sin * x + base))
            store(poses, (tile, row + components), converted(poses, cos * dx + sin * dy))
            store(poses, (tile, row + components + 1), converted(poses, cos * dy - sin * dx))
            if components == 3:
                store(poses, (tile, row + 2), converted(poses, load(work, (0, 2 * segments + n))))
                store(poses, (tile, row + 5), converted(poses, load(work, (0, 5 * segments + n))))
            lowest = smaller(lowest, lifted(posed_vector(poses, tile, 2 * n, components), curvature, -np.inf)[1])
        store(poses, (tile, CLEARANCE), lowest)
        store(poses, (tile, LEAN), converted(poses, lean))
        store(poses, (tile, DRIVE), converted(poses, load(own, (2,)) - lean * load(own, (3,))))
        store(poses, (tile, DRIVE + 1), converted(poses, load(own, (3,))))


@inlined
def _beside_body(points: Array, slot: int, n: int, anchor: Vector, mirror: Mirror) -> tuple[Vector, Vector, Vector]:
    """Segment n's place from the body's centre and its normal, in the cilium's frame, and its `unshielded` factors."""
    place, height, normal = point(points, slot, n)
    return plus_times(anchor, 1.0, place), normal, unshielded(height, mirror)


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
    driven: bool,
    moved: bool,
    start: int,
    stop: int,
) -> None:
    """Fill `answers`. Unless the cilia are `driven`, leave out Q and prescribed rates. If they have `moved`, first
    build their lifted `points` and `factors`. `geometry` is the curvature, its mirror, a and the base's height."""
    curvature, mirror, a, base = geometry
    segments, modes = flows.shape[1] // 3, 2 * dynamic
    components = (poses.shape[1] - POSED) // (2 * segments)
    size, across = components * segments, triangle(components * segments + 2)
    work = np.empty((1, 3 * segments + 2, WIDTH), factors.dtype)  # the first block, the modes, the second block
    for slot in range(start, stop):
        tile = first + slot
        if moved:
            for n in range(segments):
                place, height, normal = lifted(posed_vector(poses, tile, 2 * n, components), curvature, a)
                put_point(points, slot, n, place, height, normal)
                for i, mode in enumerate(modes_at(poses, tile, n, components, base)):
                    for axis in range(components):
                        store(factors, (slot, triangle(size + i) + components * n + axis), mode[axis])
            fill_own_block(points, slot, components, mirror, a, factors, slot, across)
        active = load(bases, (tile, PRESENT)) * driven
        prescribed = load(poses, (tile, DRIVE)) * active * (not dynamic)
        for n in range(segments):
            flow = plus_times(vector(flows, slot, 3 * n), prescribed, posed_vector(poses, tile, 2 * n + 1, components))
            for row, value in zip(rows_of(n, segments, components, 2), flow):
                store(work, (0, row), value)
        for i in range(2):
            store(work, (0, size + i), load(poses, (tile, DRIVE + i)) * active * dynamic)
        for offset, count, extra, row in ((0, size, modes, 0), (across, 3 * segments - size, 0, size + 2)):
            if moved:
                factorise(factors, slot, offset, count, extra, PIVOT_FLOOR)
            substitute(factors, slot, offset, count, extra, work, row)

        rate, turn = prescribed - load(work, (0, size)), -load(work, (0, size + 1))
        power = speed2 = splat(work, 0.0)
        force = torque = zero_vector(work)
        for n in range(segments):
            rows = rows_of(n, segments, components, 2)
            f = load(work, (0, rows[0])), load(work, (0, rows[1])), load(work, (0, rows[2]))
            put(answers, tile, FORCES + 3 * n, f)
            stroke, pivot = modes_at(poses, tile, n, components, base)
            velocity = plus_times(times(rate, stroke), turn, pivot)
            power, speed2 = power + dot(velocity, f), speed2 + dot(velocity, velocity)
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

    The `applied` force and torque (2, 3) are along the laboratory's axes.
    """
    sums[:] = 0
    for tile in range(len(answers)):
        for row in range(POWER, FORCES):
            sums[row] += total(converted(sums, load(answers, (tile, row))))
    for i in range(6):
        force = 0.0
        for axis in range(3):
            force += applied[i // 3, axis] * rotation[axis, i % 3]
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
    answers: Array, poses: Array, order: Array, sums: Array, body: Array, drag: Array, rotation: Array
) -> tuple[Array, Array, float]:
    """ω₁, ω₂ and clearance in the user's order (3, M); V, Ω, force and torque in the laboratory (4, 3); the power."""
    cilia, vectors, power = np.empty((3, len(order))), np.zeros((4, 3)), sums[POWER]
    for i, cilium in enumerate(order):
        tile, lane = i // WIDTH, i % WIDTH
        cilia[0, cilium] = answers[tile, RATES, lane]
        cilia[1, cilium], cilia[2, cilium] = answers[tile, RATES + 1, lane], poses[tile, CLEARANCE, lane]
    for i in range(6):
        exerted = sums[LOAD + i] + drag[i] * body[i]
        power += exerted * body[i]
        for axis in range(3):
            vectors[i // 3, axis] += rotation[axis, i % 3] * body[i]
            vectors[2 + i // 3, axis] += rotation[axis, i % 3] * exerted
    return cilia, vectors, power
