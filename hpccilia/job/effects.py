"""Keys that other keys leave without effect."""

import contextlib
import logging
from collections.abc import Iterable

from hpccilia.engines.table import ENGINES
from hpccilia.errors import HpcciliaError, quietly
from hpccilia.job.properties import read_properties
from hpccilia.job.schema import KEYS, Job, flatten
from hpccilia.surfaces.table import SURFACES

# One job file often serves both kinds of engine, and checkpoints are meant to change nothing.
_NEVER_WARNED_OF = ("surface.blobs", "surface.placement", "output.checkpoint_interval", "output.checkpoint_periods")

log = logging.getLogger("hpccilia")


def _own_properties(job: Job) -> list[str]:
    """A file that cannot be read is reported when the job is set up."""
    with contextlib.suppress(HpcciliaError, OSError), quietly():
        return list(read_properties(job.cilia.properties)) if job.cilia.properties else []
    return []


def idle_keys(job: Job) -> dict[str, str]:
    """Each key whose value cannot change this job's motion, and why."""
    surface, cilia, start, kind = job.surface, job.cilia, job.start, SURFACES[job.surface.kind]
    has_shell = ENGINES[job.flow.engine].has_shell
    placed_blobs = has_shell and isinstance(surface.blobs, int)
    seeded = (
        cilia.placement in ("kmeans", "band")
        or cilia.frequency_spread
        or (placed_blobs and surface.placement == "kmeans")
    )
    placement, phases = f"cilia.placement is {cilia.placement}", f"start.phases is {start.phases}"
    of_cilia = [
        key
        for key in KEYS
        if key.startswith(("cilia.", "start.")) and key not in ("cilia.seed", "cilia.segments", "cilia.count")
    ]
    rules = [
        (["surface.radius"], "radius" not in kind.own_dimensions, f"a {surface.kind} has no radius"),
        (["surface.blobs", "surface.placement"], not has_shell, f"the {job.flow.engine} engine has no blobs"),
        (["surface.placement"], has_shell and not placed_blobs, "the blobs come from a file"),
        (["cilia.seed"], not seeded, placement),
        (
            ["cilia.spacing"],
            cilia.placement not in ("row", "grid") and not (start.phases == "wave" and "row" in kind.placements),
            placement,
        ),
        (["cilia.columns"], cilia.placement != "grid", placement),
        (["cilia.offset_x", "cilia.offset_y"], cilia.placement != "pair", placement),
        (["cilia.band"], cilia.placement != "band", placement),
        (["cilia.ring"], cilia.placement != "ring", placement),
        (["cilia.basal_range"], not cilia.basal_stiffness, "cilia.basal_stiffness is 0"),
        ([f"cilia.{name}" for name in _own_properties(job)], True, "cilia.properties gives each cilium its own"),
        (
            ["cilia.stiffness", "cilia.spring", "cilia.calibration_height", "cilia.basal_stiffness", "cilia.steric"],
            cilia.motion == "prescribed",
            "the motion is prescribed",
        ),
        (["start.seed"], start.phases != "random" and not cilia.noise, phases),
        (["start.wave", "start.wavenumber"], start.phases != "wave", phases),
        (of_cilia, cilia.count == 0, "there are no cilia"),
        (["output.checkpoint_interval", "output.checkpoint_periods"], True, "only checkpoints depend on it"),
    ]
    return {key: reason for keys, idle, reason in rules if idle for key in keys if key in KEYS}


def warn_of_idle_keys(job: Job, besides: Iterable[str] = ()) -> None:
    """Of those that have been given a value other than their default."""
    values = flatten(job)
    defaults = flatten(Job())
    for key, reason in idle_keys(job).items():
        if values[key] != defaults[key] and key not in (*_NEVER_WARNED_OF, *besides):
            log.warning(f"{key} has no effect, as {reason}")
