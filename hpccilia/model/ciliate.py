"""The whole swimmer, or cilia on a wall: its fixed geometry, its state, and the shape that a state gives it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.model.filament import Filament
from hpccilia.model.forces.term import Force
from hpccilia.model.lone_cilium import LoneCilium
from hpccilia.model.noise import PhaseNoise
from hpccilia.model.state import Forcing, State
from hpccilia.model.stroke import Stroke
from hpccilia.native.jit import kernel
from hpccilia.neighbours import Neighbours
from hpccilia.surfaces.surface import Surface

_CLOSE, _SCREENING = 0.29, 0.6  # in L


@dataclass(frozen=True, eq=False)
class Shape:
    """Every cilium at one instant, in the body frame.

    points (M, N, 3): the segments.
    local (M, N, components): the same from the surface under each base: along the stroke, up, and across.
    heights (M, N): above the surface.
    modes (M, 2, 3N): ∂x/∂ψ₁ and ∂x/∂ψ₂, the columns of K̃₁ and K̃₂.
    rotation (3, 3): from the body frame to the laboratory's.
    """

    points: Array
    local: Array
    heights: Array
    modes: Array
    rotation: Array


@dataclass(frozen=True, eq=False)
class Ciliate:
    """`anchors` (M, 3) are the surface points under the cilia, and `blobs` (P, 3) the shell, if there is one.

    `tilt` is in radians, and `frequency` is the free one in 1/T; either may be one for all, or (M,). Cilia that are not
    `dynamic` keep to that frequency, with ψ₂ = 0. A body that is not `free` is held fixed.
    `slip` holds the surface's squirming modes B₁, B₂, …
    """

    surface: Surface
    lone: LoneCilium
    forces: tuple[Force, ...]
    anchors: Array
    blobs: Array
    tilt: float | Array
    dynamic: bool
    free: bool
    slip: tuple[float, ...]
    stroke: Stroke
    slip_power: float = 0.0  # to add to the power of a slipping shell; see `solver/slip.py`
    frequency: float | Array = 1.0
    per_base: int = 1  # cilia, which follow each other in the order
    noise: PhaseNoise | None = None

    @property
    def filament(self) -> Filament:
        return self.lone.filament

    @property
    def segments(self) -> int:
        return self.filament.segments

    @property
    def components(self) -> int:
        """Of the beat: 2 if it is planar, and otherwise 3."""
        return self.filament.components

    @cached_property
    def segment_radius(self) -> float:
        return self.filament.segment_radius

    @cached_property
    def frequencies(self) -> Array:
        """Each cilium's free frequency, (M,), in 1/T."""
        return self.frequency * np.ones(len(self.anchors))

    @cached_property
    def beat_period(self) -> float:
        """The median cilium's free period, in T. Stretches of time that must hold some beats are counted in it."""
        frequencies = np.sort(self.frequencies)
        return float(1 / frequencies[len(frequencies) // 2]) if len(frequencies) else 1.0

    @cached_property
    def base_height(self) -> float:
        return self.surface.base_height * self.segment_radius

    @cached_property
    def envelope(self) -> float:
        """The height above the surface that no segment exceeds."""
        return self.base_height + 1.001 * self.filament.beat.reach() if len(self.anchors) else 0.0

    @cached_property
    def frames(self) -> Array:
        """For each cilium the unit vectors along the stroke, along the normal, and across both: (M, 3, 3)."""
        return self.surface.frames(self.anchors, self.tilt)

    @cached_property
    def neighbours(self) -> Neighbours:
        """The search among the cilia's anchors, which never move."""
        return self.surface.neighbours(self.anchors)

    def in_order(self, order: Array, blobs: Array) -> "Ciliate":
        """Its geometry with some or all cilia in another order. It has no forces, which are found in the user's."""
        tilt = np.broadcast_to(self.tilt, len(self.anchors))[order]
        own: dict[str, Any] = {"anchors": self.anchors[order], "tilt": tilt, "frequency": self.frequencies[order]}
        return dataclasses.replace(self, blobs=blobs, forces=(), **own)

    @cached_property
    def crowding(self) -> float:
        """About how much faster the most crowded cilium moves under the same forces, if its close neighbours move too.

        A rod at a distance d shares ln(1 + c²/d²)/ln(1 + c²/a²) of its drag, where the surface screens it beyond c.
        """
        pairs = self.neighbours.pairs_within(_CLOSE)
        distances = np.linalg.norm(self.neighbours.offsets(pairs), axis=1)
        shares = np.log1p((_SCREENING / distances) ** 2) / np.log1p((_SCREENING / self.segment_radius) ** 2)
        return 1 + float(np.bincount(pairs.ravel(), np.repeat(shares, 2)).max(initial=0))

    def forcing(self, state: State) -> Forcing:
        """The sum of its forces at a state and its time."""
        forcing = Forcing.at_rest(self.frequencies)
        for force in self.forces:
            force.add(state, forcing)
        return forcing

    def shape(self, psi1: Array, psi2: Array, rotation: Array) -> Shape:
        """x = base + ξ turned by ψ₂ about the axis across the stroke. Positive ψ₂ tips it toward the stroke."""
        count, segments = len(self.anchors), self.segments
        points, local = np.empty((count, segments, 3)), np.empty((count, segments, self.components))
        modes = np.empty((count, 2, 3 * segments))
        posed, psi2 = self.filament.pose(psi1), np.ascontiguousarray(psi2)
        _stand(posed, self.anchors, self.frames, self.base_height, psi2, points, local, modes)
        return Shape(points, local, np.ascontiguousarray(self.surface.locate(points)[0]), modes, rotation)


@kernel
def _stand(
    posed: Array,
    anchors: Array,
    frames: Array,
    base_height: float,
    psi2: Array,
    points: Array,
    local: Array,
    modes: Array,
) -> None:
    components = local.shape[2]
    for m in range(len(anchors)):
        cos2, sin2 = np.cos(psi2[m]), np.sin(psi2[m])
        for s in range(posed.shape[2]):
            xi1, xi2, rate1, rate2 = (
                posed[m, 0, s],
                posed[m, 1, s],
                posed[m, components, s],
                posed[m, components + 1, s],
            )
            along, up, across, across_rate = cos2 * xi1 + sin2 * xi2, cos2 * xi2 - sin2 * xi1, 0.0, 0.0
            along_rate, up_rate = cos2 * rate1 + sin2 * rate2, cos2 * rate2 - sin2 * rate1
            local[m, s, 0], local[m, s, 1] = along, base_height + up
            if components == 3:
                local[m, s, 2], across, across_rate = posed[m, 2, s], posed[m, 2, s], posed[m, 5, s]
            for axis in range(3):
                stroke, normal, side = frames[m, 0, axis], frames[m, 1, axis], frames[m, 2, axis]
                points[m, s, axis] = anchors[m, axis] + along * stroke + (base_height + up) * normal + across * side
                modes[m, 0, 3 * s + axis] = along_rate * stroke + up_rate * normal + across_rate * side
                modes[m, 1, 3 * s + axis] = up * stroke - along * normal
