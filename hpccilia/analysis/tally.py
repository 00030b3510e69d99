"""Integrals over every step of a run, so that its averages do not depend on how often it saves."""

import math
from typing import NamedTuple

import numpy as np

from hpccilia.analysis.averages import RECENT
from hpccilia.arrays import Array
from hpccilia.native.jit import kernel

AVERAGED = ("speed", "angular_speed", "dissipation", "order_parameter", "mean_psi2", "in_effective_stroke")
_ROWS_A_BEAT = 30
_COLUMNS = 1 + len(AVERAGED)  # before the phases


class Sample(NamedTuple):
    """A ciliate at one time: its angles (M,), its body's quaternion (4,) and motion (3,), and its power."""

    time: float
    psi1: Array
    psi2: Array
    orientation: Array
    velocity: Array
    angular_velocity: Array
    dissipation: float


class _Running(NamedTuple):
    """row: the present one. integrands: each of `AVERAGED` now. tipped_at (M,): when each cilium last tipped far."""

    row: Array
    integrands: Array
    tipped_at: Array


class Tally:
    """A row is the time, ∫ dt of each of `AVERAGED`, and every ψ₁. It keeps about 30 a beat, for the last 20.

    The integrals are by the trapezium rule, which is spectrally accurate over whole periods. `stroke` is
    `Stroke.passed`. A cilium has tipped far when ψ₂ is beyond the angle `tipped`.
    """

    def __init__(self, cilia: int, steps_per_beat: float, stroke: Array, tipped: float) -> None:
        self._stroke = stroke
        self._tipped = tipped
        self._stride = max(int(steps_per_beat / _ROWS_A_BEAT + 0.1), 1)
        self._ring = np.zeros((math.ceil(RECENT * steps_per_beat / self._stride) + 1, _COLUMNS + cilia))
        self._count = 0
        self._running = _Running(np.full(_COLUMNS + cilia, np.nan), np.zeros(len(AVERAGED)), np.full(cilia, -np.inf))

    def observe(self, step: int | None, sample: Sample) -> None:
        """A last, shorter step has no number."""
        _add(sample, self._stroke, self._tipped, self._running)
        if not self._count or (step is not None and step % self._stride == 0):
            self._ring[self._count % len(self._ring)] = self._running.row
            self._count += 1

    def record(self) -> dict[str, Array]:
        """All that it holds. The rows are in order, and end with the present."""
        now = self._running
        rows = self._ring[np.arange(max(self._count - len(self._ring), 0), self._count) % len(self._ring)]
        rows = np.vstack([rows[rows[:, 0] < now.row[0]], now.row])[-len(self._ring) :]
        parts = {"time": rows[:, 0], "integrals": rows[:, 1:_COLUMNS], "psi1": rows[:, _COLUMNS:]}
        return parts | {"values": now.integrands.copy(), "tipped_at": now.tipped_at.copy()}

    def restore(self, step: int, record: dict[str, Array]) -> None:
        rows = np.column_stack([record["time"], record["integrals"], record["psi1"]])[-len(self._ring) :]
        self._running = _Running(rows[-1].copy(), record["values"].copy(), record["tipped_at"].copy())
        self._count = len(rows) if step % self._stride == 0 else len(rows) - 1
        self._ring[: self._count] = rows[: self._count]


@kernel
def stroke_passed(psi1: float, stroke: Array) -> float:
    """The phase spent in the effective stroke between 0 and ψ₁."""
    turns = np.floor(psi1 / (2 * np.pi))
    place = (psi1 / (2 * np.pi) - turns) * (len(stroke) - 1)
    index = min(max(int(place), 0), len(stroke) - 2)
    return turns * stroke[-1] + stroke[index] + (place - index) * (stroke[index + 1] - stroke[index])


@kernel
def _add(sample: Sample, stroke: Array, tipped: float, running: _Running) -> None:
    """Take `running` on to the time of the sample."""
    row, integrands, tipped_at = running
    is_first = np.isnan(row[0])
    cos = sin = tipping = in_stroke = 0.0
    for m, psi1 in enumerate(sample.psi1):
        cos += np.cos(psi1)
        sin += np.sin(psi1)
        tipping += sample.psi2[m]
        before = row[_COLUMNS + m]
        if is_first or abs(psi1 - before) < 1e-6:
            before = psi1 - 1e-6
        in_stroke += (stroke_passed(psi1, stroke) - stroke_passed(before, stroke)) / (psi1 - before)
        row[_COLUMNS + m] = psi1
        if abs(sample.psi2[m]) > tipped:
            tipped_at[m] = sample.time
    w, x, y, z = sample.orientation
    axis = 2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)
    speed = turning = 0.0
    for i in range(3):
        speed += sample.velocity[i] * axis[i]
        turning += sample.angular_velocity[i] * axis[i]
    count = max(len(sample.psi1), 1)
    integrands[-1] = in_stroke  # which is already the step's mean
    for i, value in enumerate(
        (speed, turning, sample.dissipation, np.hypot(cos, sin) / count, tipping / count, in_stroke)
    ):
        row[1 + i] = 0.0 if is_first else row[1 + i] + (sample.time - row[0]) * (integrands[i] + value) / 2
        integrands[i] = value
    row[0] = sample.time
