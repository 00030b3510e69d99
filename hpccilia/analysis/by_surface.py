"""How the phases and the flow are measured on each class of surface. A subclass is measured as its base is.

`anchors` (M, 3) are the cilia's places, and `strokes` (M, 3) the directions of their effective strokes. `phases` (M,)
are each cilium's mean over a period, and `snapshots` (n, M) are spread through that period.
"""

import dataclasses
from functools import singledispatch

import numpy as np

from hpccilia.analysis.carpet import carpet_wave
from hpccilia.analysis.origin import PhaseField
from hpccilia.analysis.waves import (
    FEWEST_FOR_A_WAVE,
    RowProfile,
    Wave,
    row_profile,
    sphere_wave,
    stand_in_rings,
    wall_wave,
)
from hpccilia.arrays import Array
from hpccilia.surfaces.body import Body
from hpccilia.surfaces.sphere import Sphere
from hpccilia.surfaces.surface import Surface
from hpccilia.surfaces.wall import PeriodicWall, Wall


@singledispatch
def measure_wave(surface: Surface, anchors: Array, strokes: Array, phases: Array, snapshots: Array) -> Wave:
    """The wave in the phases. Every surface must have this."""
    raise NotImplementedError(f"no way is registered to measure a wave on a {type(surface).__name__}")


@measure_wave.register
def _wave_on_a_body(body: Body, anchors: Array, strokes: Array, phases: Array, snapshots: Array) -> Wave:
    """As on the sphere whose meridians are as long."""
    wave = sphere_wave(body.meridian_length / np.pi * body.on_unit_sphere(anchors), phases, snapshots)
    if not wave.wavenumber:
        return wave
    # An azimuthal wave is measured round the widest circle on which there are cilia.
    polar = body.angles(anchors)[0]
    if not wave.ring_wavenumbers:
        polar = np.linspace(polar.min(), polar.max(), 2001)
    widest = float(body.at(polar, 0.0)[:, 0].max())
    return dataclasses.replace(wave, wavelength=2 * np.pi * widest / wave.wavenumber)


@measure_wave.register
def _wave_on_a_wall(wall: Wall, anchors: Array, strokes: Array, phases: Array, snapshots: Array) -> Wave:
    return wall_wave(wall.neighbours(anchors), phases, strokes[0])


@measure_wave.register
def _wave_on_a_carpet(wall: PeriodicWall, anchors: Array, strokes: Array, phases: Array, snapshots: Array) -> Wave:
    return carpet_wave(wall.neighbours(anchors), wall.cell, phases, strokes[0])


@singledispatch
def measure_row(surface: Surface, anchors: Array, phases: Array) -> RowProfile | None:
    """The phases along the row, if the cilia stand in one on a flat surface."""
    return None


@measure_row.register
def _row_on_a_wall(wall: Wall, anchors: Array, phases: Array) -> RowProfile | None:
    return row_profile(anchors, phases)


@singledispatch
def phase_field(surface: Surface, anchors: Array, snapshots: Array) -> PhaseField:
    """The phases spread over the unit sphere, in which a wave's origin is sought."""
    raise NotImplementedError(f"a wave on a {type(surface).__name__} has no origin")


@phase_field.register
def _field_on_a_body(body: Body, anchors: Array, snapshots: Array) -> PhaseField:
    return PhaseField(body.on_unit_sphere(anchors), snapshots)


@singledispatch
def covers_an_area(surface: Surface, anchors: Array) -> bool:
    """Whether the cilia are spread over a closed surface widely enough for the search for an origin to mean much."""
    return False


@covers_an_area.register
def _area_on_a_body(body: Body, anchors: Array) -> bool:
    return len(anchors) >= FEWEST_FOR_A_WAVE and not stand_in_rings(body.on_unit_sphere(anchors))


@singledispatch
def has_squirming_modes(surface: Surface) -> bool:
    """Whether a sphere fits closely round it, on which the flow can be expanded in them."""
    return False


@has_squirming_modes.register
def _modes_round_a_sphere(sphere: Sphere) -> bool:
    return True
