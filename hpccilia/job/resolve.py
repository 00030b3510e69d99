"""Defaults that depend on other keys, and the rules that tie keys together."""

import math
from pathlib import Path
from typing import Any

from hpccilia.errors import InputError
from hpccilia.job.schema import MAX_BLOBS, MAX_CILIA, SPHERE_PLACEMENTS, WALL_PLACEMENTS, Job, flatten

# The paper's counts of cilia and blobs at each of its radii. They stray a little from its stated densities.
PAPER_SIZES = {
    4.0: (180, 11651),
    7.5: (639, 40961),
    10.0: (1128, 72817),
    12.5: (1763, 113777),
    15.0: (2539, 163839),
    19.5: (4291, 276888),
}
CILIA_DENSITY = 11.28  # M L²/R²
BLOB_DENSITY = 728.17  # P L²/R²


def dependent_defaults(job: Job, given: set[str]) -> dict[str, Any]:
    """Values for the keys, not among `given`, whose default follows from the rest of the job."""
    surface, cilia = job.surface, job.cilia
    defaults: dict[str, Any] = {}
    if surface.kind == "wall":
        defaults |= {"surface.motion": "fixed", "cilia.placement": "row", "flow.engine": "images"}
        defaults["cilia.count"] = 2 if cilia.placement == "pair" else 45
    else:
        by_density = (round(CILIA_DENSITY * surface.radius**2), round(BLOB_DENSITY * surface.radius**2))
        count, blobs = PAPER_SIZES.get(surface.radius, by_density)
        if cilia.placement == "band":
            count = round(
                count * abs(math.cos(math.radians(cilia.band[0])) - math.cos(math.radians(cilia.band[1]))) / 2
            )
        defaults["cilia.count"] = _nearest_icosahedral(count) if cilia.placement == "icosahedral" else count
        if job.flow.engine != "images":
            icosahedral = surface.placement == "icosahedral"
            defaults["surface.blobs"] = _nearest_icosahedral(blobs) + 2 if icosahedral else max(blobs, 12)
    if isinstance(cilia.placement, Path):
        del defaults["cilia.count"]
    if surface.kind == "wall" or job.flow.engine != "fcm":
        defaults["flow.box"] = "unbounded"
    defaults = {key: value for key, value in defaults.items() if key not in given}
    for key, most in (("cilia.count", MAX_CILIA), ("surface.blobs", MAX_BLOBS)):
        if defaults.get(key, 0) > most:
            raise InputError(f"at the paper's density {key} is {defaults[key]}; the limit is {most}", "surface.radius")
    return defaults


def _nearest_icosahedral(count: int) -> int:
    return 10 * 4 ** max(round(math.log(max(count, 1) / 10, 4)), 0)


def check_rules(job: Job) -> None:
    """Raise InputError for the first key that contradicts another."""
    surface, cilia, flow = job.surface, job.cilia, job.flow
    wall = surface.kind == "wall"
    count, blobs = cilia.count, surface.blobs
    rules = [
        ("flow.engine", wall and flow.engine != "images", "a wall needs the images engine"),
        ("surface.motion", wall and surface.motion == "free", "a wall cannot be free"),
        ("flow.box", flow.engine != "fcm" and flow.box != "unbounded", f"the {flow.engine} engine is unbounded only"),
        ("surface.force", any(surface.force) and surface.motion == "fixed", "a fixed body cannot take a force"),
        ("surface.slip", any(surface.slip) and flow.engine == "images", "slip needs the fcm or pairwise engine"),
        (
            "cilia.placement",
            cilia.placement in (SPHERE_PLACEMENTS if wall else WALL_PLACEMENTS),
            f"a {surface.kind} takes {', '.join(WALL_PLACEMENTS if wall else SPHERE_PLACEMENTS)} or a file",
        ),
        ("cilia.count", cilia.placement == "pair" and count != 2, "a pair has 2 cilia"),
        (
            "cilia.count",
            count == 0 and not any(surface.force + surface.slip),
            "with no cilia, force or slip, nothing moves",
        ),
        (
            "cilia.count",
            cilia.placement == "icosahedral" and count and count != _nearest_icosahedral(count),
            "icosahedral placement takes 10, 40, 160, 640, 2560, … cilia",
        ),
        (
            "surface.blobs",
            surface.placement == "icosahedral" and isinstance(blobs, int) and blobs != _nearest_icosahedral(blobs) + 2,
            "icosahedral placement takes 12, 42, 162, 642, 2562, 10242, 40962, … blobs",
        ),
        (
            "cilia.band",
            not 0 <= cilia.band[0] < cilia.band[1] <= 180,
            "needs two rising polar angles from 0 to 180 degrees",
        ),
    ]
    for key, broken, reason in rules:
        if broken:
            raise InputError(f"{reason} (it is {flatten(job)[key]})", key)
