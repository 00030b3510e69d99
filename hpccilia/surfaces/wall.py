"""The plane z = 0, with the stroke along +y."""

import math

import numpy as np

from hpccilia.analysis.waves import Wave, row_profile, wall_wave
from hpccilia.arrays import Array
from hpccilia.surfaces.outline import Chart, Mesh, Section, Track, nearest_cilia
from hpccilia.surfaces.placement import grid
from hpccilia.surfaces.surface import Dimensions, ExactSurface, Placement

_ALONG, _UP = np.eye(3)[1:]
_UNEVEN = 0.05  # in L


class Wall(ExactSurface):
    placements = ("row", "grid", "pair")
    motions = ("fixed",)
    coordinates = (2, 3)
    figures = ("row", "profile")
    viewpoint = (60, -25)
    base_height = 1.3
    curvature = 0.0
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

    def doubt_about(self, points: Array) -> str | None:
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

    def wave(self, anchors: Array, strokes: Array, phases: Array, snapshots: Array) -> Wave:
        return wall_wave(anchors, phases, strokes[0])

    def row(self, anchors: Array, phases: Array) -> tuple[Array, Array, Array] | None:
        return row_profile(anchors, phases)

    def mesh(self, anchors: Array, for_picture: bool = False) -> Mesh:
        (left, front, _), (right, back, _) = _round_about(anchors, 1 if for_picture else 2, 0)
        corners = [[left, front, 0], [right, front, 0], [right, back, 0], [left, back, 0]]
        return Mesh(np.array(corners), np.array([[0, 1, 2, 3]]))

    def surroundings(self, anchors: Array) -> Array:
        return _round_about(anchors, 2, 3)

    def sections(self, anchors: Array) -> list[Section]:
        corners = _round_about(anchors, 3, max(4, np.ptp(anchors[:, 1]) / 3 + 2))
        return [
            Section("side", (1, 2), corners[:, 0].mean(), corners, 1.3),
            Section("top, at $z$ = 1.2 $L$", (1, 0), 1.2, corners, 1.3),
        ]

    def tracks(self, anchors: Array) -> list[Track]:
        along = np.linspace(anchors[:, 1].min() - 0.5, anchors[:, 1].max() + 0.5, 400)
        return [Track("$y/L$", along, np.outer(along, _ALONG) + np.array([np.median(anchors[:, 0]), 0, 0]))]

    def chart(self, anchors: Array) -> Chart:
        (front, left, _), (back, right, _) = _round_about(anchors, 1, 0)
        across, down = np.meshgrid(np.linspace(left, right, 900), np.linspace(back, front, 300))
        nearest = nearest_cilia(anchors, np.stack([down, across, 0 * down], axis=-1), 0.7)
        return Chart(anchors[:, 1::-1], nearest, (left, right, front, back), ("$y/L$ (along the stroke)", "$x/L$"))


def _round_about(anchors: Array, margin: float, height: float) -> Array:
    """The corners (2, 3) of a box that stands on the wall round the cilia."""
    return np.array([anchors.min(axis=0), anchors.max(axis=0)]) + np.array(
        [[-margin, -margin, 0], [margin, margin, height]]
    )
