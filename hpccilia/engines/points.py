"""The mobility of any set of points by the force-coupling method (FCM), as a SciPy operator."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hpccilia.arrays import Array
from hpccilia.engines.fcm.fast import FastFcm
from hpccilia.engines.fcm.ordering import compact_order
from hpccilia.engines.fcm.pairs import PairSum
from hpccilia.engines.fcm.plan import choose_plan
from hpccilia.errors import InputError
from hpccilia.parallel.agreement import require_same
from hpccilia.parallel.team import Team
from hpccilia.stopwatch import Stopwatch


class PointMobility(LinearOperator):
    """Velocities from forces, (3n, 3n), for η = 1. Making and applying it are collective, with whole arrays.

    points (n, 3): rank 0's are taken. `radius` and `box` are in the same unit of length.
    radius: of every particle.
    engine: "fcm" for fast FCM, or "pairwise" for the sum over all pairs.
    box: the side of a periodic cube, or None for an unbounded fluid.
    tolerance: the relative error of a product by fast FCM.
    """

    def __init__(
        self, team: Team, points: Array, radius: float, engine: str, box: float | None, tolerance: float
    ) -> None:
        super().__init__(np.float64, (points.size, points.size))
        _check_arguments(radius, engine, box, tolerance)
        points = team.on_root(lambda: _closest_images(points, box) if box else points)
        self._team = team
        self._order = team.on_root(lambda: compact_order(points))
        self._own = self._order[team.share(len(points))]
        self._mobility: FastFcm | PairSum
        if engine == "pairwise":
            self._mobility = PairSum(team, radius)
        else:
            extent = np.ptp(points, axis=0)
            plan = team.on_root(lambda: choose_plan(points, extent=extent, radius=radius, tolerance=tolerance, box=box))
            self._mobility = FastFcm(
                team, plan, origin=points.min(axis=0), radius=radius, tolerance=tolerance, box=box, clock=Stopwatch()
            )
        self._mobility.move(points[self._own])

    def _matvec(self, forces: Array) -> Array:
        if np.iscomplexobj(forces):
            return self._matvec(forces.real) + 1j * self._matvec(forces.imag)
        forces = np.asarray(forces, float).reshape(-1, 3)
        velocities = np.empty(forces.shape)
        with self._team.working():
            require_same(self._team, "a product with the mobility", lambda: {"forces": forces})
            velocities[self._order] = self._team.join(self._mobility.apply(forces[self._own]), len(forces))
        return velocities.ravel()

    def _adjoint(self) -> "PointMobility":
        return self


def _check_arguments(radius: float, engine: str, box: float | None, tolerance: float) -> None:
    if engine not in ("fcm", "pairwise"):
        raise InputError(f"engine must be 'fcm' or 'pairwise', not {engine!r}")
    if not 0 < radius < np.inf:
        raise InputError(f"radius must be positive and finite, not {radius}")
    if not 1e-12 <= tolerance <= 1e-2:
        raise InputError(f"tolerance must be from 1e-12 to 1e-2, not {tolerance}")
    if box is not None and engine == "pairwise":
        raise InputError("the pairwise engine is unbounded only; pass box=None")
    if box is not None and not 2 * radius < box < np.inf:
        raise InputError(f"box must be finite and wider than a particle, not {box}")


def _closest_images(points: Array, box: float) -> Array:
    """The periodic images (n, 3) of the points that lie closest together: each axis is cut at its widest gap."""
    points = points % box
    ordered = np.sort(points, axis=0)
    after_gap = np.diff(ordered, axis=0, prepend=ordered[-1:] - box).argmax(axis=0)
    return np.where(points < ordered[after_gap, np.arange(3)], points + box, points)
