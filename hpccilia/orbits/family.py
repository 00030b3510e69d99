"""A run's ciliate with some keys changed, and with one that may vary continuously."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpccilia.engines.table import ENGINES
from hpccilia.errors import InputError, with_warnings
from hpccilia.inputs.assembly import Geometry
from hpccilia.inputs.checks import check_ciliate, warn_of_leaks
from hpccilia.inputs.geometry import place_blobs, without_blobs
from hpccilia.job.document import Document
from hpccilia.job.effects import idle_keys
from hpccilia.job.load import changed_job, check_key, located_errors
from hpccilia.job.schema import KEYS, SECTIONS, Job, flatten
from hpccilia.job.surface import body_of, placement_of
from hpccilia.storage.setup import Setup, input_digests

_SHAPE_KEYS, _SPACING_KEYS = {"surface.radius", "surface.aspect"}, {"cilia.spacing", "cilia.offset_x", "cilia.offset_y"}
_BODY_KEYS = {"surface.kind", "surface.profile"}
_CILIA_KEYS = {
    f"cilia.{name}" for name in ("count", "placement", "seed", "columns", "band", "ring", "beat", "properties")
} | _BODY_KEYS
_BLOB_KEYS = {"surface.blobs", "surface.placement", "cilia.seed"} | _BODY_KEYS
_FEWEST_TRIALS, _MOST_TRIALS, _BISECTIONS = 6, 5000, 12
_NOT_THE_MODEL = ("start.", "time.", "output.", "flow.tolerance", "cilia.noise", "cilia.basal_range")


def changed(setup: Setup, overrides: Mapping[str, Any]) -> Setup:
    """Cilia and blobs stay where they are, or move with the surface, unless a key that places them afresh changes.

    Raises InputError if that makes a ciliate that a job could not have.
    """
    job = changed_job(setup.job, overrides)
    before = flatten(setup.job)
    keys = {key for key, value in flatten(job).items() if value != before[key]}
    geometry = _moved(setup, job, keys)
    warnings = {"cilia": setup.warnings.get("cilia", [])}
    if keys & _CILIA_KEYS:
        placed, warnings["cilia"] = with_warnings(lambda: without_blobs(job))
        geometry = dataclasses.replace(placed, blobs=geometry.blobs)
    if keys & _BLOB_KEYS or ENGINES[job.flow.engine].has_shell != bool(len(geometry.blobs)):
        blobs, warnings["blobs"] = with_warnings(lambda: place_blobs(job))
        geometry = dataclasses.replace(geometry, blobs=blobs)
    elif not keys & _SHAPE_KEYS:
        warnings["blobs"] = setup.warnings.get("blobs", [])
    digests = {key: digest for key, digest in setup.digests.items() if key not in keys}
    if any(isinstance(flatten(job)[key], Path) for key in keys):
        digests = input_digests(job) | digests
    result = Setup(job, geometry, setup.start, {}, digests, [], warnings=warnings)
    check_ciliate(job, result.ciliate)
    return result


def with_leaks_warned_of(setup: Setup) -> Setup:
    """A shell that has been stretched with its body may have come to leak."""
    ciliate = setup.ciliate
    if "blobs" in setup.warnings or not len(ciliate.blobs):
        return setup
    leaks = with_warnings(lambda: warn_of_leaks(setup.body, ciliate.blobs, ciliate.segment_radius, True))[1]
    return dataclasses.replace(setup, warnings=setup.warnings | {"blobs": leaks})


def _moved(setup: Setup, job: Job, keys: set[str]) -> Geometry:
    geometry = setup.geometry
    effective = keys - set(idle_keys(job)) if not keys & _BODY_KEYS else set()
    if effective & _SHAPE_KEYS:
        reshaped = body_of(job, geometry.profile)
        anchors = reshaped.at(*setup.body.angles(geometry.anchors))
        blobs = reshaped.at(*setup.body.angles(geometry.blobs))
        return dataclasses.replace(geometry, anchors=anchors, blobs=blobs)
    if effective & _SPACING_KEYS and not isinstance(job.cilia.placement, Path):
        return dataclasses.replace(geometry, anchors=setup.ciliate.surface.place(placement_of(job)))
    return geometry


class Family:
    """The set-ups at each value of `key`, from `start` toward `target`, within `bounds`. With no key there is one.

    A bound is the end of the key's range, or the last value that passes a job's checks; `refusals` then says why the
    next does not. A target that lies beyond it is `cut_short`, to that bound.
    """

    def __init__(self, setup: Setup, key: str | None = None, target: Any = None) -> None:
        self._setup, self.key = setup, key
        self.start = self.target = 0.0
        self.cut_short = False
        self._changed_to = functools.lru_cache(maxsize=4)(lambda value: changed(setup, {str(key): value}))
        self.bounds = (-math.inf, math.inf)
        self.refusals: dict[float, str] = {}
        if key is None:
            return
        with located_errors(Document("--follow", {})):
            self._aim(key, target)

    def _aim(self, key: str, target: Any) -> None:
        check_key(key, KEYS)
        setup = self._setup
        start, end = flatten(setup.job)[key], flatten(changed_job(setup.job, {key: target}))[key]
        if not (isinstance(start, float) and isinstance(end, float)) or key.startswith(_NOT_THE_MODEL):
            raise InputError(f"is no key of the model that can go smoothly from its value, which is {start}", key)
        if reason := idle_keys(setup.job).get(key):
            raise InputError(f"has no effect, as {reason}", key)
        section, _, name = key.partition(".")
        rules = SECTIONS[section].model_fields[name].metadata
        lows = [getattr(rule, "ge", getattr(rule, "gt", -math.inf) + 0.05 * min(start, end)) for rule in rules]
        self.bounds = max(lows, default=-math.inf), min(getattr(rule, "le", math.inf) for rule in rules)
        self.start, self.target = start, end
        # A branch that folds is followed as far behind the start as the target is ahead.
        self.bounds = self._furthest(-1), self._furthest(1)
        self.target = float(np.clip(end, *self.bounds))
        self.cut_short = self.target != end

    def _refusal(self, value: float) -> str | None:
        try:
            self.at(value)
        except InputError as error:
            return str(error)
        return None

    def _furthest(self, direction: int) -> float:
        """The bound on one side. The way there is tried in steps so short that no base can pass through another."""
        bound = self.bounds[direction > 0]
        end = float(np.clip(self.start + direction * 2 * self.span, *self.bounds))
        trials = _FEWEST_TRIALS
        if self.key in ("cilia.offset_x", "cilia.offset_y"):
            trials += math.ceil(abs(end - self.start) / self._setup.ciliate.segment_radius)
        good = self.start
        for bad in np.linspace(self.start, end, min(trials, _MOST_TRIALS) + 1)[1:].tolist():
            if reason := self._refusal(bad):
                break
            good = bad
        else:
            return bound
        for _ in range(_BISECTIONS):
            middle = (good + bad) / 2
            if self._refusal(middle):
                bad = middle
            else:
                good = middle
        self.refusals[good] = reason
        return good

    @property
    def span(self) -> float:
        return abs(self.target - self.start) or abs(self.start) or 1.0

    def at(self, value: float) -> Setup:
        if self.key is None or value == self.start:
            return self._setup
        return self._changed_to(float(np.clip(value, *self.bounds)))
