"""The plane z = 0, with the stroke along +y."""

import math

import numpy as np

from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.surfaces.placement import grid
from hpccilia.surfaces.surface import Dimensions, ExactSurface, Placement

_ALONG, _UP = np.eye(3)[1:]
_UNEVEN = 0.05  # in L


class Wall(ExactSurface):
    placements = ("row", "grid", "pair")
    motions = ("fixed",)
    coordinates = (2, 3)
    base_height = 1.3
    curvature = 0.0
    radius = math.inf
    girth = math.inf
    extent = math.inf
    drag = np.zeros(6)  # it never moves

    @classmethod
    def of(cls, dimensions: Dimensions) -> "Wall":
        return cls()

    def locate(self, points: Array) -> tuple[Array, Array]:
        return points[..., 2], np.broadcast_to(_UP, points.shape)

    def strokes(self, anchors: Array) -> Array:
        return np.broadcast_to(_ALONG, anchors.shape)

    def place(self, placement: Placement) -> Array:
        if placement.name == "pair":
            return np.array([[0.0, 0.0, 0.0], [*placement.offset, 0.0]])
        columns = 1 if placement.name == "row" else placement.columns or math.isqrt(placement.count)
        return grid(placement.count, placement.spacing, columns)

    def usual_count(self, placement: Placement) -> int:
        return 2 if placement.name == "pair" else 45

    def onto(self, points: Array) -> Array:
        return np.column_stack([points[:, :2], np.zeros(len(points))])

    def given_by_angles(self, polar: Array, azimuth: Array) -> Array:
        raise InputError("angles alone give no point on a wall")

    def warning_about(self, points: Array) -> str | None:
        if points.shape[1] == 3 and np.ptp(points[:, 2]) > _UNEVEN:
            return (
                f"z runs from {points[:, 2].min():g} to {points[:, 2].max():g}, but a wall is flat: only x and y count"
            )
        return None

    def in_unit_square(self, points: Array) -> Array:
        return (points - points.min(axis=0))[:, :2] / max(np.ptp(points, axis=0).max(), 1)

    def wave_angle(self, anchors: Array, along_stroke: bool, spacing: float) -> Array:
        place = anchors[:, 1 if along_stroke else 0]
        return 2 * np.pi * (place - place.min()) / (np.ptp(place) + spacing)
