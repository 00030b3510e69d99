"""What the summary says of a periodic wall alone."""

from typing import Any

from hpccilia.analysis.by_surface import measure_wave
from hpccilia.analysis.pumping import PumpingHistory
from hpccilia.results.recording import Recording

# The keys that hold a pair of numbers, with their labels and units.
PAIRS = {
    "mode": ("mode", ""),
    "starting_mode": ("mode at the start", ""),
    "pumping": ("pumping (x, y)", "L/T"),
    "starting_pumping": ("pumping at the start", "L/T"),
    "cell": ("cell", "L"),
}


def last_pumping(run: Recording) -> PumpingHistory:
    return PumpingHistory.of(run.ending.recent["last_pumping"])


def carpet_summary(run: Recording) -> dict[str, Any]:
    """It is empty for any other surface."""
    cell = run.surface.cell
    if cell is None:
        return {}
    return {
        "cell": cell.tolist(),
        "starting_mode": _starting_mode(run),
        "starting_pumping": PumpingHistory.of(run.ending.recent["first_pumping"]).mean_at_its_end().tolist(),
    }


def _starting_mode(run: Recording) -> list[int] | None:
    """It is measured, so that of a mode's aliases it names the same one as `mode` does.

    A mode that the job names is measured without its scatter, which could hide it.
    """
    one_a_base = slice(None, None, run.ciliate.per_base)
    start = run.job.start
    if start.phases == "wave" and start.mode:
        phases = -run.surface.mode_angle(run.bases[one_a_base], start.mode)
    else:
        phases = run.state(0).psi1[one_a_base]
    return measure_wave(
        run.surface, run.bases[one_a_base], run.ciliate.frames[one_a_base, 0], phases, phases[None]
    ).mode
