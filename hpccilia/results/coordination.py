"""How a run's cilia ended up coordinated: whether they settled, whether they keep slipping, and in what state."""

import math
from typing import NamedTuple

import numpy as np

from hpccilia.analysis.frequencies import keep_slipping
from hpccilia.analysis.settling import sampled_cilia, settling_of_frames
from hpccilia.analysis.waves import Wave
from hpccilia.job.schedule import scheduled_keys
from hpccilia.results.recording import Recording

SAVES_TO_FOLLOW_A_BEAT = 10


class Verdict(NamedTuple):
    settled_at: float | None
    seen: bool  # whether there was any telling


def saves_follow_the_beat(run: Recording) -> bool:
    return run.job.output.saves_per_period * run.beat_period >= SAVES_TO_FOLLOW_A_BEAT - 0.5


def settling_verdict(run: Recording) -> Verdict:
    """The run's own. An earlier format stored one only if it ended the run, so then its frames are judged."""
    recent = run.ending.recent
    if run.steady_from > run.time[-1]:
        return Verdict(None, False)
    own = None if math.isnan(recent.get("settled_at", math.nan)) else float(recent["settled_at"])
    if recent.get("watched_from") == 0 or run.steady_from > 0:
        return Verdict(own, True)
    if run.ended_early:
        return Verdict(own or float(run.time[-1]), True)
    if not saves_follow_the_beat(run) or len(run.time) < 2:
        return Verdict(own, own is not None)
    sampled = sampled_cilia(len(run.bases))
    psi1 = np.concatenate([block[:, sampled] for block in run.trajectory.blocks("psi1")])
    return Verdict(settling_of_frames(run.time, psi1).settled_at or own, True)


def is_unlocked(run: Recording) -> bool:
    """Whether the cilia keep slipping over the last beats, or over twice as long, and so on up to the whole run."""
    ending = run.ending
    if keep_slipping(*ending.psi1[[0, ending.middle, -1]]):
        return True
    span = float(np.ptp(ending.time))
    # Slips under a schedule that has ended say nothing of the last state. Under one that has not, only the last count.
    longest = run.time[-1] - run.ciliate.steady_from if scheduled_keys(run.job) else run.time[-1]
    while 0 < span < longest:
        span = min(2 * span, longest)
        start, middle = (run.frame_at(run.time[-1] - back) for back in (span, span / 2))
        if keep_slipping(run.state(start).psi1, run.state(middle).psi1, ending.psi1[-1]):
            return True
    return False


def final_state(run: Recording, verdict: Verdict) -> Wave:
    """The last period's wave, unless the cilia have stalled or slip through it; or have settled in no wave."""
    if run.ending.stalled:
        return Wave("stalled")
    wave = run.ending.wave
    if verdict.settled_at is None:
        return Wave("unlocked") if is_unlocked(run) else wave
    return Wave("patterned") if wave.state == "disordered" else wave
