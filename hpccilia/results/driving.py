"""What drove a stored run between its saves: its schedules, and its script's forcing. Times are in T."""

import math

import numpy as np

from hpccilia.arrays import Array
from hpccilia.job.schema import SAME_TIME
from hpccilia.model.forces.scripted import NEUTRAL
from hpccilia.results.recording import Recording
from hpccilia.storage.trajectory import SCRIPTED

MOST_SCRIPT_MISS = 0.02  # of its size, over time. One jump in a period, at the default 30 saves, is just under it.


def frame_before(run: Recording, time: float) -> int:
    """The last frame at or before this time."""
    return int(np.searchsorted(run.time, time + SAME_TIME)) - 1


def corners_within(run: Recording, start: float, end: float) -> list[float]:
    """The times at which any schedule of a force turns or jumps, after `start` and up to `end`."""
    corners = {time for force in run.ciliate.forces if force.ramp for time in force.ramp.corners}
    return sorted(time for time in corners if start < time <= end)


def scripted_between(run: Recording, time: float) -> dict[str, Array]:
    """What the script's `forcing` returned, along a straight line between two saves."""
    before = frame_before(run, time)
    after = min(before + 1, len(run.time) - 1)
    share = (time - run.time[before]) / (run.time[after] - run.time[before]) if after > before else 0.0
    first = run.scripted_at(before)
    second = run.scripted_at(after)
    return {
        name: np.add((1 - share) * first.get(name, neutral), share * second.get(name, neutral))
        for name, neutral in NEUTRAL.items()
        if name in first or name in second
    }


def script_miss(run: Recording, start: float, end: float) -> float | None:
    """The share of a script's forcing that those lines miss. It is None if the run kept no count of that."""
    if not run.script_names(SCRIPTED) or run.job.output.saves_per_period >= run.even_steps_per_period:
        return 0.0
    recent = run.ending.recent
    if recent.get("script_misses_from", math.inf) > start + SAME_TIME:
        return None
    periods = slice(math.floor(start + SAME_TIME), math.ceil(end - SAME_TIME))
    misses, sizes = recent["script_misses"][periods].sum(axis=0).T
    return float((misses[sizes > 0] / sizes[sizes > 0]).max(initial=0))


def script_rate(run: Recording, start: float, end: float) -> float:
    """How fast the saved forcing changes for its size, in 1/T: for a cosine, its angular frequency.

    It is at most the rate of the saves, between which it is taken to be straight.
    """
    frames = slice(frame_before(run, start), frame_before(run, end) + 2)
    time = run.time[frames]
    rate = 0.0
    for name in run.script_names(SCRIPTED):
        values = np.nan_to_num(run.trajectory.read(f"{SCRIPTED}/{name}", frames), nan=NEUTRAL[name])
        if len(time) > 1 and values.any():
            variation = np.linalg.norm(np.diff(values, axis=0), axis=1).sum()
            rate = max(rate, variation / np.linalg.norm(values, axis=1).mean() / (time[-1] - time[0]))
    return float(min(rate, run.job.output.saves_per_period))
