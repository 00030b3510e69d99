"""The whole swimmer, or cilia on a wall: its fixed geometry, its state, and the shape that a state gives it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpccilia.arrays import Array
from hpccilia.job.schema import Job
from hpccilia.model.beat import Beat, segment_radius
from hpccilia.model.filament import Filament
from hpccilia.model.forcing import WALL_BASE_HEIGHT, Forcing, spring_force
from hpccilia.model.placement import directions, spherical_angles
from hpccilia.native.jit import kernel

SPHERE_BASE_HEIGHT = 2.3  # of the first segment above the centres of the blobs, in a


@dataclass(frozen=True, eq=False)
class State:
    """ψ₁ and ψ₂ (M,), the body's centre (3,), and its orientation as a unit quaternion (q₀, q₁, q₂, q₃)."""

    psi1: Array
    psi2: Array
    position: Array
    orientation: Array

    @classmethod
    def at_origin(cls, psi1: Array, psi2: Array) -> "State":
        return cls(psi1, psi2, np.zeros(3), np.array([1.0, 0, 0, 0]))


@dataclass(frozen=True, eq=False)
class Shape:
    """Every cilium at one instant, in the body frame.

    points (M, N, 3): the segments.
    planar (M, N, 2): the same in each beat plane: along the stroke, and up from the surface under the base.
    heights (M, N): above the surface.
    modes (M, 2, 3N): ∂x/∂ψ₁ and ∂x/∂ψ₂, the columns of K̃₁ and K̃₂.
    rotation (3, 3): from the body frame to the laboratory's.
    """

    points: Array
    planar: Array
    heights: Array
    modes: Array
    rotation: Array


@dataclass(frozen=True, eq=False)
class Ciliate:
    """A job made concrete. `anchors` (M, 3) are the surface points under the cilia, and `blobs` (P, 3) the shell."""

    job: Job
    beat: Beat
    anchors: Array
    blobs: Array

    @cached_property
    def radius(self) -> float:
        """R, or 0 for a wall."""
        return self.job.surface.radius if self.job.surface.kind == "sphere" else 0.0

    @property
    def box(self) -> float | None:
        """H, or None for an unbounded fluid."""
        box = self.job.flow.box
        return None if isinstance(box, str) else box * self.radius

    @property
    def segments(self) -> int:
        return self.job.cilia.segments

    @cached_property
    def segment_radius(self) -> float:
        return segment_radius(self.segments)

    @cached_property
    def base_height(self) -> float:
        return (SPHERE_BASE_HEIGHT if self.radius else WALL_BASE_HEIGHT) * self.segment_radius

    @cached_property
    def envelope(self) -> float:
        """The height above the surface that no segment exceeds."""
        return self.base_height + 1.001 * self.beat.reach() if len(self.anchors) else 0.0

    @cached_property
    def frames(self) -> Array:
        """For each cilium the unit vectors along the stroke, along the normal, and across the beat plane: (M, 3, 3)."""
        if self.radius:
            polar, azimuth = spherical_angles(self.anchors)
            normal, untilted = directions(polar, azimuth), directions(polar + np.pi / 2, azimuth)
        else:
            normal, untilted = (np.tile(axis, (len(self.anchors), 1)) for axis in np.eye(3)[[2, 1]])
        tilt = np.radians(self.job.cilia.tilt)
        stroke = np.cos(tilt) * untilted + np.sin(tilt) * np.cross(normal, untilted)
        return np.stack([stroke, normal, np.cross(stroke, normal)], axis=1)

    @cached_property
    def filament(self) -> Filament:
        return Filament(self.beat, self.segments, self.job.cilia.segment_spacing == "arclength")

    @cached_property
    def forcing(self) -> Forcing:
        return Forcing(self.filament, self.job.cilia.calibration_height)

    def spring(self, psi2: Array) -> Array:
        return spring_force(psi2, self.job.cilia.stiffness, self.job.cilia.spring == "hardening")

    def generalised_forces(self, psi1: Array, psi2: Array) -> Array:
        """(Q₁, Q₂ + Q_k) of each cilium, (M, 2)."""
        forces = self.forcing(psi1)
        forces[:, 1] += self.spring(psi2)
        return forces

    def slip(self, blobs: Array) -> Array:
        """u = Σ Bₙ Vₙ(cos θ) θ̂ at the blobs (P, 3), with Vₙ = 2 sin θ Pₙ′/(n (n + 1))."""
        polar, azimuth = spherical_angles(blobs)
        speed = np.zeros(len(blobs))
        for n, amplitude in enumerate(self.job.surface.slip, start=1):
            speed += (
                amplitude * 2 / (n * (n + 1)) * np.sin(polar) * np.polynomial.Legendre.basis(n).deriv()(np.cos(polar))
            )
        return speed[:, None] * directions(polar + np.pi / 2, azimuth)

    def shape(self, psi1: Array, psi2: Array, rotation: Array) -> Shape:
        """x = base + ξ turned by ψ₂ in the beat plane. Positive ψ₂ tips the cilium toward the effective stroke."""
        count, segments = len(self.anchors), self.segments
        shape = Shape(
            np.empty((count, segments, 3)),
            np.empty((count, segments, 2)),
            np.empty((count, segments)),
            np.empty((count, 2, 3 * segments)),
            rotation,
        )
        _pose(
            *(self.filament.pose(psi1), self.anchors, self.frames, self.radius, self.base_height),
            np.ascontiguousarray(psi2),
            *(shape.points, shape.planar, shape.heights, shape.modes),
        )
        return shape


@kernel
def _pose(
    posed: Array,
    anchors: Array,
    frames: Array,
    radius: float,
    base_height: float,
    psi2: Array,
    points: Array,
    planar: Array,
    heights: Array,
    modes: Array,
) -> None:
    for m in range(len(anchors)):
        cos2, sin2 = np.cos(psi2[m]), np.sin(psi2[m])
        for s in range(posed.shape[2]):
            xi1, xi2, rate1, rate2 = posed[m, 0, s], posed[m, 1, s], posed[m, 2, s], posed[m, 3, s]
            along, up = cos2 * xi1 + sin2 * xi2, cos2 * xi2 - sin2 * xi1
            along_rate, up_rate = cos2 * rate1 + sin2 * rate2, cos2 * rate2 - sin2 * rate1
            level = base_height + up
            planar[m, s, 0], planar[m, s, 1] = along, level
            heights[m, s] = np.sqrt(along**2 + (radius + level) ** 2) - radius if radius > 0 else level
            for axis in range(3):
                stroke, normal = frames[m, 0, axis], frames[m, 1, axis]
                points[m, s, axis] = anchors[m, axis] + along * stroke + level * normal
                modes[m, 0, 3 * s + axis] = along_rate * stroke + up_rate * normal
                modes[m, 1, 3 * s + axis] = up * stroke - along * normal
