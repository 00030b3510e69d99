"""The numbers that describe how a run ended."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpccilia.analysis.averages import RECENT, efficiency
from hpccilia.analysis.frequencies import advances, gained_turns
from hpccilia.analysis.order import phases_by_period, settling_time, wrapped
from hpccilia.job.schema import SAME_TIME
from hpccilia.results.ending import Ending
from hpccilia.results.recording import Recording

_ENOUGH_SAVES, _SAVES_TO_SEE_SETTLING = 20, 10  # a period

log = logging.getLogger("hpccilia")

LABELS = ("state", "direction", "handedness")
# Each number's label and unit.
QUANTITIES = {
    "time": ("time reached", "T"),
    "period": ("emergent period", "T"),
    "averaged_periods": ("whole periods averaged", ""),
    "settled_at": ("settled at", "T"),
    "order_parameter": ("order parameter ⟨r⟩", ""),
    "wavelength": ("wavelength", "L"),
    "wavelength_end_to_end": ("wavelength, end to end", "L"),
    "wavenumber": ("wave number", ""),
    "origin_theta": ("origin θ", "rad"),
    "origin_phi": ("origin φ", "rad"),
    "speed": ("speed", "L/T"),
    "angular_speed": ("angular speed", "rad/T"),
    "dissipation": ("dissipation", "ηL³/T²"),
    "efficiency": ("efficiency", ""),
    "in_effective_stroke": ("cilia in effective stroke", ""),
    "mean_psi2": ("mean ψ₂", "rad"),
    "tipped": ("cilia tipping past 0.78 rad", ""),
    "frequency_spread": ("spread of frequencies", ""),
    "slips": ("slips", ""),
    "twin_lag": ("lag within twins", "rad"),
    "lag": ("pair lag", "rad"),
    "phase_gradient": ("phase gradient", "rad/L"),
    "antiplectic_fraction": ("antiplectic fraction", ""),
    "lowest_height": ("lowest height", "L"),
    "contacts": ("contacts with the surface", ""),
}


def summarise(run: Recording) -> dict[str, Any]:
    """Every key is always there; one that does not apply is None."""
    ending, drag = run.ending, run.surface.axial_drag
    summary: dict[str, Any] = dict.fromkeys([*LABELS, *QUANTITIES, "row_phases", "settling_seen"])
    summary |= {"time": float(run.time[-1]), "finished": run.finished}
    summary["ended_early"] = run.finished and run.time[-1].item() < run.job.time.periods - SAME_TIME
    summary |= {"period": ending.window.period, "averaged_periods": ending.window.periods}
    summary |= {name: ending.means[name] for name in ("speed", "angular_speed", "dissipation")}
    if drag and summary["dissipation"] > 0:
        summary["efficiency"] = efficiency(drag, summary["speed"], summary["dissipation"])
    if len(run.bases):
        summary |= _coordination(run, ending) | _locking(run, ending) | _tipping(run, ending) | _along_row(run, ending)
    summary["caveats"] = list(_caveats(run))
    if run.ciliate.noise and summary["settled_at"] is None:
        summary["caveats"].append("noise keeps the phases changing, so whether the run has settled cannot be told")
    return summary


def _caveats(run: Recording) -> Iterator[str]:
    ending, saves = run.ending, run.job.output.saves_per_period
    if not run.finished:
        yield f"the run is unfinished: these figures are up to t = {run.time[-1]:g} of {run.job.time.periods:g} T"
    if len(run.bases) and not ending.window.periods and len(run.time) > 1:
        yield "the run is shorter than one beat, so its averages depend on where in the beat it ends"
    if not ending.tallied and len(run.time) > 1:
        yield (
            f"the run has no tally of every step, so its averages are from its {saves} saves a period"
            + (", which are too few to trust" if saves < _ENOUGH_SAVES else ", and in_effective_stroke may be 10% out")
            + "; 12 more periods would mend that"
        )
    if run.counts_inner_fluid:
        yield "the dissipation counts the fluid inside the slipping shell, and is far too high; run the job afresh"


def logged(summary: dict[str, Any]) -> dict[str, Any]:
    for caveat in summary["caveats"]:
        log.warning(caveat)
    return summary


def _coordination(run: Recording, ending: Ending) -> dict[str, Any]:
    wave = vars(ending.wave).copy()
    wave["origin_theta"], wave["origin_phi"] = wave.pop("origin") or (None, None)
    wave["settling_seen"] = enough = run.job.output.saves_per_period >= _SAVES_TO_SEE_SETTLING
    if enough and wave["state"] != "disordered" and ending.window.periods and ending.window.period:
        by_period = phases_by_period(run.time, run.trajectory.blocks("psi1"), ending.window.period)
        wave["settled_at"] = settling_time(*by_period, run.bases)
    return wave | {name: ending.means[name] for name in ("order_parameter", "in_effective_stroke")}


def _locking(run: Recording, ending: Ending) -> dict[str, Any]:
    """Over the second half of the run; or, if it saved too sparsely for that, over as much of it as the tally holds."""
    found: dict[str, Any] = {}
    if run.ciliate.per_base == 2:
        found["twin_lag"] = float(np.median(np.abs(wrapped(ending.phases[1::2] - ending.phases[::2]))))
    half = run.time[-1] / 2
    time, psi1 = ending.time[ending.time >= half], ending.psi1[ending.time >= half]
    if half < ending.time[0] and run.job.output.saves_per_period >= _SAVES_TO_SEE_SETTLING:
        frames = slice(*np.searchsorted(run.time, [half, half + RECENT / 2]))
        time, psi1 = run.time[frames], run.trajectory.read("psi1", frames)
    if len(run.bases) > 1 and (advance := advances(time, psi1, ending.psi1[-1])) is not None:
        found["frequency_spread"] = float(advance.std() / advance.mean())
        found["slips"] = int(np.abs(np.round(gained_turns(advance))).sum())
    return found


def _tipping(run: Recording, ending: Ending) -> dict[str, Any]:
    return {
        "mean_psi2": ending.means["mean_psi2"],
        "tipped": ending.tipped,
        "lowest_height": float(run.trajectory.read("lowest_height", slice(-1, None))[0]),
        "contacts": int(run.trajectory.read("contacts", slice(-1, None))[0]),
    }


def _along_row(run: Recording, ending: Ending) -> dict[str, Any]:
    if ending.row is None:
        return {}
    _, phases, gradients = ending.row
    return {
        "lag": float(wrapped(ending.phases[run.ciliate.per_base] - ending.phases[0])) if len(phases) == 2 else None,
        "phase_gradient": float(np.median(gradients)),
        "antiplectic_fraction": float(np.mean(gradients > 0)),
        "row_phases": phases.tolist(),
    }


def show(value: Any) -> str:
    """A summary's value as people read it."""
    return "–" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def summary_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Labels and values, with units, of what applies."""
    details = ", ".join(filter(None, (summary["direction"], summary["handedness"])))
    rows = [("state", summary["state"] + (f" ({details})" if details else ""))] if summary["state"] else []
    for key, (label, unit) in QUANTITIES.items():
        if summary[key] is not None:
            rows.append((label, f"{show(summary[key])} {unit}".strip()))
        elif key == "settled_at" and summary["state"]:
            rows.append((label, "not settled" if summary["settling_seen"] else "not known, from so few saves"))
    if summary["ended_early"]:
        rows.append(("ended early", "the state had settled"))
    return rows + [("note", caveat) for caveat in summary["caveats"]]
