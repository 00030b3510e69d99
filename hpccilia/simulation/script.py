"""A user's own functions, as a force and an observer. They run on rank 0 alone, so the ranks cannot disagree."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.errors import InputError
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.forces.term import Force
from hpccilia.model.state import Forcing, State
from hpccilia.parallel.leader import led_by_root
from hpccilia.parallel.team import Team
from hpccilia.simulation.now import Now, SolvedNow
from hpccilia.simulation.observers.observer import Instant, Observer, Record


class ScriptForce(Force):
    """What `forcing(now)` returns. `ciliate` has the job's own forces, `dt` is in T, and `memory` is the script's."""

    depends_on_time = True

    def __init__(self, forcing: Callable[[Now], Any], ciliate: Ciliate, dt: float, memory: dict[str, Any]) -> None:
        self._forcing = forcing
        self._ciliate = ciliate
        self._dt = dt
        self._memory = MappingProxyType(memory)  # how often it is called depends on the scheme, so it changes nothing

    def add(self, state: State, forcing: Forcing) -> None:
        given = self._forcing(Now(self._ciliate, state, self._dt, self._memory))
        if not isinstance(given, Mapping | None):
            raise InputError(f"the script's forcing must return a dict or nothing, not {type(given).__name__}")
        for name, value in (given or {}).items():
            target = self._target(name, forcing)
            values = _checked(name, value, target.shape, state.time)
            if name == "frequency":
                target *= values
            else:
                target += values

    def _target(self, name: str, forcing: Forcing) -> Array:
        """The array of `forcing` that a returned value of this name changes."""
        targets = {
            "q1": forcing.generalised[:, 0],
            "q2": forcing.generalised[:, 1],
            "frequency": forcing.frequency,
            "force": forcing.force,
            "torque": forcing.torque,
        }
        if name not in targets:
            raise InputError(f"the script's forcing returned {name!r}; it may return {', '.join(targets)}")
        if name in ("q1", "q2") and not self._ciliate.dynamic:
            raise InputError(f"the script's forcing returned {name}, but prescribed cilia answer to no force")
        if name in ("force", "torque") and not self._ciliate.free:
            raise InputError(f"the script's forcing returned a {name}, but a fixed body cannot take one")
        return targets[name]


def _checked(name: str, value: Any, shape: tuple[int, ...], time: float) -> Array:
    """One number may stand for all the cilia, but not for a vector."""
    opening = f"the script's forcing returned {name} at t = {time:g} T"
    if np.iscomplexobj(value):
        raise InputError(f"{opening}, but it is complex")
    try:
        values = np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{opening}, but not as numbers") from None
    if values.shape != shape and (values.ndim or name in ("force", "torque")):
        raise InputError(f"{opening} with the shape {values.shape}; it must be {shape}")
    if not np.isfinite(values).all():
        raise InputError(f"{opening}, but it is not finite")
    if name == "frequency" and (values < 0).any():
        raise InputError(f"{opening}, but it is negative")
    return values


class ScriptObserver(Observer):
    """Calls `after_step(now)`. It is on every rank: the others help with `now.flow`, and get a copy of the `memory`."""

    name = "script"

    def __init__(
        self, after_step: Callable[[SolvedNow], Any], ciliate: Ciliate, team: Team, memory: dict[str, Any]
    ) -> None:
        self._after_step = after_step
        self._ciliate = ciliate
        self._team = team
        self._memory = memory

    def begin(self, now: Instant) -> None:
        """No step has been taken yet."""

    def observe(self, now: Instant) -> None:
        def call(motion: Solution) -> dict[str, Any]:
            self._after_step(SolvedNow(self._ciliate, now.state, now.dt, self._memory, now.motion, motion.flow))
            return self._memory

        memory = led_by_root(self._team, now.motion, call)
        if self._team.rank != 0:
            self.restore(now, memory)

    def record(self) -> Record:
        return dict(self._memory)

    def restore(self, now: Instant, record: Record) -> None:
        self._memory.clear()
        self._memory.update(record)
