"""What a ramp of the stiffness shows: the order parameter along it, and where the polar wave is lost."""

import numpy as np
import tables

from hpccilia.job.schedule import ramp_of
from hpccilia.results.recording import Recording

POLAR_FROM = 0.4  # the ⟨r⟩ by which the paper's authors tell their polar waves from the others
_STRETCHES = 100


def rows_along(run: Recording, name: str) -> list[tables.Row]:
    """The means over equal stretches of the run, in order."""
    ramp = ramp_of(run.job, "cilia.stiffness")
    rows = []
    for index, frames in enumerate(np.array_split(np.arange(len(run.time)), min(_STRETCHES, len(run.time)))):
        time = float(run.time[frames].mean())
        rows.append(
            {
                "case": f"{name}-{index:03}",
                "ramp": name,
                "time": time,
                "cilia.stiffness": float(ramp.at(time)),
                "order_parameter": float(run.order_parameter[frames].mean()),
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
