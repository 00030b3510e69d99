"""The `fcm` and `pairwise` engines: the surface is a shell of blobs, and every point is an FCM particle."""

from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.fcm.fast import FastFcm
from hpccilia.engines.fcm.pairs import PairSum
from hpccilia.engines.fcm.plan import Plan, choose_plan
from hpccilia.engines.partition import Partition
from hpccilia.engines.rigid import fill_rigid_modes
from hpccilia.model.ciliate import Ciliate, Shape
from hpccilia.stopwatch import Stopwatch


def ciliate_plan(ciliate: Ciliate) -> Plan:
    """Fast FCM's plan for a ciliate centred in its grid. It holds for any phases and orientation."""
    count = len(ciliate.anchors)
    cilia = ciliate.shape(2.4 * np.arange(count), np.zeros(count), np.eye(3)).points.reshape(-1, 3)
    extent = np.full(3, 2 * _half_width(ciliate))
    points = np.concatenate([cilia, ciliate.blobs])
    return choose_plan(points, extent, ciliate.segment_radius, ciliate.job.flow.tolerance, ciliate.box)


def _half_width(ciliate: Ciliate) -> float:
    return (ciliate.radius + ciliate.envelope) * (1 + 1e-9)


class BlobEngine:
    rough_error = 0.0

    def __init__(self, partition: Partition, settings: dict[str, Any], clock: Stopwatch) -> None:
        self._partition = partition
        ciliate, team = partition.ciliate, partition.team
        self.body_drag = np.zeros(6)
        self.settings: dict[str, Any] = {}
        self._mobility: FastFcm | PairSum
        if ciliate.job.flow.engine == "pairwise":
            self._mobility = PairSum(team, ciliate.segment_radius)
        else:
            plan = Plan.from_record(settings) if settings else team.on_root(lambda: ciliate_plan(ciliate))
            self.settings = plan.record()
            origin = np.full(3, -_half_width(ciliate))
            self._mobility = FastFcm(
                team, plan, origin, ciliate.segment_radius, ciliate.job.flow.tolerance, ciliate.box, clock
            )
        self._rotation = np.eye(3)
        self._rigid = np.zeros((6, 3 * partition.point_count))
        fill_rigid_modes(partition.own_blobs, 0.0, 0.0, self._rigid, 3 * partition.segment_count)

    def _segments(self, shape: Shape) -> Array:
        return shape.points[self._partition.cilia].reshape(-1, 3)

    def move(self, shape: Shape) -> None:
        # A periodic box is fixed in the laboratory. An unbounded fluid has no axes, so the body's own will do.
        if self._partition.ciliate.box:
            self._rotation = shape.rotation
        self._mobility.move(np.concatenate([self._segments(shape), self._partition.own_blobs]) @ self._rotation.T)

    def apply(self, forces: Array, rough: bool = False) -> Array:
        return self._mobility.apply(forces @ self._rotation.T) @ self._rotation

    def rigid_modes(self, shape: Shape) -> Array:
        fill_rigid_modes(self._segments(shape), 0.0, 0.0, self._rigid, 0)
        return self._rigid
