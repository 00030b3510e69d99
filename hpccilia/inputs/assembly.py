"""From a job and its geometry to the plain objects of the model and the solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from hpccilia.arrays import Array
from hpccilia.engines.engine import FlowSettings
from hpccilia.engines.table import ENGINES
from hpccilia.job.schema import Job
from hpccilia.job.surface import surface_of
from hpccilia.model.beat import Beat
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.filament import Filament
from hpccilia.model.forces.drive import Drive
from hpccilia.model.forces.spring import Spring
from hpccilia.model.forces.term import Force
from hpccilia.model.lone_cilium import LoneCilium
from hpccilia.model.stroke import Stroke
from hpccilia.surfaces.body import Body


@dataclass(frozen=True, eq=False)
class Geometry:
    """All that a job's files and placements gave. A run stores it, and then needs neither again."""

    beat: Beat
    profile: Array | None
    anchors: Array
    blobs: Array
    slip_power: float | None = None


# Each gives its term of the generalised forces, or None if the job has it off.
FORCES: list[Callable[[Job, Geometry, LoneCilium], Force | None]] = [
    lambda job, geometry, lone: Drive(lone),
    lambda job, geometry, lone: Spring(job.cilia.stiffness, job.cilia.spring == "hardening"),
]


def assemble(job: Job, geometry: Geometry) -> Ciliate:
    cilia = job.cilia
    filament = Filament(geometry.beat, cilia.segments, cilia.segment_spacing == "arclength")
    lone = LoneCilium(filament, cilia.calibration_height)
    return Ciliate(
        surface=surface_of(job, geometry.profile),
        lone=lone,
        forces=tuple(filter(None, (make(job, geometry, lone) for make in FORCES))),
        anchors=geometry.anchors,
        blobs=geometry.blobs,
        tilt=math.radians(cilia.tilt),
        dynamic=cilia.motion == "dynamic",
        free=job.surface.motion == "free",
        load=job.surface.force,
        slip=job.surface.slip,
        stroke=Stroke(None if cilia.beat == "fulford-blake" else geometry.beat),
        slip_power=geometry.slip_power or 0.0,
    )


def flow_settings(job: Job, ciliate: Ciliate) -> FlowSettings:
    flow = job.flow
    box = None if isinstance(flow.box, str) else flow.box * cast(Body, ciliate.surface).girth
    return FlowSettings(
        ENGINES[flow.engine], box, flow.tolerance, flow.preconditioner == "diagonal", flow.max_iterations
    )
