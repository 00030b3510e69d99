"""What a ramp of the stiffness shows: the wave along it, and where the polar wave is lost."""

import numpy as np
import tables

from hpccilia.analysis.averages import last_periods
from hpccilia.analysis.by_surface import measure_wave
from hpccilia.analysis.waves import Wave
from hpccilia.arrays import Array
from hpccilia.job.schedule import ramp_of
from hpccilia.results.recording import Recording

POLAR_FROM = 0.4  # the ⟨r⟩ by which the paper's authors tell their polar waves from the others
_STRETCHES = 100


def _wave_at_the_end_of(run: Recording, frames: Array) -> Wave:
    time = run.time[frames]
    psi1 = run.psi1[frames]
    period = last_periods(time, psi1, most=1)
    ciliate = run.ciliate
    phases = period.mean(time, psi1)
    return measure_wave(run.surface, ciliate.anchors, ciliate.frames[:, 0], phases, psi1[time >= period.start])


def rows_along(run: Recording, name: str) -> list[tables.Row]:
    """The means over equal stretches of the run, in order, and the wave in which each ends."""
    ramp = ramp_of(run.job, "cilia.stiffness")
    rows = []
    for index, frames in enumerate(np.array_split(np.arange(len(run.time)), min(_STRETCHES, len(run.time)))):
        time = float(run.time[frames].mean())
        wave = _wave_at_the_end_of(run, frames)
        rows.append(
            {
                "case": f"{name}-{index:03}",
                "ramp": name,
                "time": time,
                "cilia.stiffness": float(ramp.at(time)),
                "order_parameter": float(run.order_parameter[frames].mean()),
                "state": wave.state,
                "origin_theta": wave.origin[0] if wave.origin else None,
            }
        )
    return rows


def lost_at(rows: list[tables.Row]) -> float | None:
    """The stiffness at which the polar wave is first lost, if it ever holds and is. A ramp's lag makes it too high."""
    has_held = False
    for row in rows:
        if row["order_parameter"] >= POLAR_FROM:
            has_held = True
        elif has_held:
            return float(row["cilia.stiffness"])
    return None
