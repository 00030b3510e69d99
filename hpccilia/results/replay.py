"""A stored run at any time within a stretch of it, and not only at its saves."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.job.schema import SAME_TIME
from hpccilia.model.state import State
from hpccilia.parallel.launcher import launched_tasks
from hpccilia.parallel.team import Team, world
from hpccilia.results.recording import Recording
from hpccilia.storage.trajectory import SCRIPTED

_ENOUGH_SAVES = 20  # a beat: splines through so many miss the angles by about 0.003 rad
_FIELDS = ("psi1", "psi2", "position", "orientation")
_SPARE_FRAMES = 3  # beyond each end of the stretch, which steady the splines there


def analysts() -> Team:
    """The ranks that share the work on a stored run. A lone process needs no MPI."""
    return world() if launched_tasks() > 1 else Team(threads=1)


class _Known(NamedTuple):
    """States at rising times (n,), by the names of their fields, each (n, ...)."""

    time: Array
    fields: dict[str, Array]


class Replay:
    """From `start` to `end`, in T. Under MPI, making it is collective.

    States lie on cubic splines through the saves. If those are too few, the stretch is run again from the save before
    it. Noise or a script's forcing cannot be run again, so then there is a `caveat`.
    """

    def __init__(self, run: Recording, start: float, end: float, team: Team) -> None:
        self._run = run
        self.caveat: str | None = None
        saves = run.job.output.saves_per_period * run.ciliate.beat_period
        is_sparse = saves < _ENOUGH_SAVES - 0.5 and end > start
        is_repeatable = run.ciliate.noise is None and not run.script_names(SCRIPTED)
        if is_sparse and is_repeatable:
            known = team.on_root(lambda: self._run_again(start, end))
        else:
            known = self._saved(start, end)
        if is_sparse and not is_repeatable:
            self.caveat = (
                f"the run's {saves:.3g} saves a beat are too few to follow its flow, and with noise or a script it"
                f" cannot be solved between them; go on in a new directory, with start.phases={run.directory} and"
                f" output.saves_per_period={_ENOUGH_SAVES}"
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
