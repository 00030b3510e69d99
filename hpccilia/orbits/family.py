"""A run's ciliate with some keys changed, and with one that may vary continuously."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from hpccilia.engines.table import ENGINES
from hpccilia.errors import InputError
from hpccilia.inputs.assembly import Geometry
from hpccilia.inputs.geometry import place_blobs, without_blobs
from hpccilia.job.document import Document
from hpccilia.job.effects import idle_keys
from hpccilia.job.load import changed_job, check_key, located_errors
from hpccilia.job.schema import KEYS, SECTIONS, Job, flatten
from hpccilia.job.surface import placement_of, surface_of
from hpccilia.storage.setup import Setup, input_digests
from hpccilia.surfaces.body import Body

_SHAPE_KEYS, _SPACING_KEYS = {"surface.radius", "surface.aspect"}, {"cilia.spacing", "cilia.offset_x", "cilia.offset_y"}
_BODY_KEYS = {"surface.kind", "surface.profile"}
_CILIA_KEYS = {
    f"cilia.{name}" for name in ("count", "placement", "seed", "columns", "band", "ring", "beat", "properties")
} | _BODY_KEYS
_BLOB_KEYS = {"surface.blobs", "surface.placement", "cilia.seed"} | _BODY_KEYS
_NOT_THE_MODEL = ("start.", "time.", "output.", "flow.tolerance", "cilia.noise", "cilia.basal_range")


def changed(setup: Setup, overrides: Mapping[str, Any]) -> Setup:
    """Cilia and blobs stay where they are, or move with the surface, unless a key that places them afresh changes."""
    job = changed_job(setup.job, overrides)
    before = flatten(setup.job)
    keys = {key for key, value in flatten(job).items() if value != before[key]}
    geometry = _moved(setup, job, keys)
    if keys & _CILIA_KEYS:
        geometry = dataclasses.replace(without_blobs(job), blobs=geometry.blobs)
    if keys & _BLOB_KEYS or ENGINES[job.flow.engine].has_shell != bool(len(geometry.blobs)):
        geometry = dataclasses.replace(geometry, blobs=place_blobs(job))
    digests = {key: digest for key, digest in setup.digests.items() if key not in keys}
    if any(isinstance(flatten(job)[key], Path) for key in keys):
        digests = input_digests(job) | digests
    return Setup(job, geometry, setup.start, {}, digests, [])


def _moved(setup: Setup, job: Job, keys: set[str]) -> Geometry:
    geometry = setup.geometry
    effective = keys - set(idle_keys(job)) if not keys & _BODY_KEYS else set()
    if effective & _SHAPE_KEYS:
        old, new = cast(Body, setup.ciliate.surface), cast(Body, surface_of(job, geometry.profile))
        anchors, blobs = (new.at(*old.angles(points)) for points in (geometry.anchors, geometry.blobs))
        return dataclasses.replace(geometry, anchors=anchors, blobs=blobs)
    if effective & _SPACING_KEYS and not isinstance(job.cilia.placement, Path):
        return dataclasses.replace(geometry, anchors=setup.ciliate.surface.place(placement_of(job)))
    return geometry


class Family:
    """The set-ups at each value of `key`, from `start` toward `target`, within `bounds`. With no key there is one."""

    def __init__(self, setup: Setup, key: str | None = None, target: Any = None) -> None:
        self._setup, self.key = setup, key
        self.start = self.target = 0.0
        self._changed_to = functools.lru_cache(maxsize=4)(lambda value: changed(setup, {str(key): value}))
        self.bounds = (-math.inf, math.inf)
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

    @property
    def span(self) -> float:
        return abs(self.target - self.start) or abs(self.start) or 1.0

    def at(self, value: float) -> Setup:
        if self.key is None or value == self.start:
            return self._setup
        return self._changed_to(float(np.clip(value, *self.bounds)))
