"""What earlier formats stored, put in today's form. docs/format.md lists how they differ."""

import math
from typing import Any

import numpy as np


def upgraded_engine_choices(choices: dict[str, Any], version: int) -> dict[str, Any]:
    """Up to format 2, the settings of fast FCM's full grid stood among the engine's other choices."""
    if version > 2 or "spacing" not in choices:
        return choices
    grid = dict(choices)
    rough = grid.pop("rough", None)
    return {"grid": grid, "rough": rough} if rough else {"grid": grid}


def parts_of_flat_checkpoint(values: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Up to format 2, a checkpoint had one group for all its parts. The solver's is left out: its order is unknown."""

    def named(*names: str) -> dict[str, Any]:
        return {name: values[name] for name in names}

    def prefixed(prefix: str) -> dict[str, Any]:
        return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}

    rates = named("omega1", "omega2", "velocity", "angular_velocity")
    parts = {
        "clock": named("step"),
        "state": named("psi1", "psi2", "position", "orientation", "time"),
        "motion": rates | named("dissipation", "force", "torque", "clearance", "iterations"),
        "stepper": {"history": values["stepper_memory"]},
        "contacts": named("lowest_height", "contacts"),
        "frames": {"count": values["frames"]},
    }
    if tally := prefixed("tally_"):  # which format 1 lacks
        parts["tally"] = tally
    if settling := prefixed("settling_"):  # of a run until settled; the next pattern brings the verdict on them
        unjudged = {"settled_pattern": np.zeros_like(settling["turn"]), "watched_from": 0.0, "settled_at": math.nan}
        parts["settling"] = settling | unjudged
    return parts
