"""The two engines. They differ in how they sum over the points."""

from typing import cast

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.blobs.saddle_point import BlobEngine
from hpccilia.engines.engine import Cost
from hpccilia.engines.fcm.fast import FastFcm
from hpccilia.engines.fcm.pairs import PairSum
from hpccilia.engines.fcm.plan import Plan, choose_plan
from hpccilia.engines.points import PointMobility
from hpccilia.engines.precision import words
from hpccilia.model.ciliate import Shape
from hpccilia.model.state import State
from hpccilia.surfaces.body import Body

_POINTS_A_RANK = 3000
# A second, coarse product serves GMRES's corrections, for a shell of so many blobs a rank or more.
_ROUGH_TOLERANCE, _ROUGH_ERROR, _ROUGH_FROM = 3e-2, 8e-3, 400


class PairwiseEngine(BlobEngine):
    @classmethod
    def cost(cls, cilia: int, segments: int, blobs: int, tolerance: float) -> Cost:
        points = blobs + cilia * segments
        return Cost(2e-8 * points**2, 0.0, points / _POINTS_A_RANK)

    def _make_mobility(self) -> PairSum:
        return PairSum(self._team, self._ciliate.segment_radius)


class FcmEngine(BlobEngine):
    can_be_periodic = True
    long_memory_points = 60_000

    @classmethod
    def cost(cls, cilia: int, segments: int, blobs: int, tolerance: float) -> Cost:
        points = blobs + cilia * segments
        work = words(tolerance) ** 2 * points**1.2
        return Cost(1.8e-6 * work, 85 * work, points / _POINTS_A_RANK)

    def _make_mobility(self) -> FastFcm:
        """The grid holds the ciliate at any phases, and in a periodic box at any orientation."""
        ciliate, team, flow, body = self.partition.ciliate, self._team, self._flow, cast(Body, self._ciliate.surface)
        a = ciliate.segment_radius
        half = np.full(3, body.extent) if flow.box else np.array([body.girth, body.girth, body.half_height])
        half = (half + ciliate.envelope) * (1 + 1e-9) + body.rounding

        def new_plan(tolerance: float) -> Plan:
            count = len(ciliate.anchors)
            cilia = ciliate.shape(2.4 * np.arange(count), np.zeros(count), np.eye(3)).points.reshape(-1, 3)
            return choose_plan(np.concatenate([cilia, ciliate.blobs]), 2 * half, a, tolerance, flow.box)

        def product(name: str, tolerance: float, double: bool) -> FastFcm:
            plan = Plan.from_record(self._chosen(name, lambda: new_plan(tolerance).record()))
            return FastFcm(team, plan, -half, a, tolerance, flow.box, self._clock, double)

        self._full = product("grid", flow.tolerance, flow.double)
        self._rough, self._rough_moved = None, False
        if len(ciliate.blobs) >= _ROUGH_FROM * team.size and flow.tolerance < _ROUGH_TOLERANCE / 10:
            self._rough = product("rough", _ROUGH_TOLERANCE, False)
        return self._full

    def move(self, state: State) -> Shape:
        self._rough_moved = False
        return super().move(state)

    def _mobility_within(self, error: float) -> FastFcm | PairSum:
        if self._rough is None or error < _ROUGH_ERROR:
            return self._mobility
        if not self._rough_moved:
            with self._clock("geometry"):
                self._rough.move(self.points @ self._to_box.T, self._full)
            self._rough_moved = True
        return self._rough

    def _own_flow(self, points: Array, forces: Array, rotation: Array, targets: Array) -> Array:
        """In a periodic box the ranks make one product together, and rank 0 gives its result."""
        team, flow = self._team, self._flow
        if flow.box is None:
            return super()._own_flow(points, forces, rotation, targets)
        all_points = np.concatenate([targets, *team.collect(points)]) @ rotation.T
        all_forces = np.concatenate([np.zeros(targets.shape), *team.collect(forces)]) @ rotation.T
        tolerance = min(flow.tolerance, 1e-4)
        mobility = PointMobility(team, all_points, self._ciliate.segment_radius, "fcm", flow.box, tolerance)
        velocities = (mobility @ all_forces.ravel()).reshape(-1, 3)[: len(targets)] @ rotation
        return velocities if team.rank == 0 else np.zeros(targets.shape)
