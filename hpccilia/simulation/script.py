"""A user's own functions, as a force and an observer. They run on rank 0 alone, so the ranks cannot disagree."""

import copy
import dataclasses
import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.errors import InputError, ScriptError
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.forces.scripted import Scripted, parts_of
from hpccilia.model.state import Forcing, State
from hpccilia.parallel.leader import led_by_root
from hpccilia.parallel.team import Team
from hpccilia.simulation.now import Now, ScriptsOwn, SolvedNow, read_only_memory
from hpccilia.simulation.observers.observer import Instant, Observer, Record
from hpccilia.simulation.script_file import ScriptFunction, functions_of, script_from
from hpccilia.storage.setup import Setup
from hpccilia.storage.trajectory import OBSERVED, SCRIPTED, frame_shapes

_NAME = re.compile(r"[^\W\d][\w -]{0,63}")
_MOST_OBSERVED = 10**7  # numbers a frame


class Script(Observer):
    """The job's script, or the object that is `given`. Making one is collective, and it is on every rank.

    As an observer it calls `after_step`, during which the other ranks help with `now.flow`. They then get a copy of the
    memory. It must be the first, so that no other has seen a step that it fails on.

    dt: the length of a step, in T.
    is_stored: whether its memory and observations must be such as checkpoints and frames can hold.
    ciliate: the set-up's, with the script's force.
    """

    name = "script"

    def __init__(self, setup: Setup, given: Any, dt: float, team: Team, is_stored: bool) -> None:
        self._team = team
        self._is_stored = is_stored
        self._functions: dict[str, ScriptFunction] = {}
        self._names = team.on_root(lambda: self._load(setup, given))
        self.own = ScriptsOwn(MappingProxyType(copy.deepcopy(setup.job.script.settings)), {})
        self._force = _ScriptForce(self._functions.get("forcing"), setup.ciliate, dt, self.own)
        self.ciliate = setup.ciliate
        if "forcing" in self._names:
            self.ciliate = dataclasses.replace(self.ciliate, forces=(self._force, *self.ciliate.forces))
        self._values: dict[str, Array] = {}  # of the latest step, by their names in a frame
        self._shapes: dict[str, tuple[int, ...]] = {}  # of all that has ever been observed

    @classmethod
    def of(cls, setup: Setup, given: Any, dt: float, team: Team, is_stored: bool = False) -> "Script | None":
        """None, if there is no script."""
        if given is not None and setup.geometry.script is not None:
            raise InputError("the job has a script of its own; give only one")
        return None if given is None and setup.geometry.script is None else cls(setup, given, dt, team, is_stored)

    def _load(self, setup: Setup, given: Any) -> list[str]:
        if setup.geometry.script is not None and setup.job.script.file:
            given = script_from(setup.geometry.script, setup.job.script.file)
        self._functions = functions_of(given)
        return list(self._functions)

    def begin(self, now: Instant) -> None:
        self._values = self._scripted()

    def _scripted(self) -> dict[str, Array]:
        return {f"{SCRIPTED}/{name}": values for name, values in self._force.values.items()}

    def observe(self, now: Instant) -> None:
        if "after_step" not in self._names:
            self._values = self._scripted()
            return
        memory = led_by_root(self._team, now.motion, lambda motion: self._after_step(now, motion))
        if self._team.rank != 0:
            self._set_memory(memory)

    def _after_step(self, now: Instant, motion: Solution) -> dict[str, Any]:
        """Returns the memory. In a stored run, a failure leaves that as it was."""
        function = self._functions["after_step"]
        solved = SolvedNow(self.ciliate, now.state, now.dt, self.own, now.motion, motion.flow)
        memory = self.own.memory
        if not self._is_stored:
            function(solved)
            return memory
        before = copy.deepcopy(memory)
        try:
            observed = self._observations(function(solved), f"{function.place} returned")
            self._set_memory(_storable(memory, f"{function.place} left in now.memory"))
        except ScriptError:
            self._set_memory(before)
            raise
        self._shapes |= {name: values.shape for name, values in observed.items()}
        self._values = self._scripted() | {f"{OBSERVED}/{name}": values for name, values in observed.items()}
        return memory

    def _observations(self, returned: Any, opening: str) -> dict[str, Array]:
        observed = {}
        for name, value in _storable(_as_dict(returned, opening), opening).items():
            if name in frame_shapes(0):
                raise ScriptError(f"{opening} {name!r}, but every run stores that; choose another name")
            if np.iscomplexobj(value):
                raise ScriptError(f"{opening} {name!r}, but it is complex; return its two parts")
            observed[name] = np.array(value, float)
            if observed[name].shape != self._shapes.get(name, observed[name].shape):
                shapes = f"the shape {observed[name].shape}, but it had {self._shapes[name]} before"
                raise ScriptError(f"{opening} {name!r} with {shapes}")
        if sum(values.size for values in observed.values()) > _MOST_OBSERVED:
            raise ScriptError(f"{opening} over {_MOST_OBSERVED} numbers, which is too many for every frame")
        return observed

    def _set_memory(self, memory: dict[str, Any]) -> None:
        self.own.memory.clear()
        self.own.memory.update(memory)

    def script_values(self) -> Record:
        return self._values

    def record(self) -> Record:
        record = {f"memory.{name}": value for name, value in self.own.memory.items()}
        record |= {f"shape.{name}": np.array(shape, np.int64) for name, shape in self._shapes.items()}
        record |= {name.replace("/", "."): values for name, values in self._values.items()}
        return record | {"memory_order": np.frombuffer("/".join(self.own.memory).encode(), np.uint8)}

    def restore(self, now: Instant, record: Record) -> None:
        def group(prefix: str) -> dict[str, Any]:
            return {key.partition(".")[2]: value for key, value in record.items() if key.startswith(prefix + ".")}

        names = filter(None, record["memory_order"].tobytes().decode().split("/"))
        self._set_memory(_storable({name: record[f"memory.{name}"] for name in names}, "a checkpoint holds"))
        self._shapes = {name: tuple(shape.tolist()) for name, shape in group("shape").items()}
        self._values = {
            f"{kind}/{name}": np.asarray(values)
            for kind in (SCRIPTED, OBSERVED)
            for name, values in group(kind).items()
        }


class _ScriptForce(Scripted):
    """What `forcing(now)` returns. `ciliate` has the job's own forces."""

    def __init__(self, function: ScriptFunction | None, ciliate: Ciliate, dt: float, own: ScriptsOwn) -> None:
        super().__init__()
        self._function = function
        self._ciliate = ciliate
        self._dt = dt
        self._own = own

    def add(self, state: State, forcing: Forcing) -> None:
        assert self._function, "only rank 0 adds forces"
        # How often it is called depends on the scheme, so it must change nothing.
        own = self._own._replace(memory=read_only_memory(self._own.memory))
        opening = f"{self._function.place} returned"
        given = _as_dict(self._function(Now(self._ciliate, state, self._dt, own)), opening)
        parts = parts_of(forcing)
        for name in given:
            if name not in parts:
                raise ScriptError(f"{opening} {name!r}; it may return {', '.join(parts)}")
            if name in ("q1", "q2") and not self._ciliate.dynamic:
                raise ScriptError(f"{opening} {name}, but prescribed cilia answer to no force")
            if name in ("force", "torque") and not self._ciliate.free:
                raise ScriptError(f"{opening} a {name}, but a fixed body cannot take one")
        self.values = {
            name: _checked(name, value, parts[name].shape, f"{opening} {name} at t = {state.time:g} T")
            for name, value in given.items()
        }
        super().add(state, forcing)


def _as_dict(returned: Any, opening: str) -> Mapping[Any, Any]:
    if not isinstance(returned, Mapping | None):
        raise ScriptError(f"{opening} {type(returned).__name__}, but must return a dict or nothing")
    return returned or {}


def _checked(name: str, value: Any, shape: tuple[int, ...], opening: str) -> Array:
    """One number may stand for all the cilia, but not for a vector."""
    try:
        if np.iscomplexobj(value):
            raise ScriptError(f"{opening}, but it is complex")
        values = np.array(value, float)
    except ScriptError:
        raise
    except (TypeError, ValueError):
        raise ScriptError(f"{opening}, but not as numbers") from None
    if values.shape != shape and (values.ndim or name in ("force", "torque")):
        raise ScriptError(f"{opening} with the shape {values.shape}; it must be {shape}")
    if not np.isfinite(values).all():
        raise ScriptError(f"{opening}, but it is not finite")
    if name == "frequency" and (values < 0).any():
        raise ScriptError(f"{opening}, but it is negative")
    return np.broadcast_to(values, shape)


def _storable(values: Mapping[Any, Any], opening: str) -> dict[str, Any]:
    """As they would come back from a checkpoint: plain numbers, and arrays. So a restart changes nothing."""
    stored = {}
    for name, value in values.items():
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise ScriptError(f"{opening} the name {str(name)[:40]!r}, but a name must be plain words")
        try:
            array = np.array(value, order="C")
        except (TypeError, ValueError):
            array = np.array(None)
        if array.dtype.kind not in "biufc":
            raise ScriptError(f"{opening} {name!r}, but a run can keep only numbers, and arrays of them")
        stored[name] = array if array.ndim else array.item()
    return stored
