"""A value that changes in time."""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpccilia.arrays import Array

_UNSETTLED_FOR = 0.25  # in T, after a corner
_BRIEF = 0.1  # in T


class Ramp:
    """Straight lines through (time, value) `points`, held beyond the ends. Times are in T, and never fall.

    A value is a number or a vector. Two points at one time make a jump, and the later holds at that time.
    """

    def __init__(self, points: Sequence[tuple[float, Any]]) -> None:
        self._times = [time for time, _ in points]
        self.values = np.array([value for _, value in points], float)
        sizes = np.linalg.norm(self.values.reshape(len(points), -1), axis=1)
        self.greatest = float(sizes.max())  # in size
        self.least = float(sizes.min())
        is_change = [np.any(before != after) for before, after in itertools.pairwise(self.values)]
        ends = [times for times, changed in zip(itertools.pairwise(self._times), is_change) if changed]
        self.corners: list[float] = sorted({time for times in ends for time in times})  # and jumps
        self.steady_from = max(self.corners, default=0.0)

    @classmethod
    def constant(cls, value: Any) -> "Ramp":
        return cls([(0.0, value)])

    def at(self, time: float) -> Array:
        passed = bisect.bisect_right(self._times, time)
        if passed in (0, len(self._times)):
            return self.values[max(passed - 1, 0)]
        start, end = self._times[passed - 1 : passed + 1]
        share = (time - start) / (end - start)
        return (1 - share) * self.values[passed - 1] + share * self.values[passed]

    def lasting_share(self) -> float:
        """Of its greatest size, the most that it reaches outside any brief pulse."""

        def size(time: float) -> float:
            return float(np.linalg.norm(self.at(time))) if time >= 0 else 0.0

        lasting = [0.0]
        for time, value in zip(self._times, self.values):
            if 2 * max(size(time - _BRIEF), size(time + _BRIEF)) >= np.linalg.norm(value):
                lasting.append(float(np.linalg.norm(value)))
        return max(lasting) / self.greatest if self.greatest else 1.0

    def mean(self, start: float, length: float) -> Array:
        """Over a stretch of time, exactly."""
        within = self.corners[bisect.bisect(self.corners, start) : bisect.bisect_left(self.corners, start + length)]
        if not within:
            return self.at(start + length / 2)
        pieces = itertools.pairwise([start, *within, start + length])
        return np.sum([(end - begin) * self.at((begin + end) / 2) for begin, end in pieces], axis=0) / length

    def has_turned_lately(self, time: float) -> bool:
        """Whether it has had a corner or a jump at this time, or shortly before."""
        passed = bisect.bisect_right(self._times, time)
        return passed > 0 and time - self._times[passed - 1] < _UNSETTLED_FOR
