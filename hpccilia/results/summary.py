"""The numbers that describe how a run ended."""

from typing import Any

import numpy as np

from hpccilia.analysis.averages import efficiency
from hpccilia.analysis.order import order_parameter, phases_by_period, settling_time, wrapped
from hpccilia.job.schema import SAME_TIME
from hpccilia.model.forces.spring import HARDENING_ANGLE
from hpccilia.results.ending import Ending
from hpccilia.results.recording import Recording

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
    "lag": ("pair lag", "rad"),
    "phase_gradient": ("phase gradient", "rad/L"),
    "antiplectic_fraction": ("antiplectic fraction", ""),
    "lowest_height": ("lowest height", "L"),
    "contacts": ("contacts with the surface", ""),
}


def summarise(run: Recording) -> dict[str, Any]:
    """Every key is always there; one that does not apply is None."""
    ending, drag = run.ending, run.surface.axial_drag
    summary: dict[str, Any] = dict.fromkeys([*LABELS, *QUANTITIES, "row_phases"])
    summary |= {"time": float(run.time[-1]), "finished": run.finished}
    summary["ended_early"] = run.finished and run.time[-1].item() < run.job.time.periods - SAME_TIME
    summary |= {"period": ending.window.period, "averaged_periods": ending.window.periods}
    summary |= {
        name: ending.mean(getattr(run, name)[ending.frames]) for name in ("speed", "angular_speed", "dissipation")
    }
    if drag and summary["dissipation"] > 0:
        summary["efficiency"] = efficiency(drag, summary["speed"], summary["dissipation"])
    if len(run.bases):
        summary |= _coordination(run, ending) | _tipping(run, ending) | _along_row(ending)
    return summary


def _coordination(run: Recording, ending: Ending) -> dict[str, Any]:
    wave = vars(ending.wave).copy()
    wave["origin_theta"], wave["origin_phi"] = wave.pop("origin") or (None, None)
    if wave["state"] != "disordered" and ending.window.periods and ending.window.period:
        by_period = phases_by_period(run.time, run.trajectory.blocks("psi1"), ending.window.period)
        wave["settled_at"] = settling_time(*by_period, run.bases)
    return wave | {
        "order_parameter": ending.mean(order_parameter(ending.psi1)),
        "in_effective_stroke": ending.mean(run.count_in_stroke(ending.psi1)),
    }


def _tipping(run: Recording, ending: Ending) -> dict[str, Any]:
    psi2 = run.trajectory.read("psi2", ending.frames)
    return {
        "mean_psi2": ending.mean(psi2.mean(axis=1)),
        "tipped": int((np.abs(psi2[ending.time >= ending.window.start]).max(axis=0) > HARDENING_ANGLE).sum()),
        "lowest_height": float(run.trajectory.read("lowest_height", slice(-1, None))[0]),
        "contacts": int(run.trajectory.read("contacts", slice(-1, None))[0]),
    }


def _along_row(ending: Ending) -> dict[str, Any]:
    if ending.row is None:
        return {}
    _, phases, gradients = ending.row
    return {
        "lag": float(wrapped(ending.phases[1] - ending.phases[0])) if len(phases) == 2 else None,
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
            rows.append((label, "not settled"))
    if summary["ended_early"]:
        rows.append(("ended early", "the state had settled"))
    return rows
