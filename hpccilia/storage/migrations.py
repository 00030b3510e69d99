"""What earlier formats stored, put in today's form. docs/format.md lists how they differ."""

from typing import Any


def upgraded_engine_choices(choices: dict[str, Any], version: int) -> dict[str, Any]:
    """Up to format 2, the settings of fast FCM's full grid stood among the engine's other choices."""
    if version > 2 or "spacing" not in choices:
        return choices
    grid = dict(choices)
    rough = grid.pop("rough", None)
    return {"grid": grid, "rough": rough} if rough else {"grid": grid}
