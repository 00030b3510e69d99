"""A stored run at any time within a stretch of it, and not only at its saves."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from hpccilia.analysis.settling import sampled_cilia
from hpccilia.arrays import Array, rms
from hpccilia.engines.solution import Solution
from hpccilia.job.schema import SAME_TIME
from hpccilia.model.state import State
from hpccilia.parallel.launcher import launched_tasks
from hpccilia.parallel.team import Team, world
from hpccilia.results.recording import Recording
from hpccilia.storage.trajectory import SCRIPTED

_FEWEST_SAVES = 15  # per beat of the fastest cilium. With fewer, the saves may not even show what they miss.
_MOST_MISS = 1.5e-3  # of the splines, in rad rms. The paper's ciliate has 0.9e-3 at the default 30 saves.
_MOST_DEPARTURE = 0.05  # of the phases from their saves, in rad rms, when a stretch is run again
_FIELDS = ("psi1", "psi2", "position", "orientation")
_SPARE_FRAMES = 3  # beyond each end of the stretch, which steady the splines there


def analysts() -> Team:
    """The ranks that share the work on a stored run. A lone process needs no MPI."""
    return world() if launched_tasks() > 1 else Team(threads=1)


class _Known(NamedTuple):
    """States at rising times (n,), by the names of their fields, each (n, ...)."""

    time: Array
    fields: dict[str, Array]


def can_be_run_again(run: Recording) -> bool:
    """Whether its angles alone fix what happens next, which noise or a script's forcing rules out."""
    return run.ciliate.noise is None and not run.script_names(SCRIPTED)


def fastest_frequency(run: Recording, start: float, end: float) -> float:
    """The most beats per T of any cilium, from `start` to `end` and for a beat before. It may be far from its own."""
    first = run.frame_at(max(start - run.ciliate.beat_period, 0))
    last = run.frame_at(min(end, run.time[-1]))
    free = run.ciliate.frequencies.max(initial=1 / run.ciliate.beat_period)
    if first == last:
        return float(free)
    advance = np.abs(run.state(last).psi1 - run.state(first).psi1).max(initial=0)
    return float(max(advance / (2 * np.pi * (run.time[last] - run.time[first])), free))


def _miss_of_splines(time: Array, angles: Array) -> float:
    """How far cubic splines through angles (n, M) are from quintic ones, midway between the saves, in rad rms."""
    if len(time) < 6 or angles.size == 0:
        return 0.0
    sample = angles[:, sampled_cilia(angles.shape[1])]
    midway = (time[2:-3] + time[3:-2]) / 2
    difference = make_interp_spline(time, sample, 3)(midway) - make_interp_spline(time, sample, 5)(midway)
    return rms(difference)


def _saves_needed(run: Recording, saved: _Known) -> float:
    """Per T, to follow the cilia over that stretch. The miss of a spline falls at least as the cube of its spacing."""
    miss = _miss_of_splines(saved.time, saved.fields["psi2"])
    if run.ciliate.noise is None:  # with it, ψ₁ is rough however often it is saved
        miss = max(miss, _miss_of_splines(saved.time, saved.fields["psi1"]))
    for_the_splines = run.job.output.saves_per_period * (miss / _MOST_MISS) ** (1 / 3)
    return max(for_the_splines, _FEWEST_SAVES * fastest_frequency(run, saved.time[0], saved.time[-1]))


class Replay:
    """From `start` to `end`, in T. Under MPI, making it is collective.

    States lie on cubic splines through the saves. If those are too few, the stretch is run again from the save before
    it. Noise or a script's forcing cannot be run again, so then there is a `caveat`, as there is if it strays.
    """

    def __init__(self, run: Recording, start: float, end: float, team: Team) -> None:
        self._run = run
        self.caveat: str | None = None
        known = team.together(lambda: self._saved(start, end))
        saves = run.job.output.saves_per_period
        needed = team.on_root(lambda: _saves_needed(run, known))
        is_sparse = saves < needed and end > start
        if is_sparse and can_be_run_again(run):
            known = team.on_root(lambda: self._run_again(start, end))
            self.caveat = team.on_root(lambda: self._departure_from_the_saves(known))
        elif is_sparse:
            self.caveat = (
                f"the run's {saves} saves per period are too few to follow its flow, and with noise or a script it"
                f" cannot be solved between them; go on in a new directory, with start.phases={run.directory} and"
                f" output.saves_per_period={math.ceil(2 * needed)}"
            )
        degree = min(3, len(known.time) - 1)
        self._splines = {name: make_interp_spline(known.time, known.fields[name], degree) for name in _FIELDS}

    def _frame_before(self, time: float) -> int:
        return int(np.searchsorted(self._run.time, time + SAME_TIME)) - 1

    def _saved(self, start: float, end: float) -> _Known:
        run = self._run
        frames = slice(max(self._frame_before(start) - _SPARE_FRAMES, 0), self._frame_before(end) + 2 + _SPARE_FRAMES)
        return _Known(run.time[frames], {name: run.trajectory.read(name, frames) for name in _FIELDS})

    def _run_again(self, start: float, end: float) -> _Known:
        first = self._run.state(self._frame_before(start))
        states = self._run.flow_solver.run_on(first, end)
        fields = {name: np.array([getattr(state, name) for state in states]) for name in _FIELDS}
        return _Known(np.array([state.time for state in states]), fields)

    def _departure_from_the_saves(self, again: _Known) -> str | None:
        """Disordered cilia magnify the solver's error, and so may not take the same course twice."""
        saved = self._run.state(self._frame_before(again.time[-1]))
        if saved.psi1.size == 0:
            return None
        psi1 = make_interp_spline(again.time, again.fields["psi1"], 1)(saved.time)
        departure = rms(psi1 - saved.psi1)
        if departure <= _MOST_DEPARTURE:
            return None
        return (
            f"the run's saves are too few to follow its flow, so it was solved again from t = {again.time[0]:g} T, and"
            f" its phases strayed from the saved ones by {departure:.2g} rad rms; take fewer periods, or more saves"
        )

    def state(self, time: float) -> State:
        psi1, psi2, position, orientation = (self._splines[name](time) for name in _FIELDS)
        return State(psi1, psi2, position, orientation / np.linalg.norm(orientation), float(time))

    def solution(self, time: float) -> Solution:
        """On this rank alone."""
        return self._run.flow_solver.at(self.state(time), self._scripted(time))

    def _scripted(self, time: float) -> dict[str, Array]:
        """What the script's `forcing` returned, along a straight line between two saves."""
        run = self._run
        before = self._frame_before(time)
        after = min(before + 1, len(run.time) - 1)
        share = (time - run.time[before]) / (run.time[after] - run.time[before]) if after > before else 0.0
        first = run.scripted_at(before)
        second = run.scripted_at(after)
        return {name: values + share * (second.get(name, values) - values) for name, values in first.items()}
