"""The rows that a tally keeps: enough to follow the last beats that really happened, however fast or slow."""

import numpy as np

from hpccilia.analysis.averages import PERIODS
from hpccilia.arrays import Array

_KEPT_PHASE = 2 * np.pi * (PERIODS + 2)
_WIDEST_GAP = 2 * np.pi / 20  # in rad: that dropping a row may leave between its neighbours


class KeptRows:
    """Up to `capacity` rows of this `width`, each of which begins with its time. A row's `progress` is its mean ψ₁.

    A new row takes the place of the oldest, unless too few beats would be left. Slow or stalled cilia then lose a row
    that its neighbours can stand for, and old ones go first.
    """

    def __init__(self, capacity: int, width: int) -> None:
        self._rows = np.zeros((capacity, width))
        self._progress = np.zeros(capacity)
        self._order: list[int] = []  # of the places that are in use, oldest first

    def __len__(self) -> int:
        return len(self._order)

    @property
    def latest_progress(self) -> float:
        return float(self._progress[self._order[-1]])

    def add(self, row: Array, progress: float, has_cilia: bool) -> None:
        place = len(self._order)
        if place == len(self._rows):
            place = self._order.pop(self._least_needed(row[0], progress) if has_cilia else 0)
        self._rows[place] = row
        self._progress[place] = progress
        self._order.append(place)

    def _least_needed(self, now: float, progress: float) -> int:
        if progress - self._progress[self._order[1]] >= _KEPT_PHASE:
            return 0
        times = self._rows[self._order, 0]
        phases = self._progress[self._order]
        is_spare = np.abs(phases[2:] - phases[:-2]) <= _WIDEST_GAP
        if not is_spare.any():
            return 0
        gaps_over_ages = (times[2:] - times[:-2]) / (now - times[1:-1])
        return 1 + int(np.where(is_spare, gaps_over_ages, np.inf).argmin())

    def in_order(self) -> tuple[list[Array], list[float]]:
        """Views of the rows, oldest first, and their progress."""
        return [self._rows[place] for place in self._order], self._progress[self._order].tolist()
