"""The flow that a carpet pumps, at every step of its first beats and of its last."""

import math
from collections import deque

import numpy as np

from hpccilia.analysis.averages import RECENT
from hpccilia.analysis.pumping import FIRST_BEATS
from hpccilia.arrays import Array
from hpccilia.simulation.observers.observer import Instant, Observer, Record


def _row(now: Instant) -> Array:
    assert now.motion.pumping is not None
    return np.array([now.state.time, now.state.psi1.mean(), *now.motion.pumping])


class Pumping(Observer):
    """Its rows are those of `PumpingHistory`."""

    name = "pumping"

    def __init__(self, steps_per_beat: float) -> None:
        self._first_count = math.ceil(FIRST_BEATS * steps_per_beat) + 1
        self._first: list[Array] = []
        self._last: deque[Array] = deque(maxlen=math.ceil((RECENT + 1) * steps_per_beat))

    def begin(self, now: Instant) -> None:
        self.observe(now)

    def observe(self, now: Instant) -> None:
        row = _row(now)
        self._last.append(row)
        if len(self._first) < self._first_count:
            self._first.append(row)

    def record(self) -> Record:
        return {"first_pumping": np.array(self._first), "last_pumping": np.array(self._last)}

    def restore(self, now: Instant, record: Record) -> None:
        self._first = list(record["first_pumping"])
        self._last.extend(record["last_pumping"])

    def results(self) -> Record:
        return self.record()
