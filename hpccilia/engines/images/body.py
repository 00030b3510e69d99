"""The body's motion U = (V, Ω), which follows from the cilia's forces, and the residual that it enters."""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import BODY_FORCE, FORCES, OWN_ANCHOR, POWER, PRESENT, OwnTiles
from hpccilia.engines.own_block import Constants, point
from hpccilia.native.jit import inlined, kernel
from hpccilia.native.lanes import converted, load, splat, store, total
from hpccilia.native.vectors import cross, dot, into_frame, plus_times, times, vector
from hpccilia.surfaces.greens import unshielded

VELOCITY, ANGULAR_VELOCITY, FORCE, TORQUE = range(4)  # the rows that `laboratory_motion` gives


class RigidBody(NamedTuple):
    """The body, in double precision. Six numbers are a translation or force, and then a rotation or torque."""

    drag: Array  # (6,): the diagonal of D, in ηL and ηL³
    mobility: Array  # (6,): the diagonal of D⁻¹, or zeros if the body is held fixed
    rotation: Array  # (3, 3): from the body frame to the laboratory's
    applied_force: Array  # (3,): along the laboratory's axes, in ηL²/T
    applied_torque: Array  # (3,): likewise, in ηL³/T
    totals: Array  # (FORCES,): the rows POWER to BODY_TORQUE of `Cilia.responses`, summed over the cilia
    motion: Array  # (6,): U in the body frame, in L/T and rad/T

    @classmethod
    def at_rest(cls, drag: Array, free: bool) -> "RigidBody":
        return cls(
            drag=drag,
            mobility=1 / drag if free else np.zeros(6),
            rotation=np.eye(3),
            applied_force=np.zeros(3),
            applied_torque=np.zeros(3),
            totals=np.zeros(FORCES),
            motion=np.zeros(6),
        )


@kernel
def sum_responses(responses: Array, totals: Array) -> None:
    """Fill `totals`, laid out as `RigidBody.totals`, with the sums of `Cilia.responses` over this rank's cilia."""
    totals[:] = 0
    for tile in range(len(responses)):
        for row in range(POWER, FORCES):
            totals[row] += total(converted(totals, load(responses, (tile, row))))


@kernel
def move_body(body: RigidBody, driven: bool) -> None:
    """Fill `body.motion` with U = D⁻¹(applied − Bᵀf), from `body.totals`. Nothing is applied unless it is `driven`."""
    totals = body.totals
    for i in range(6):
        applied = 0.0
        if driven:
            in_laboratory = body.applied_force if i < 3 else body.applied_torque
            for axis in range(3):
                applied += in_laboratory[axis] * body.rotation[axis, i % 3]
        body.motion[i] = body.mobility[i] * (applied - totals[BODY_FORCE + i])


@kernel
def laboratory_motion(body: RigidBody) -> tuple[Array, float]:
    """V, Ω, and the force and torque on the fluid, along the laboratory's axes (4, 3); and the power, in ηL³/T².

    The force and torque are Bᵀf + D U, and the power is the cilia's f·Kω plus their product with U.
    """
    motion = body.motion
    rotation = body.rotation
    vectors = np.zeros((4, 3))
    power = body.totals[POWER]
    for i in range(6):
        exerted = body.totals[BODY_FORCE + i] + body.drag[i] * motion[i]
        power += exerted * motion[i]
        which, body_axis = divmod(i, 3)  # 0 for a translation or force, and 1 for a rotation or torque
        for axis in range(3):
            vectors[VELOCITY + which, axis] += rotation[axis, body_axis] * motion[i]
            vectors[FORCE + which, axis] += rotation[axis, body_axis] * exerted
    return vectors, power


@kernel
def residual(constants: Constants, frames: Array, own: OwnTiles, motion: Array, sign: float) -> tuple[Array, float]:
    """sign · (y + G f − B U) on this rank's tiles, in L/T, laid out as `own.flows` but flat; and its squared norm.

    y is `own.flows`, G f is `own.induced`, U is `RigidBody.motion`, and `frames` is `Cilia.frames`. The `sign` is 1 for
    GMRES's product A y, and −1 for the residual b − A y. An empty lane gives sign · y.
    """
    result = np.empty_like(own.flows)
    norm2 = 0.0
    for tile in range(len(result)):
        norm2 += _tile_residual(constants, frames, own, motion, sign, tile, result)
    return result.reshape(-1), norm2


@inlined
def _tile_residual(
    constants: Constants, frames: Array, own: OwnTiles, motion: Array, sign: float, tile: int, result: Array
) -> float:
    """Fill result[tile], and return its squared norm. B U = α V + β (n·V) n + γ Ω × x, as in `unshielded`."""
    velocity = into_frame(frames, tile, (splat(frames, motion[0]), splat(frames, motion[1]), splat(frames, motion[2])))
    spin = into_frame(frames, tile, (splat(frames, motion[3]), splat(frames, motion[4]), splat(frames, motion[5])))
    anchor = vector(frames, tile, OWN_ANCHOR)
    squares = splat(frames, 0.0)
    for n in range(constants.segments):
        segment = point(own.points, tile, n)
        alpha, beta, gamma = unshielded(segment.height, constants.mirror)
        flow = plus_times(vector(own.induced, tile, 3 * n), -alpha, velocity)
        flow = plus_times(flow, -beta * dot(segment.normal, velocity), segment.normal)
        flow = plus_times(flow, gamma, cross(plus_times(anchor, 1.0, segment.position), spin))
        flow = times(load(frames, (tile, PRESENT)), flow)
        for axis in range(3):
            value = sign * (load(own.flows, (tile, 3 * n + axis)) + flow[axis])
            store(result, (tile, 3 * n + axis), value)
            squares += value * value
    return total(squares)
