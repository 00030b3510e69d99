"""One HTML page, with its pictures inside it."""

import base64
import dataclasses
from collections.abc import Sequence
from html import escape
from typing import Any

import hpccilia
from hpccilia.campaign.manifest import Campaign
from hpccilia.campaign.table import brief_table, campaign_rows, caveat_lines
from hpccilia.job.load import job_to_text
from hpccilia.plots.catalogue import Picture, campaign_pictures, checked_kinds, phase_diagram, run_picture
from hpccilia.plots.player import player
from hpccilia.results.orbits import branch_rows, crossing_lines, orbit_rows
from hpccilia.results.recording import Recording
from hpccilia.results.summary import summarise, summary_rows

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem; }
h1 { overflow-wrap: anywhere; margin-bottom: 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .15rem 1rem .15rem 0; border-bottom: 1px solid #ddd; }
.wide { overflow-x: auto; }
figure { margin: 2rem 0; }
img { max-width: 100%; }
.states { display: flex; flex-wrap: wrap; gap: 0 1.5rem; }
.states figure { margin: .5rem 0 2rem; flex: 0 1 20rem; overflow-wrap: anywhere; }
#player canvas { display: block; max-width: 100%; max-height: 32rem; }
#player div { display: flex; gap: 1rem; align-items: center; max-width: 32rem; margin: .5rem 0; }
#player input { flex: 1; }
#player button, #player output { min-width: 5rem; font: inherit; font-variant-numeric: tabular-nums; }
figcaption, .note { color: #666; }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; }
"""


def run_report(run: Recording, si: bool = False) -> str:
    # `squirmer` solves for a dozen flows, which would take most of the time.
    pictures = [run_picture(run, name, len(run.time) - 1, si) for name in checked_kinds(run, ()) if name != "squirmer"]
    launches = [
        [
            launch["date"],
            f"{launch['from_time']:g}",
            str(launch["ranks"]),
            launch["stack"],
            launch["versions"]["hpccilia"],
        ]
        for launch in run.launches
    ]
    summary = summarise(run)
    progress = "Finished, once settled" if summary["ended_early"] else "Finished" if run.finished else "Not finished"
    return _page(
        run.directory.resolve().name,
        f"{progress}: {run.time[-1]:g} of {run.job.time.periods:g} periods, {len(run.bases)} cilia,"
        f" {run.job.flow.engine} engine.",
        *_orbit_tables(run),
        player(run) if len(run.bases) else "",
        _table([["quantity", "value"], *summary_rows(summary)]),
        *map(_figure, pictures),
        f"<h2>Job</h2><pre>{escape(job_to_text(run.job))}</pre>",
        "<h2>Launches</h2>" + _table([["date", "from t/T", "ranks", "stack", "version"], *launches]),
    )


def _orbit_tables(run: Recording) -> list[str]:
    sections = []
    if branch := run.branch:
        sections += ["<h2>The branch</h2>", _table(branch_rows(branch.key, branch.points))]
        sections += [f"<p>{escape(line)}</p>" for line in crossing_lines(branch.key, branch.points)]
    if run.orbit:
        sections += [
            f"<h2>{'Its last' if branch else 'The'} orbit</h2>",
            _table([["quantity", "value"], *orbit_rows(run.orbit)]),
        ]
    return sections


def campaign_report(campaign: Campaign, si: bool = False) -> str:
    rows = campaign_rows(campaign, si)
    units = "Figures are in SI units." if si else "Lengths are in L, times in T, and η = 1."
    finished = sum(row["status"] == "finished" for row in rows)
    return _page(
        campaign.directory.resolve().name,
        f"{finished} of {len(rows)} cases have finished. {units}",
        *map(_figure, filter(None, [phase_diagram(rows)])),
        '<div class="states">' + "".join(map(_figure, _state_pictures(campaign, rows))) + "</div>",
        _table(brief_table(rows)),
        *(f'<p class="note">Note: {escape(line)}.</p>' for line in caveat_lines(rows)),
        *map(_figure, campaign_pictures(rows, (), ())),
    )


def _state_pictures(campaign: Campaign, rows: list[dict[str, Any]]) -> list[Picture]:
    """A case in each state that was found, and a finished one if there is one."""
    by_state: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row["status"] != "finished"):
        if row["state"]:
            by_state.setdefault(
                row["state"] + f", {row['wavenumber']} waves" * ((row["wavenumber"] or 1) > 1), []
            ).append(row)
    pictures = []
    for state, found in by_state.items():
        run = Recording(campaign.run_directory(found[0]["case"]))
        caption = f"{state.capitalize()}: {len(found)} of {len(rows)} cases, such as {found[0]['case']}"
        pictures.append(dataclasses.replace(run_picture(run, "ciliate", len(run.time) - 1), caption=caption))
    return pictures


def _table(rows: Sequence[Sequence[str]]) -> str:
    lines = [
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(["th"] + ["td"] * len(rows), rows)
    ]
    return '<div class="wide"><table>' + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table></div>"


def _figure(picture: Picture) -> str:
    source, caption = base64.b64encode(picture.render("png", dpi=130)[0]).decode(), escape(picture.caption)
    image = f'<img alt="{caption}" src="data:image/png;base64,{source}">'
    return f"<figure>{image}<figcaption>{caption}.</figcaption></figure>"


def _page(title: str, note: str, *sections: str) -> str:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    return "\n".join(
        [
            "<!doctype html>",
            f'<html lang="en"><head>{head}<title>{escape(title)}</title><style>{_STYLE}</style></head>',
            f'<body><h1>{escape(title)}</h1><p class="note">{escape(note)}</p>',
            *sections,
            f'<p class="note">Written by hpccilia {hpccilia.__version__}.</p></body></html>\n',
        ]
    )
