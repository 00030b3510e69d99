"""Solovev and Friedrich's carpet: its beat, and how fast disturbances of its wave die away."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import tables

from hpccilia.analysis.order import wrapped
from hpccilia.results.recording import Recording

THEIR_MODE = [-7, 4]
# The long disturbances that fit the cell, as modes. A mode and its opposite are one ripple.
_RIPPLES = np.array([[m, n] for m in range(5) for n in range(-4, 5) if m > 0 or n > 0])
_LINEAR = 0.5  # rad: the largest lag on the wave at which a ripple still grows or decays at its own rate


def fitted_beat(traces: Path, output: Path) -> Path:
    """A file of coefficients in the folder `output`, in the axes of the traces."""
    beat = output.resolve() / "machemer.txt"
    if not beat.exists():
        fit = ["beat", str(traces), "-o", str(beat), "--normal", "z", "--stroke", "y"]
        subprocess.run([sys.executable, "-m", "hpccilia", *fit], check=True)
    return beat


def slowest_ripple(time: Any, ripples: Any) -> tuple[int, float]:
    """Of the complex amplitudes (n, k) at the times (n,): which decays most slowly, and its rate in 1/T."""
    rates = -np.polyfit(time, np.log(np.abs(ripples)), 1)[0]
    return int(rates.argmin()), float(rates.min())


def carpet_row(run: Recording, summary: dict[str, Any]) -> tables.Row:
    """A lattice looks the same from every cilium, so each ripple on its wave has a Floquet multiplier of its own.

    They are measured over the run's second half, and only if it ends with no defect.
    """
    row = {key: summary[key] for key in ("wave_direction", "pumping_speed", "pumping_efficiency")}
    if summary["mode"] is None:
        return row
    late = slice(len(run.time) // 2, None)
    departures = np.exp(1j * (run.psi1[late] + run.surface.mode_angle(run.bases, summary["mode"])))
    means = departures.mean(axis=1, keepdims=True)
    row |= {"mode_m": summary["mode"][0], "mode_n": summary["mode"][1], "amplitude": float(np.abs(means[-1, 0]))}
    lags = wrapped(np.angle(departures) - np.angle(means))
    if np.abs(lags).max() > np.pi / 2:
        return row
    waves = np.column_stack([np.exp(1j * run.surface.mode_angle(run.bases, tuple(mode))) for mode in _RIPPLES])
    slowest, rate = slowest_ripple(run.time[late], lags @ waves)
    return row | {"ripple": "({}, {})".format(*_RIPPLES[slowest]), "decay_a_beat": rate * summary["period"]}
