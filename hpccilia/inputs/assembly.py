"""From a job and its geometry to the plain objects of the model and the solver."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.engine import FlowSettings
from hpccilia.engines.table import ENGINES
from hpccilia.job.schema import Job
from hpccilia.job.surface import surface_of
from hpccilia.model.beat import Beat
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.filament import Filament
from hpccilia.model.forces.basal import BasalSprings
from hpccilia.model.forces.drive import Drive
from hpccilia.model.forces.spring import Spring
from hpccilia.model.forces.steric import Repulsion
from hpccilia.model.forces.term import Force
from hpccilia.model.forces.towing import Towing
from hpccilia.model.lone_cilium import LoneCilium
from hpccilia.model.noise import PhaseNoise
from hpccilia.model.stroke import Stroke


@dataclass(frozen=True, eq=False)
class Geometry:
    """All that a job's files, placements and draws gave. A run stores it, and then needs none of them again.

    `anchors` are the bases, each of which may hold twins. `properties` has any of each cilium's `frequency`, `tilt`
    and `stiffness`, and its `detuning` in standard deviations. `noise_stream` is 0, unless the run starts from another.
    """

    beat: Beat
    profile: Array | None
    anchors: Array
    blobs: Array
    slip_power: float | None = None
    properties: dict[str, Array] = field(default_factory=dict)
    noise_stream: int = 0


def _drive(job: Job, geometry: Geometry, bare: Ciliate) -> Force | None:
    return Drive(bare.lone) if bare.dynamic else None


def _spring(job: Job, geometry: Geometry, bare: Ciliate) -> Force | None:
    stiffness = geometry.properties.get("stiffness", np.full(len(bare.anchors), job.cilia.stiffness))
    return Spring(stiffness, bare.frequencies, job.cilia.spring == "hardening") if bare.dynamic else None


def _basal_springs(job: Job, geometry: Geometry, bare: Ciliate) -> Force | None:
    if not (bare.dynamic and job.cilia.basal_stiffness):
        return None
    return BasalSprings(bare.neighbours, job.cilia.basal_stiffness, job.cilia.basal_range)


def _repulsion(job: Job, geometry: Geometry, bare: Ciliate) -> Force | None:
    return Repulsion(bare, job.cilia.steric) if bare.dynamic and job.cilia.steric and len(bare.anchors) else None


def _towing(job: Job, geometry: Geometry, bare: Ciliate) -> Force | None:
    return Towing(job.surface.force) if any(job.surface.force) else None


# Each gives its force on a ciliate that has none yet, or nothing if the job has it off.
FORCES: list[Callable[[Job, Geometry, Ciliate], Force | None]] = [_drive, _spring, _basal_springs, _repulsion, _towing]


def draw_detuning(count: int, seed: int) -> Array:
    """Normal deviates, cut off at 3 and then given a mean of exactly 0 and a standard deviation of 1."""
    values = np.clip(np.random.default_rng([seed, 1]).normal(size=count), -3, 3)
    return np.maximum((values - values.mean()) / values.std(), -3.2) if count > 1 else np.zeros(count)


@functools.lru_cache(maxsize=4)
def _lone_cilium(beat: Beat, segments: int, by_arclength: bool, height: float | None) -> LoneCilium:
    """Its tables serve every ciliate along a branch of orbits."""
    return LoneCilium(Filament(beat, segments, by_arclength), height)


def assemble(job: Job, geometry: Geometry) -> Ciliate:
    cilia, own, surface = job.cilia, geometry.properties, surface_of(job, geometry.profile)
    anchors = geometry.anchors
    tilt = own.get("tilt", math.radians(cilia.tilt))
    frequency = own.get("frequency", 1.0)
    if cilia.twins:
        anchors = surface.twinned(anchors, np.broadcast_to(tilt, 2 * len(anchors))[::2], cilia.twins)
    if cilia.frequency_spread:
        detuning = own.get("detuning", draw_detuning(len(anchors), cilia.seed))
        frequency = frequency * (1 + cilia.frequency_spread * detuning)
    bare = Ciliate(
        surface=surface,
        lone=_lone_cilium(
            geometry.beat, cilia.segments, cilia.segment_spacing == "arclength", cilia.calibration_height
        ),
        forces=(),
        anchors=anchors,
        blobs=geometry.blobs,
        tilt=tilt,
        dynamic=cilia.motion == "dynamic",
        free=job.surface.motion == "free",
        slip=job.surface.slip,
        stroke=Stroke(None if cilia.beat == "fulford-blake" else geometry.beat),
        slip_power=geometry.slip_power or 0.0,
        frequency=frequency,
        per_base=2 if cilia.twins else 1,
        noise=PhaseNoise(cilia.noise, job.start.seed, geometry.noise_stream) if cilia.noise else None,
    )
    return dataclasses.replace(bare, forces=tuple(filter(None, (make(job, geometry, bare) for make in FORCES))))


def flow_settings(job: Job, ciliate: Ciliate) -> FlowSettings:
    flow = job.flow
    box = None if isinstance(flow.box, str) else flow.box * ciliate.surface.girth
    return FlowSettings(
        ENGINES[flow.engine], box, flow.tolerance, flow.preconditioner == "diagonal", flow.max_iterations
    )
