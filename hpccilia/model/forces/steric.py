"""A short-range repulsion between cilia, and from the surface."""

from functools import cached_property

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.forces.term import Force
from hpccilia.model.state import Forcing, State
from hpccilia.native.jit import inlined, kernel

RANGE, SURFACE_RANGE = 2.5, 2.0  # in a. Twins that stand 2.6 a apart, and the bases, are out of reach.
UNIT_FORCE = 100.0  # in ηL²/T: several times what a cilium can push with
_RATE = 40.0  # in L/T: a contact that stops an effective stroke relaxes at up to this over a, at unit strength

Point = tuple[float, float, float]


class Repulsion(Force):
    """Q = Kᵀ F. Wherever two cilia come closest, as lines through their segments, they push each other with

        F = strength · F₀ (1 − d/2.5a)²,

    at a distance d. A sum over segments would be bumpy along them, and they would jam. The surface pushes a segment
    at height h with 4 · strength · F₀ (1 − h/2a)². These forces act within the swimmer, so it stays free of force and
    torque. The bases never move, so the pairs that can meet are listed once.
    """

    def __init__(self, ciliate: Ciliate, strength: float) -> None:
        self._ciliate, self._force, self._a = ciliate, strength * UNIT_FORCE, ciliate.segment_radius
        self.contact_rate = _RATE / self._a * np.sqrt(strength)

    @cached_property
    def _pairs(self) -> Array:
        """Listed when first needed, which is on rank 0 alone."""
        return self._ciliate.neighbours.pairs_within(2 * self._ciliate.envelope + RANGE * self._a)

    def add(self, state: State, forcing: Forcing) -> None:
        shape = self._ciliate.shape(state.psi1, state.psi2, np.eye(3))
        forces = _between_cilia(shape.points, self._pairs, RANGE * self._a, self._force)
        low = shape.heights < SURFACE_RANGE * self._a
        low[:, 0] = False
        if low.any():
            push = 4 * self._force * (1 - shape.heights[low] / (SURFACE_RANGE * self._a)) ** 2
            forces[low] += push[:, None] * self._ciliate.surface.locate(shape.points[low])[1]
        forcing.generalised[:] += (shape.modes @ forces.reshape(len(forces), -1, 1))[..., 0]


@inlined
def _from_to(points: Array, i: int, n: int, j: int, k: int) -> Point:
    return points[j, k, 0] - points[i, n, 0], points[j, k, 1] - points[i, n, 1], points[j, k, 2] - points[i, n, 2]


@inlined
def _dot(u: Point, v: Point) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def _closest(points: Array, i: int, n: int, j: int, k: int) -> tuple[float, float, Point]:
    """How far along link n of cilium i and link k of cilium j they are closest, and the gap from the second there."""
    u, v, w = _from_to(points, i, n, i, n + 1), _from_to(points, j, k, j, k + 1), _from_to(points, i, n, j, k)
    uu, uv, vv, uw, vw = _dot(u, u), _dot(u, v), _dot(v, v), _dot(u, w), _dot(v, w)
    s = min(max((uw * vv - uv * vw) / max(uu * vv - uv * uv, 1e-12 * uu * vv), 0.0), 1.0)
    t = min(max((s * uv - vw) / vv, 0.0), 1.0)
    s = min(max((t * uv + uw) / uu, 0.0), 1.0)
    return s, t, (s * u[0] - w[0] - t * v[0], s * u[1] - w[1] - t * v[1], s * u[2] - w[2] - t * v[2])


@inlined
def _is_least(distances: Array, n: int, k: int) -> bool:
    """Among its eight neighbours. Links that meet at a segment tie there, and the first of them counts."""
    least = True
    for place in range(9):
        margin = 1e-12 if place < 4 else -1e-12
        least &= distances[n, k] + margin < distances[n + place // 3 - 1, k + place % 3 - 1]
    return least


@inlined
def _apart(boxes: Array, i: int, n: int, j: int, k: int) -> bool:
    apart = False
    for axis in range(3):
        apart |= (boxes[i, n, 0, axis] > boxes[j, k, 1, axis]) | (boxes[j, k, 0, axis] > boxes[i, n, 1, axis])
    return apart


@kernel
def _between_cilia(points: Array, pairs: Array, reach: float, strength: float) -> Array:
    """The forces (M, N, 3) on the segments, which share that on the link between them by the lever rule."""
    links, forces = points.shape[1] - 1, np.zeros(points.shape)
    boxes = np.empty((len(points), links + 1, 2, 3))  # round each link, and then round the whole cilium
    for m in range(len(points)):
        for axis in range(3):
            lowest, highest = np.inf, -np.inf
            for n in range(links):
                ends = points[m, n, axis], points[m, n + 1, axis]
                boxes[m, n, 0, axis], boxes[m, n, 1, axis] = min(ends) - reach / 2, max(ends) + reach / 2
                lowest, highest = min(lowest, boxes[m, n, 0, axis]), max(highest, boxes[m, n, 1, axis])
            boxes[m, links, 0, axis], boxes[m, links, 1, axis] = lowest, highest
    distances, found = np.full((links + 2, links + 2), np.inf), np.empty((links * links, 2), np.int64)
    for index in range(len(pairs)):
        i, j, count = pairs[index, 0], pairs[index, 1], 0
        for n in range(0 if _apart(boxes, i, links, j, links) else links):
            for k in range(0 if _apart(boxes, i, n, j, links) else links):
                if not _apart(boxes, i, n, j, k):
                    gap = _closest(points, i, n, j, k)[2]
                    distances[n + 1, k + 1], found[count, 0], found[count, 1] = np.sqrt(_dot(gap, gap)), n, k
                    count += 1
        for n, k in found[:count]:
            distance = distances[n + 1, k + 1]
            if distance < reach and _is_least(distances, n + 1, k + 1):
                s, t, gap = _closest(points, i, n, j, k)
                # Where cilia start through each other the gap has no direction, so the force fades out.
                size = strength * (1 - distance / reach) ** 2 / max(distance, 0.1 * reach)
                for axis in range(3):
                    forces[i, n, axis] += (1 - s) * size * gap[axis]
                    forces[i, n + 1, axis] += s * size * gap[axis]
                    forces[j, k, axis] -= (1 - t) * size * gap[axis]
                    forces[j, k + 1, axis] -= t * size * gap[axis]
        for n, k in found[:count]:
            distances[n + 1, k + 1] = np.inf
    return forces
