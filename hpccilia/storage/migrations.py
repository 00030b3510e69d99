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


def upgraded_checkpoint(common: dict[str, Any], version: int) -> dict[str, Any]:
    """Format 2 kept the patterns of a run until settled, but not the verdict on them, which the next one brings."""
    if version > 2 or "settling_turn" not in common:
        return common
    unjudged = {"settled_pattern": np.zeros_like(common["settling_turn"]), "watched_from": 0.0, "settled_at": math.nan}
    return common | {f"settling_{name}": value for name, value in unjudged.items()}
