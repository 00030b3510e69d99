"""The flow of a stored run over time: its mean, and the paths of tracers."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpccilia.analysis.averages import Window, last_periods, through_spline
from hpccilia.analysis.order import wrapped
from hpccilia.arrays import Array, as_number, as_points, rms
from hpccilia.engines.solution import Solution, checked_frame
from hpccilia.errors import InputError
from hpccilia.job.schedule import ramp_of
from hpccilia.job.schema import SAME_TIME
from hpccilia.parallel.team import Team
from hpccilia.results.progress import with_progress
from hpccilia.results.recording import Recording
from hpccilia.results.replay import Replay, analysts, can_be_run_again, fastest_frequency

log = logging.getLogger("hpccilia")

_SAMPLES_A_PERIOD = 37
_REPEATS_WITHIN = 0.02  # in rad rms, over the summary's window
_SAME_PERIOD = 1e-4  # relative
_ROWS_A_PERIOD = 30  # of the tracers' paths
_STEPS_A_BEAT = 60
_LONGEST_STEP = 0.1  # the most strain or turning in one step, by the body's motion, its slip and any shear
_LEAST_HEIGHT = 1e-9  # of a tracer, in L


class Paths(NamedTuple):
    time: Array  # (times,)
    points: Array  # (times, n, 3)


def warn_of(caveat: str | None, team: Team) -> None:
    if caveat and team.rank == 0:
        log.warning(caveat)


def drift_of_phases(run: Recording, window: Window) -> float:
    """By how much the cilia fail to return to their phases over the window, in rad rms."""
    ending = run.ending
    first = max(int(np.searchsorted(ending.time, window.start)) - 4, 0)
    at_start = through_spline(ending.time[first:], ending.psi1[first:], lambda spline: spline(window.start))
    return rms(wrapped(ending.psi1[-1] - at_start))


def _repeats(run: Recording) -> bool:
    """Whether its last period can stand for all of the summary's window.

    Cilia in synchrony always return to their phases, so the period's length must hold steady too.
    """
    window = run.ending.window
    if not window.periods or run.loads or not can_be_run_again(run):
        return False
    last = run.ending.last
    is_steady = math.isclose(last.end - last.start, (window.end - window.start) / window.periods, rel_tol=_SAME_PERIOD)
    return is_steady and drift_of_phases(run, window) < _REPEATS_WITHIN


def _keeps_its_bearing(run: Recording) -> bool:
    """Whether the body hardly turns in the summary's window."""
    window = run.ending.window
    late = slice(run.frame_at(window.start), None)
    return bool(
        np.linalg.norm(run.angular_velocity[late], axis=1).max() * (window.end - window.start) < _REPEATS_WITHIN
    )


def _averaging_window(run: Recording, periods: int | None, frame: str) -> Window:
    """With no cilia there is no period, and the last T is taken."""
    end = float(run.time[-1])
    if len(run.bases) == 0:
        return Window(max(end - (periods or 1), 0), end, 0, None)
    ending = run.ending
    if periods:
        window = last_periods(ending.time, ending.psi1, periods)
        if window.periods < periods:
            raise InputError(f"periods is {periods}, but the end of the run holds only {window.periods} whole ones")
        return window
    repeats = _repeats(run) and (frame == "body" or _keeps_its_bearing(run))
    return ending.last if repeats else ending.window


def _flow_at(replay: Replay, time: float, points: Array, frame: str) -> Array:
    if frame == "body":
        return replay.solution(time).flow(points, "body")
    return replay.solution(time).flow(replay.state(time).position + points, "laboratory")


def mean_flow(run: Recording, points: ArrayLike, periods: int | None = None, frame: str = "body") -> Array:
    """The mean of the flow at points (..., 3), by the midpoint rule, which is spectral over whole periods.

    In the laboratory's frame the points are measured from the body's centre, along the laboratory's axes.
    """
    frame = checked_frame(frame)
    if periods is not None:
        number = as_number(periods)
        if not (number > 0 and number.is_integer()):
            raise InputError(f"periods must be a whole number above 0, not {periods!r:.40}")
        periods = int(number)
    team = analysts()
    with team.working():
        flat = team.on_root(lambda: as_points(points))
        window = team.on_root(lambda: _averaging_window(run, periods, frame))
        replay = Replay(run, window.start, window.end, team)
        warn_of(replay.caveat, team)
        if len(run.bases) and not window.periods:
            warn_of("the run is shorter than one beat, so its mean flow depends on where in the beat it ends", team)
        span = window.end - window.start
        # One more than a multiple of the periods, so that each period is sampled at other phases.
        count = 1 + _SAMPLES_A_PERIOD * (window.periods or math.ceil(span))
        times = window.start + span * (np.arange(count) + 0.5) / count
        own_times = with_progress(times[team.share(count)].tolist(), "mean flow")
        flows = (_flow_at(replay, time, flat, frame) for time in own_times)
        own_sum = team.together(lambda: sum(flows, np.zeros(flat.shape)))
        return team.sum(own_sum).reshape(np.shape(points)) / count


def last_stretch(run: Recording, periods: Any) -> tuple[float, float]:
    """The start and the end, in T, of the run's last so many periods."""
    end = float(run.time[-1])
    if not 0 < as_number(periods) <= end + SAME_TIME:
        raise InputError(f"periods must be a number above 0 and at most the run's {end:g}, not {periods!r:.40}")
    return max(end - float(periods), 0.0), end


def even_times(start: float, end: float) -> Array:
    return np.linspace(start, end, 1 + math.ceil(_ROWS_A_PERIOD * (end - start) - 1e-6))


def tracer_paths(run: Recording, points: ArrayLike, times: Array) -> Paths:
    """dx/dt = u(x, t) from points (n, 3) at the first of the rising `times`, by the classical Runge–Kutta method.

    The ranks share the tracers. One that a step would take into the surface stays on it.
    """
    team = analysts()
    with team.working():
        flat = team.on_root(lambda: _in_the_fluid(run, as_points(points)))
        times = team.on_root(lambda: times)
        steps = team.on_root(lambda: np.ceil(np.diff(times) * _steps_a_period(run, times) - 1e-6).astype(int))
        replay = Replay(run, times[0], times[-1], team)
        warn_of(replay.caveat, team)
        own = team.together(lambda: _followed(run, replay, flat[team.share(len(flat))], times, steps))
        return Paths(times, np.concatenate(team.collect(own), axis=1))


def _in_the_fluid(run: Recording, points: Array) -> Array:
    heights = run.surface.locate(points)[0]
    inside = np.flatnonzero(heights < -1e-6)
    if len(inside):
        raise InputError(f"{len(inside)} tracer(s) would start inside the surface, the first at {points[inside[0]]}")
    return points


def _steps_a_period(run: Recording, times: Array) -> float:
    late = slice(run.frame_at(times[0]), None)
    turning = np.linalg.norm(run.angular_velocity[late], axis=1).max()
    swimming = np.linalg.norm(run.velocity[late], axis=1).max() / run.surface.girth
    slipping = sum(degree * abs(mode) for degree, mode in enumerate(run.job.surface.slip, 1)) / run.surface.girth
    strain_rate = turning + swimming + slipping + ramp_of(run.job, "flow.shear").greatest
    return float(max(_STEPS_A_BEAT * fastest_frequency(run, times[0], times[-1]), strain_rate / _LONGEST_STEP))


def _followed(run: Recording, replay: Replay, points: Array, times: Array, steps: Array) -> Array:
    """The paths (times, n, 3), with so many `steps` from each time to the next."""

    def outside(places: Array) -> Array:
        return run.surface.lifted(places, _LEAST_HEIGHT)[:, :3]

    def velocity(solution: Solution, places: Array) -> Array:
        return solution.flow(outside(places), "body")

    if len(points) == 0:  # as there are more ranks than tracers
        return np.zeros((len(times), 0, 3))
    rows = [points]
    last = replay.solution(times[0])
    for row in with_progress(range(len(steps)), "tracers"):
        dt = (times[row + 1] - times[row]) / steps[row]
        for time in times[row] + dt * np.arange(steps[row]):
            first = last
            middle = replay.solution(time + dt / 2)
            last = replay.solution(time + dt)
            k1 = velocity(first, points)
            k2 = velocity(middle, points + dt / 2 * k1)
            k3 = velocity(middle, points + dt / 2 * k2)
            k4 = velocity(last, points + dt * k3)
            points = outside(points + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
        rows.append(points)
    return np.array(rows)
