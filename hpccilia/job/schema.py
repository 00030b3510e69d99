"""The job: every key, its default and its range. Lengths are in L, times in T, and the viscosity is 1."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr

from hpccilia.engines.table import ENGINES
from hpccilia.job.document import Document
from hpccilia.job.values import (
    Box,
    Count,
    Degrees,
    Duration,
    Number,
    Numbers,
    as_list,
    choice,
    choice_or_path,
    count_or_path,
    path,
)
from hpccilia.surfaces.table import SURFACES

SAME_TIME = 1e-9  # in T: times that differ by less are one
MAX_CILIA = 50_000
MAX_BLOBS = 5_000_000
PLACEMENTS = tuple(dict.fromkeys(name for kind in SURFACES.values() for name in kind.placements))


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Surface(Section):
    kind: Annotated[str, choice(*SURFACES)] = Field(
        "sphere", description="`sphere`, `wall` (the plane z = 0), `spheroid`, or a body of `revolution`."
    )
    radius: Number = Field(7.5, gt=0, le=1e4, description="R/L, of a sphere or of a spheroid's equator.")
    aspect: Number = Field(1.0, ge=0.1, le=10, description="Of a spheroid: its polar over its equatorial semi-axis.")
    profile: Annotated[Path | None, path()] = Field(
        None, description="Of a body of revolution: a file of z and the distance from the axis, pole to pole, in L."
    )
    motion: Annotated[str, choice("free", "fixed")] = Field("free", description="`free` or `fixed`. A wall is fixed.")
    blobs: Annotated[int | Path | None, count_or_path(MAX_BLOBS)] = Field(
        None,
        description="A count or a file of points. By default the paper's density, 728.17 to an area of 4πL²."
        " `images` has none.",
    )
    placement: Annotated[str, choice("kmeans", "spiral", "icosahedral")] = Field(
        "kmeans", description="Of the blobs: `kmeans`, `spiral` or `icosahedral` (10·4ⁿ + 2 blobs)."
    )
    force: tuple[Number, Number, Number] = Field(
        (0.0, 0.0, 0.0), description="Applied to a free body, along the laboratory's axes, in ηL²/T."
    )
    slip: Numbers = Field(
        (), max_length=100, description="Tangential squirming modes B₁, B₂, … of the surface, in L/T."
    )


class Cilia(Section):
    count: Count | None = Field(
        None,
        ge=0,
        le=MAX_CILIA,
        description="By default the paper's density, 11.28 to an area of 4πL², or what the placement file holds;"
        " on a wall, 45; in rings, 0.1 L apart. With `twins` it counts the bases.",
    )
    placement: Annotated[str | Path, choice_or_path(*PLACEMENTS)] = Field(
        "kmeans",
        description="On a body `kmeans`, `spiral`, `icosahedral` (10·4ⁿ cilia), `band` or `ring`."
        " On a wall `row` (the default there), `grid` or `pair`. On either, a file of points.",
    )
    seed: Count = Field(1, ge=0, lt=2**63, description="Of the k-means placements, and of the spread of frequencies.")
    spacing: Number = Field(1.0, gt=0, le=1e4, description="Of a row or grid, in L.")
    columns: Count | None = Field(None, ge=1, description="Of a grid, across the stroke. By default it is near square.")
    offset_x: Number = Field(0.0, ge=-1e4, le=1e4, description="Δx of a pair, across the stroke, in L.")
    offset_y: Number = Field(1.0, ge=-1e4, le=1e4, description="Δy of a pair, along the stroke, in L.")
    band: tuple[Degrees, Degrees] = Field((60.0, 120.0), description="The polar angles that bound a band, in degrees.")
    ring: Annotated[tuple[Degrees, ...], BeforeValidator(as_list)] = Field(
        (90.0,),
        min_length=1,
        max_length=1000,
        description="The polar angle of each ring, in degrees. They share the cilia equally.",
    )
    twins: Number | None = Field(
        None, gt=0, le=2, description="Each base holds two cilia, this far apart across the stroke, in L."
    )
    segments: Count = Field(20, ge=3, le=200, description="N. The segment radius is a = L / (2.6 (N − 1)).")
    segment_spacing: Annotated[str, choice("parameter", "arclength")] = Field(
        "parameter", description="Even in the beat's `parameter` s, as printed, or in `arclength`, as the paper ran it."
    )
    calibration_height: Number | None = Field(
        None,
        gt=0,
        le=1e4,
        description="Of the lone cilium's base when Q₁ and Q₂ are worked out, in L. By default 1.3 a, as printed.",
    )
    beat: Annotated[str | Path, choice_or_path("fulford-blake")] = Field(
        "fulford-blake", description="`fulford-blake`, or a file of coefficients or traced shapes."
    )
    stiffness: Number = Field(0.005, ge=0, le=1e6, description="k. The spring constant is k η ω₀ L³.")
    spring: Annotated[str, choice("hardening", "linear")] = Field(
        "hardening", description="`linear` is the paper's. `hardening` is the same up to 0.78 rad, and stiffer beyond."
    )
    tilt: Degrees = Field(0.0, ge=-360, le=360, description="χ, in degrees. It turns the stroke toward +φ̂.")
    motion: Annotated[str, choice("dynamic", "prescribed")] = Field(
        "dynamic", description="`dynamic`, or `prescribed` (ω₁ = ω₀, ψ₂ = 0)."
    )
    properties: Annotated[Path | None, path()] = Field(
        None, description="A file with a row a cilium, of any of `frequency` (in 1/T), `tilt` and `stiffness`."
    )
    frequency_spread: Number = Field(
        0.0, ge=0, le=0.3, description="The standard deviation of the free frequencies, over their mean."
    )
    noise: Number = Field(0.0, ge=0, le=100, description="D, in rad²/T: a free phase's variance grows as 2Dt.")
    basal_stiffness: Number = Field(
        0.0, ge=0, le=1e6, description="Of a spring on the difference of ψ₂ between near cilia, in the units of k."
    )
    basal_range: Number = Field(0.2, gt=0, le=10, description="The furthest apart that bases are so joined, in L.")
    steric: Number = Field(
        0.0,
        ge=0,
        le=1e4,
        description="The strength of a repulsion between cilia, and from the surface. 1 keeps them apart.",
    )


class Start(Section):
    phases: Annotated[str | Path, choice_or_path("random", "synchronous", "wave")] = Field(
        "random", description="`random`, `synchronous`, `wave`, a file of phases, or another run's directory."
    )
    seed: Count = Field(1, ge=0, lt=2**63, description="Of the random phases, and of the noise.")
    wave: Annotated[str, choice("polar", "azimuthal")] = Field(
        "polar", description="`polar` (on a wall, along y) or `azimuthal` (along x)."
    )
    wavenumber: Number = Field(
        1.0,
        description="Wavelengths round a great circle, or across the cilia on a wall. A positive wave travels toward"
        " +θ̂ or +φ̂.",
    )


class Flow(Section):
    engine: Annotated[str, choice(*ENGINES)] = Field(
        "fcm", description="`fcm` or `pairwise` on any body; `images` on a sphere, or on a wall, whose default it is."
    )
    box: Box = Field(
        10.8,
        description="H/R of the periodic box, or `unbounded`; only `fcm` can be periodic. R is the greatest distance"
        " from the axis, and a long body's default grows with its length.",
    )
    tolerance: Number = Field(
        1e-4, ge=1e-12, le=1e-2, description="Relative, of the mobility product and of each solve."
    )
    preconditioner: Annotated[str, choice("block", "diagonal")] = Field(
        "block", description="`block`, or the paper's `diagonal`."
    )
    max_iterations: Count = Field(500, ge=1, le=100_000, description="Of GMRES, in one solve.")


class Time(Section):
    periods: Number = Field(1000.0, ge=0, le=1e7, description="The final time, in T. It need not be whole.")
    until: Annotated[str, choice("end", "settled")] = Field(
        "end", description="`end`, or `settled`: finish once the state has settled, and at `periods` at the latest."
    )
    scheme: Annotated[str, choice("auto", "bdf2", "euler", "ab2", "ab3", "ab4", "rk4")] = Field(
        "auto", description="`auto`, the paper's implicit `bdf2`, or the explicit `euler`, `ab2`, `ab3`, `ab4`, `rk4`."
    )
    steps_per_period: Count | None = Field(None, ge=1, le=10**6, description="By default what the scheme needs.")


class Output(Section):
    saves_per_period: Count = Field(30, ge=1, le=10**6, description="At most one a step.")
    checkpoint_interval: Duration = Field("00:10:00", description="The longest wall time between checkpoints.")
    checkpoint_periods: Number = Field(100.0, gt=0, description="The most periods between checkpoints.")


class Job(Section):
    """A validated job. Make one with `hpccilia.load_job`."""

    surface: Surface = Surface.model_validate({})
    cilia: Cilia = Cilia.model_validate({})
    start: Start = Start.model_validate({})
    flow: Flow = Flow.model_validate({})
    time: Time = Time.model_validate({})
    output: Output = Output.model_validate({})
    sweep: dict[str, Any] = Field(default_factory=dict)
    _document: Document = PrivateAttr(default_factory=lambda: Document("the job", {}))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and self.__dict__ == other.__dict__


SECTIONS: dict[str, Any] = {name: field.annotation for name, field in Job.model_fields.items() if name != "sweep"}
KEYS = tuple(f"{name}.{key}" for name, section in SECTIONS.items() for key in section.model_fields)


def flatten(job: Job) -> dict[str, Any]:
    """Every dotted key and its value."""
    return {f"{name}.{key}": value for name in SECTIONS for key, value in getattr(job, name)}
