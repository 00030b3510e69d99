"""Keys that other keys leave without effect."""

from hpccilia.engines.table import ENGINES
from hpccilia.job.schema import KEYS, Job
from hpccilia.surfaces.table import SURFACES


def idle_keys(job: Job) -> dict[str, str]:
    """Each key whose value cannot change this job's motion, and why."""
    surface, cilia, start, kind = job.surface, job.cilia, job.start, SURFACES[job.surface.kind]
    has_shell = ENGINES[job.flow.engine].has_shell
    placed_blobs = has_shell and isinstance(surface.blobs, int)
    seeded = cilia.placement in ("kmeans", "band") or (placed_blobs and surface.placement == "kmeans")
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
        (
            ["cilia.stiffness", "cilia.spring", "cilia.calibration_height"],
            cilia.motion == "prescribed",
            "the motion is prescribed",
        ),
        (["start.seed"], start.phases != "random", phases),
        (["start.wave", "start.wavenumber"], start.phases != "wave", phases),
        (of_cilia, cilia.count == 0, "there are no cilia"),
        (["output.checkpoint_interval", "output.checkpoint_periods"], True, "only checkpoints depend on it"),
    ]
    return {key: reason for keys, idle, reason in rules if idle for key in keys}
