"""Solovev and Friedrich's carpet: its beat, and how fast disturbances of a wave grow or die away."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import tables

from hpccilia.analysis.carpet import mode_spectrum
from hpccilia.results.recording import Recording

THEIR_MODE = [-7, 4]
# The long disturbances that fit the cell, as modes. A mode and its opposite are one ripple.
_RIPPLES = np.array([[m, n] for m in range(5) for n in range(-4, 5) if m > 0 or n > 0])
_LINEAR = 0.5  # rad: the largest lag on the wave at which a ripple still grows or decays at its own rate
_FEWEST_FRAMES = 100


def fitted_beat(traces: Path, output: Path) -> Path:
    """A file of coefficients in the folder `output`, in the axes of the traces."""
    beat = output.resolve() / "machemer.txt"
    if not beat.exists():
        fit = ["beat", str(traces), "-o", str(beat), "--normal", "z", "--stroke", "y"]
        subprocess.run([sys.executable, "-m", "hpccilia", *fit], check=True)
    return beat


def leading_ripple(run: Recording, mode: tuple[int, int]) -> tuple[tuple[int, int], float] | None:
    """The largest ripple on a wave, and its growth rate in 1/T. None if the run was never long near that wave.

    A lattice looks the same from every cilium, so each ripple has a Floquet multiplier of its own. It is measured over
    the second half of the longest stretch near the wave, by when the others have died away.
    """
    departures = np.exp(1j * (run.psi1 + run.surface.mode_angle(run.bases, mode)))
    lags = np.angle(departures / departures.mean(axis=1, keepdims=True))
    is_near = np.abs(lags).max(axis=1) < _LINEAR
    edges = np.flatnonzero(np.diff(is_near, prepend=False, append=False)).reshape(-1, 2)
    start, stop = max(edges, key=np.ptp, default=(0, 0))
    if stop - start < _FEWEST_FRAMES:
        return None
    late = slice((start + stop) // 2, stop)
    waves = np.column_stack([np.exp(1j * run.surface.mode_angle(run.bases, tuple(each))) for each in _RIPPLES])
    sizes = np.abs(lags[late] @ waves)
    largest = sizes[-1].argmax()
    return tuple(_RIPPLES[largest]), float(np.polyfit(run.time[late], np.log(sizes[:, largest]), 1)[0])


def carpet_row(run: Recording, summary: dict[str, Any]) -> tables.Row:
    """The strongest mode at the end, even if it is too weak to be a wave; and the multiplier of a wave that it had."""
    row = {key: summary[key] for key in ("wave_direction", "pumping_speed", "pumping_efficiency")}
    assert run.surface.cell is not None
    spectrum = mode_spectrum(run.surface.neighbours(run.bases), run.surface.cell, run.psi1[-1])
    row |= {"strongest_mode": "({}, {})".format(*spectrum.strongest()), "amplitude": float(spectrum.amplitudes.max())}
    for mode in filter(None, (summary["mode"], summary["starting_mode"])):
        if found := leading_ripple(run, mode):
            ripple, rate = found
            row["multiplier_of"] = "({}, {})".format(*mode)
            row["ripple"] = "({}, {})".format(*ripple)
            row["growth_a_beat"] = rate * summary["period"]
            break
    return row
