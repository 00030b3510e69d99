"""The two engines. They differ in how they sum over the points."""

from abc import abstractmethod
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.blobs.shell import MultilevelShell
from hpccilia.engines.engine import Cost, Engine, FlowSettings
from hpccilia.engines.fcm.fast import FastFcm
from hpccilia.engines.fcm.pairs import PairSum
from hpccilia.engines.fcm.plan import Plan, choose_plan
from hpccilia.engines.inverses import BlockInverse, Inverse
from hpccilia.engines.partition import Partition
from hpccilia.engines.points import PointMobility
from hpccilia.engines.precision import words
from hpccilia.model.ciliate import Shape
from hpccilia.stopwatch import Stopwatch
from hpccilia.surfaces.body import Body
from hpccilia.surfaces.rigid import fill_rigid_modes

_LEAK_DEPTH = 2.5  # a blob shell acts like a no-slip surface this many a under its centres
_POINTS_A_RANK = 3000


class BlobEngine(Engine):
    takes = Body
    has_shell = True

    def __init__(self, partition: Partition, flow: FlowSettings, choices: dict[str, Any], clock: Stopwatch) -> None:
        super().__init__(partition, flow, choices, clock)
        assert isinstance(partition.ciliate.surface, Body)
        self._body, self._a = partition.ciliate.surface, partition.ciliate.segment_radius
        self.body_drag, self._rotation = np.zeros(6), np.eye(3)
        self._mobility = self._make_mobility()
        self._rigid = np.zeros((6, 3 * partition.point_count))
        fill_rigid_modes(partition.own_blobs, self._rigid, 3 * partition.segment_count)

    @abstractmethod
    def _make_mobility(self) -> FastFcm | PairSum: ...

    def _segments(self, shape: Shape) -> Array:
        return shape.points[self._partition.cilia].reshape(-1, 3)

    def _points(self, shape: Shape) -> Array:
        return np.concatenate([self._segments(shape), self._partition.own_blobs])

    def move(self, shape: Shape) -> None:
        # A periodic box is fixed in the laboratory. An unbounded fluid has no axes, so the body's own will do.
        if self._flow.box:
            self._rotation = shape.rotation
        self._mobility.move(self._points(shape) @ self._rotation.T)

    def apply(self, forces: Array, rough: bool = False) -> Array:
        return self._mobility.apply(forces @ self._rotation.T) @ self._rotation

    def rigid_modes(self, shape: Shape) -> Array:
        fill_rigid_modes(self._segments(shape), self._rigid, 0)
        return self._rigid

    def inverse(self) -> Inverse:
        depth = min(_LEAK_DEPTH * self._a, self._body.radius / 2)
        return BlockInverse(self._partition, depth, np.float32, MultilevelShell(self._partition, self._body))

    def probe(self, targets: Array, shape: Shape, forces: Array, body: Array) -> Array:
        team, flow, rotation = self._partition.team, self._flow, shape.rotation
        if flow.box is None:
            return PairSum(team, self._a).probe(targets, self._points(shape), forces)
        everything = np.concatenate([targets, self._points(shape)]) @ rotation.T
        mobility = PointMobility(team, everything, self._a, "fcm", flow.box, min(flow.tolerance, 1e-4))
        all_forces = np.concatenate([np.zeros(targets.shape), forces @ rotation.T])
        return (mobility @ all_forces.ravel()).reshape(-1, 3)[: len(targets)] @ rotation


class PairwiseEngine(BlobEngine):
    @classmethod
    def cost(cls, cilia: int, segments: int, blobs: int, tolerance: float) -> Cost:
        points = blobs + cilia * segments
        return Cost(2e-8 * points**2, 0.0, points / _POINTS_A_RANK)

    def _make_mobility(self) -> PairSum:
        return PairSum(self._partition.team, self._a)


class FcmEngine(BlobEngine):
    can_be_periodic = True

    @classmethod
    def cost(cls, cilia: int, segments: int, blobs: int, tolerance: float) -> Cost:
        points = blobs + cilia * segments
        work = words(tolerance) ** 2 * points**1.2
        return Cost(4.3e-6 * work, 85 * work, points / _POINTS_A_RANK)

    def _make_mobility(self) -> FastFcm:
        """The grid holds the ciliate at any phases, and in a periodic box at any orientation."""
        ciliate, team, flow, body = self._partition.ciliate, self._partition.team, self._flow, self._body
        half = np.full(3, body.extent) if flow.box else np.array([body.girth, body.girth, body.half_height])
        half = (half + ciliate.envelope) * (1 + 1e-9) + body.rounding

        def new_plan() -> Plan:
            count = len(ciliate.anchors)
            cilia = ciliate.shape(2.4 * np.arange(count), np.zeros(count), np.eye(3)).points.reshape(-1, 3)
            return choose_plan(np.concatenate([cilia, ciliate.blobs]), 2 * half, self._a, flow.tolerance, flow.box)

        plan = Plan.from_record(self.choices) if self.choices else team.on_root(new_plan)
        self.choices = plan.record()
        return FastFcm(team, plan, -half, self._a, flow.tolerance, flow.box, self._clock)
