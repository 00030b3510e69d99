"""The conditions under which job keys have an effect. A key lists its own in `schema`."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING

from hpccilia.engines.table import ENGINES
from hpccilia.errors import HpcciliaError, quietly
from hpccilia.job.properties import read_properties
from hpccilia.job.schedule import is_ever_on
from hpccilia.surfaces.lattices import LATTICES
from hpccilia.surfaces.table import SURFACES

if TYPE_CHECKING:
    from hpccilia.job.schema import Job


@dataclass(frozen=True)
class Condition:
    """`wording` ends the manual's "It has an effect if …", and `why_not` the warning "It has no effect, as …"."""

    wording: str
    holds: Callable[["Job"], bool]
    why_not: Callable[["Job"], str]


def _quoting(key: str) -> Callable[["Job"], str]:
    return lambda job: f"{key} is {attrgetter(key)(job)}"


def one_of(key: str, *choices: str) -> Condition:
    """That another key, such as "cilia.placement", has one of these values."""
    return Condition(
        wording=f"`{key}` is " + " or ".join(f"`{choice}`" for choice in choices),
        holds=lambda job: attrgetter(key)(job) in choices,
        why_not=_quoting(key),
    )


def not_zero(key: str) -> Condition:
    """That another key, such as the strength of a force, is not 0."""
    return Condition(
        wording=f"`{key}` is not 0",
        holds=lambda job: attrgetter(key)(job) != 0,
        why_not=lambda job: f"{key} is 0",
    )


def not_scheduled(key: str) -> Condition:
    return Condition(
        wording="it has no schedule",
        holds=lambda job: not getattr(job.schedule, key),
        why_not=lambda job: f"schedule.{key} takes its place",
    )


def not_in_properties(name: str) -> Condition:
    """That the file of each cilium's properties has no column of this name."""
    return Condition(
        wording="`cilia.properties` does not give it",
        holds=lambda job: name not in _columns_of_properties(job),
        why_not=lambda job: "cilia.properties gives each cilium its own",
    )


def _columns_of_properties(job: "Job") -> list[str]:
    """A file that cannot be read is reported when the job is set up."""
    with contextlib.suppress(HpcciliaError, OSError), quietly():
        return list(read_properties(job.cilia.properties, job.units.scales)) if job.cilia.properties else []
    return []


def _has_blobs(job: "Job") -> bool:
    return ENGINES[job.flow.engine].has_shell


def _counts_blobs(job: "Job") -> bool:
    return isinstance(job.surface.blobs, int)


def _draws_geometry(job: "Job") -> bool:
    draws_cilia = job.cilia.placement in ("kmeans", "band", "uneven")
    draws_blobs = _has_blobs(job) and _counts_blobs(job) and job.surface.placement == "kmeans"
    return draws_cilia or draws_blobs or job.cilia.frequency_spread != 0


def _uses_spacing(job: "Job") -> bool:
    """On a wall with edges, a starting wave is as long as the cilia's span and one spacing more."""
    has_edges = "row" in SURFACES[job.surface.kind].placements and not job.surface.periodic
    return job.cilia.placement in LATTICES or (has_edges and job.start.phases == "wave")


HAS_RADIUS = Condition(
    wording="the surface has a radius",
    holds=lambda job: "radius" in SURFACES[job.surface.kind].own_dimensions,
    why_not=lambda job: f"a {job.surface.kind} has no radius",
)
HAS_BLOBS = Condition(
    wording="the engine has blobs",
    holds=_has_blobs,
    why_not=lambda job: f"the {job.flow.engine} engine has no blobs",
)
BLOBS_ARE_PLACED = Condition(
    wording="`surface.blobs` is a count",
    holds=_counts_blobs,
    why_not=lambda job: "the blobs come from a file",
)
HAS_CILIA = Condition(
    wording="there are cilia",
    holds=lambda job: job.cilia.count != 0,
    why_not=lambda job: "there are no cilia",
)
IS_DYNAMIC = Condition(
    wording="`cilia.motion` is `dynamic`",
    holds=lambda job: job.cilia.motion == "dynamic",
    why_not=lambda job: "the motion is prescribed",
)
IS_PERIODIC = Condition(
    wording="the wall is periodic",
    holds=lambda job: job.surface.periodic,
    why_not=lambda job: "surface.periodic is false",
)
NO_STARTING_MODE = Condition(
    wording="there is no `start.mode`",
    holds=lambda job: job.start.mode is None,
    why_not=lambda job: "start.mode takes its place",
)
USES_SPACING = Condition(
    wording="they stand in a row or a lattice, or start as a wave on a wall with edges",
    holds=_uses_spacing,
    why_not=_quoting("cilia.placement"),
)
RANDOM_GEOMETRY = Condition(
    wording="k-means places the cilia or the blobs, or the frequencies are spread",
    holds=_draws_geometry,
    why_not=_quoting("cilia.placement"),
)
RANDOM_PHASES = Condition(
    wording="the phases start at random, or have scatter or noise",
    holds=lambda job: job.start.phases == "random" or job.start.scatter > 0 or is_ever_on(job, "cilia.noise"),
    why_not=_quoting("start.phases"),
)
HAS_SCRIPT = Condition(
    wording="there is a script",
    holds=lambda job: job.script.file is not None,
    why_not=lambda job: "there is no script.file",
)
# No job's motion depends on such a key.
ONLY_FOR_CHECKPOINTS = Condition(
    wording="",
    holds=lambda job: False,
    why_not=lambda job: "only checkpoints depend on it",
)
