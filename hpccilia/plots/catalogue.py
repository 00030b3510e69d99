"""Which figures there are, which suit a run or a campaign, and turning them into files."""

import dataclasses
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from hpccilia.analysis.by_surface import covers_an_area
from hpccilia.campaign.statistics import by_values, is_seed
from hpccilia.drawing.table import DRAWINGS
from hpccilia.errors import InputError
from hpccilia.job.effects import followed_schedules
from hpccilia.job.resolve import SIZED_KEYS
from hpccilia.job.schedule import is_ever_on
from hpccilia.job.schema import KEYS
from hpccilia.job.sweep import short_key
from hpccilia.plots import carpets, flows, histories, movies, orbits, paths, portrait, snapshots, sweeps, tracers
from hpccilia.plots.heat_maps import heat_map, heat_map_size
from hpccilia.plots.real_units import put_in_real_units
from hpccilia.plots.shot import Shot
from hpccilia.plots.style import keep_noise_flat, new_figure
from hpccilia.plots.sweep_labels import point_names, words_for
from hpccilia.results.recording import Recording
from hpccilia.results.summary import QUANTITIES

MAIN_QUANTITIES: tuple[str, ...] = (
    "order_parameter",
    "wavelength",
    "lag",
    "speed",
    "angular_speed",
    "dissipation",
    "efficiency",
)
MAIN_QUANTITIES += ("pumping_speed", "pumping_efficiency")
_MOST_PANELS = 12


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    size: tuple[float, float]
    draw: Callable[[Figure], None]

    def render(self, *formats: str, dpi: int = 200) -> list[bytes]:
        files = [io.BytesIO() for _ in formats]
        with new_figure(self.size) as figure:
            self.draw(figure)
            for axes in figure.axes:
                if axes.get_autoscaley_on() and axes.get_yscale() == "linear" and axes.get_aspect() == "auto":
                    keep_noise_flat(axes)
            for file, extension in zip(files, formats):
                figure.savefig(file, format=extension, dpi=dpi, bbox_inches="tight")
        return [file.getvalue() for file in files]


@dataclass(frozen=True)
class Kind:
    """`needs` is what a run must have. A snapshot shows one frame, and so can be a movie, by default of so many
    `beats`. A figure that `spans` a time can be told when to begin and end.

    If a movie's frames have work in common, `movie` does that and returns what draws each. A figure that solves for the
    flow at many instants is drawn only `on_request`. `references` are the frames of reference in which it can be drawn,
    with its default first.
    """

    draw: Callable[[Figure, Recording, Shot], object]
    size: tuple[float, float]
    needs: str
    caption: str
    snapshot: bool = False
    spans: bool = False
    movie: Callable[[Recording, Shot, range], Callable[[Figure, int], None]] | None = None
    beats: float = 1.0
    on_request: bool = False
    references: tuple[str, ...] = ()


KINDS = {
    "branch": Kind(orbits.branch, (8, 3), "branch", "The branch of orbits, solid where it is stable"),
    "multipliers": Kind(orbits.multipliers, (7.5, 3.2), "orbit", "The orbit's leading Floquet multipliers"),
    "mode": Kind(orbits.mode, (9, 3.2), "orbit", "The least stable mode"),
    "ciliate": Kind(
        portrait.ciliate,
        (6, 4.6),
        "cilia",
        "The cilia, coloured by phase",
        snapshot=True,
        movie=portrait.movie,
        references=("body", "laboratory"),
    ),
    "row": Kind(snapshots.row, (7, 2.4), "cilia", "The cilia from the side", snapshot=True),
    "phases": Kind(snapshots.phases, (6.5, 3.2), "cilia", "The phase of each cilium", snapshot=True),
    "origin": Kind(
        snapshots.phases_about_origin, (6.5, 3.2), "wave", "The phases about the wave's origin", snapshot=True
    ),
    "spectrum": Kind(carpets.spectrum, (5, 3.8), "cilia", "The amplitude of each mode of the cell", snapshot=True),
    "gmap": Kind(histories.g_map, (6.5, 3.3), "wave", "How well rings about each trial pole fit the wave"),
    "profile": Kind(histories.row_phases, (7, 2.8), "row", "The phase along the row, and its gradient"),
    "kymograph": Kind(
        histories.kymograph, (7, 2.8), "cilia", "The phase along lines, over the last periods", spans=True
    ),
    "order": Kind(histories.order, (7, 2.6), "cilia", "Kuramoto's order parameter", spans=True),
    "propulsion": Kind(histories.propulsion, (7, 4), "", "Propulsion over the last period", spans=True),
    "pumping": Kind(
        carpets.pumping, (7, 2.6), "cilia", "The flow far above the carpet, over the last period", spans=True
    ),
    "path": Kind(paths.path, (9.5, 3.1), "free", "Where the swimmer went, and how its axis turned", spans=True),
    "schedule": Kind(
        paths.schedule, (7.5, 3.2), "schedule", "Means over each beat, against the scheduled key", spans=True
    ),
    "flow": Kind(
        flows.streamlines,
        (7.5, 3.5),
        "",
        "Streamlines of the laboratory's velocity",
        snapshot=True,
        movie=flows.streamlines_movie,
        references=("laboratory", "body"),
    ),
    "mean-flow": Kind(
        flows.mean_streamlines,
        (7.5, 3.5),
        "",
        "Streamlines of the mean flow",
        on_request=True,
        references=("body", "laboratory"),
    ),
    "tracers": Kind(
        tracers.paths,
        (9, 4.6),
        "",
        "Tracers' paths",
        snapshot=True,
        spans=True,
        movie=tracers.movie,
        beats=tracers.BEATS,
        on_request=True,
        references=("body",),
    ),
    "modes": Kind(
        flows.modes, (7, 2.8), "still", "The flow just above the cilia, and its squirming modes", snapshot=True
    ),
    "squirmer": Kind(
        flows.squirmer, (7, 2.8), "still", "The lowest modes over a period, and the speed they imply", spans=True
    ),
    "beat": Kind(histories.beat, (7, 2.8), "cilia", "The beat, and the generalised forces that drive it"),
}


def suitable_kinds(run: Recording) -> list[str]:
    """A figure that any drawing lists as its own suits only those that list it."""
    unsuited = {name for drawing in DRAWINGS.values() for name in drawing.figures} - set(run.drawing.figures)
    cilia = len(run.bases)
    has = {"": True, "cilia": cilia, "row": run.ending.row is not None}
    has["wave"] = covers_an_area(run.surface, run.bases[:: run.ciliate.per_base])
    has |= {"orbit": run.orbit is not None, "branch": run.branch is not None}
    has |= {"free": run.ciliate.free, "schedule": bool(followed_schedules(run.job))}
    has["still"] = not is_ever_on(run.job, "flow.shear")
    return [name for name, kind in KINDS.items() if has[kind.needs] and name not in unsuited]


def checked_kinds(run: Recording, names: Sequence[str]) -> list[str]:
    suitable = suitable_kinds(run)
    for name in names:
        if name not in suitable:
            raise InputError(f"there is no figure {name!r} for this run; choose from {', '.join(suitable)}")
    return list(names) or [name for name in suitable if not KINDS[name].on_request]


def _shot(run: Recording, kind: Kind, frame: int, first: int | None, si: bool, reference: str | None) -> Shot:
    if reference not in kind.references:
        reference = next(iter(kind.references), None)
    return Shot(frame, first, in_laboratory=reference == "laboratory", units=run.real_units if si else None)


def _drawing_frames(run: Recording, kind: Kind, shot: Shot) -> Callable[[Figure, int], object]:
    return lambda figure, frame: kind.draw(figure, run, dataclasses.replace(shot, frame=frame))


def _draw(draw: Callable[[Figure, int], object], shot: Shot, figure: Figure, frame: int) -> None:
    draw(figure, frame)
    if shot.units:
        put_in_real_units(figure, shot.units)


def run_picture(
    run: Recording, name: str, frame: int, si: bool = False, first: int | None = None, reference: str | None = None
) -> Picture:
    """Of one frame, or of a span that ends there and may begin at `first`. With `si` it is labelled in real units."""
    kind = KINDS[name]
    shot = _shot(run, kind, frame, first, si, reference)
    return Picture(name, kind.caption, kind.size, partial(_draw, _drawing_frames(run, kind, shot), shot, frame=frame))


def require_snapshots(run: Recording, names: Sequence[str]) -> None:
    for name in names:
        if not KINDS[name].snapshot:
            snapshot_views = ", ".join(other for other in suitable_kinds(run) if KINDS[other].snapshot)
            raise InputError(f"{name} is not a snapshot, so it cannot be a movie; choose from {snapshot_views}")


def render_movie(
    run: Recording, name: str, frames: range, extension: str, si: bool = False, reference: str | None = None
) -> bytes:
    kind = KINDS[name]
    shot = _shot(run, kind, frames[-1], frames[0], si, reference)
    draw = kind.movie(run, shot, frames) if kind.movie else _drawing_frames(run, kind, shot)
    return movies.render(partial(_draw, draw, shot), frames, kind.size, extension)


def _level_count(rows: sweeps.Rows, keys: Sequence[str]) -> int:
    return len(by_values(rows, keys))


def _varied_keys(rows: sweeps.Rows) -> list[str]:
    swept = list(rows[0]["values"]) if rows else []
    varied = [key for key in swept if _level_count(rows, [key]) > 1] or swept
    # Counts and boxes that only follow the size of the body say nothing more.
    for size in [name for name, key in KEYS.items() if key.sets_size and name in varied]:
        varied = [
            key
            for key in varied
            if key not in SIZED_KEYS or _level_count(rows, [size, key]) > _level_count(rows, [size])
        ]
    return [key for key in varied if not is_seed(key)] or varied


def phase_diagram(rows: sweeps.Rows) -> Picture | None:
    """⟨r⟩ and the state against the key with the most values, with a panel for each value of the others."""
    keys = _varied_keys(rows)
    if not keys or all(row["order_parameter"] is None for row in rows):
        return None
    key = max(keys, key=lambda each: _level_count(rows, [each]))
    caption = f"The phase diagram: the state and order parameter against {words_for(key)}"
    return _against_key(rows, "order_parameter", key, keys, "phase-diagram", caption, marked_keys=0)


def _against_key(
    rows: sweeps.Rows, quantity: str, key: str, keys: Sequence[str], name: str, caption: str, marked_keys: int
) -> Picture:
    """Of the other `keys`, so many are told apart by their markers, and the rest by panels as far as there is room."""
    # A key that only varies together with those before it tells no cases apart.
    others: list[str] = []
    for other in keys:
        if _level_count(rows, [key, *others, other]) > _level_count(rows, [key, *others]):
            others.append(other)
    while _level_count(rows, others[marked_keys:]) > _MOST_PANELS:
        marked_keys += 1
    markers_by = others[:marked_keys]
    panels_by = others[marked_keys:]
    down, across = sweeps.panel_grid(_level_count(rows, panels_by))
    draw = partial(
        sweeps.against_key, rows=rows, quantity=quantity, key=key, panels_by=panels_by, markers_by=markers_by
    )
    height = 3.3 if sweeps.has_seeds(rows, key) else 2.6
    return Picture(name, caption, (3 + 3 * across, 0.6 + height * down), draw)


def _heat_maps(rows: sweeps.Rows, quantity: str, across: str, up: str) -> list[Picture]:
    """One for each set of values of any other keys but the seeds."""
    others: list[str] = []
    for key in rows[0]["values"]:
        if not is_seed(key) and _level_count(rows, [across, up, *others, key]) > _level_count(
            rows, [across, up, *others]
        ):
            others.append(key)
    groups = by_values(rows, others)
    caption = f"{QUANTITIES[quantity][0].capitalize()} over {words_for(across)} and {words_for(up)}"
    pictures = []
    for number, (group, title) in enumerate(zip(groups, point_names(groups, others)), 1):
        if any(row[quantity] is not None for row in group):
            draw = partial(heat_map, rows=group, quantity=quantity, across=across, up=up, title=title)
            name = f"{quantity}-map-{number}" if others else f"{quantity}-map"
            pictures.append(Picture(name, caption, heat_map_size(group, across, up), draw))
    return pictures


def _of_whole_campaign(rows: sweeps.Rows) -> list[Picture]:
    """Those that show more than one quantity."""
    started_in_a_mode = [row for row in rows if row["starting_mode"] and "start.mode" in row["values"]]
    if not started_in_a_mode:
        return []
    draw = partial(carpets.wave_vector_plane, rows=started_in_a_mode)
    return [Picture("wave-vectors", "Each starting mode's pumping, and whether it lasted", (6, 4.8), draw)]


def campaign_pictures(rows: sweeps.Rows, quantities: Sequence[str], against: Sequence[str]) -> list[Picture]:
    """Each quantity against each key, and as a heat map if there are two.

    Seeds count as repeats, if anything else varies.
    """
    swept = list(rows[0]["values"]) if rows else []
    whole = {picture.name: picture for picture in _of_whole_campaign(rows)}
    for given, known, what in ((quantities, [*QUANTITIES, *whole], "quantity"), (against, swept, "swept key")):
        for name in given:
            if name not in known:
                raise InputError(f"there is no {what} {name!r}; choose from {', '.join(known) or 'none'}")
    keys = list(against) or _varied_keys(rows)
    pictures = [picture for name, picture in whole.items() if name in quantities or not quantities]
    for quantity in quantities or MAIN_QUANTITIES:
        if quantity in whole or not any(row[quantity] is not None and (quantities or row[quantity]) for row in rows):
            continue
        label = QUANTITIES[quantity][0].capitalize()
        for key in keys:
            name = f"{quantity}-{short_key(key)}"
            caption = f"{label} against {words_for(key)}"
            marked_keys = 0 if sweeps.has_seeds(rows, key) else 1  # the bars of shares have no shapes
            pictures.append(_against_key(rows, quantity, key, _varied_keys(rows), name, caption, marked_keys))
        if len(keys) == 2:
            pictures += _heat_maps(rows, quantity, across=keys[0], up=keys[1])
    return pictures
