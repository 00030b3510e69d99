"""Integrals over every step of a run, so that its averages do not depend on how often it saves."""

import math

import numpy as np

from hpccilia.analysis.averages import RECENT
from hpccilia.arrays import Array
from hpccilia.native.jit import kernel

AVERAGED = ("speed", "angular_speed", "dissipation", "order_parameter", "mean_psi2", "in_effective_stroke")
_ROWS_A_BEAT = 30
_COLUMNS = 1 + len(AVERAGED)  # before the phases


class Tally:
    """A row is the time, ∫ dt of each of `AVERAGED`, and every ψ₁. It keeps about 30 a beat, for the last 20.

    The integrals are by the trapezium rule, which is spectrally accurate over whole periods. `stroke` is
    `Stroke.passed`. `tipped_at` (M,) is when each cilium was last beyond the angle `tipped`.
    """

    def __init__(self, cilia: int, steps_per_beat: float, stroke: Array, tipped: float) -> None:
        self._stride, self._stroke, self._tipped = max(int(steps_per_beat / _ROWS_A_BEAT + 0.1), 1), stroke, tipped
        self._ring = np.zeros((math.ceil(RECENT * steps_per_beat / self._stride) + 1, _COLUMNS + cilia))
        self._count, self._now, self._values = 0, np.full(_COLUMNS + cilia, np.nan), np.zeros(len(AVERAGED))
        self._tipped_at = np.full(cilia, -np.inf)

    def observe(self, step: int | None, time: float, parts: tuple[Array, ...], dissipation: float) -> None:
        """`parts` are ψ₁, ψ₂, q, V and Ω. A last, shorter step has no number."""
        _add(time, parts, dissipation, self._stroke, self._tipped, self._now, self._values, self._tipped_at)
        if not self._count or (step is not None and step % self._stride == 0):
            self._ring[self._count % len(self._ring)] = self._now
            self._count += 1

    def record(self) -> dict[str, Array]:
        """All that it holds. The rows are in order, and end with the present."""
        rows = self._ring[np.arange(max(self._count - len(self._ring), 0), self._count) % len(self._ring)]
        rows = np.vstack([rows[rows[:, 0] < self._now[0]], self._now])[-len(self._ring) :]
        parts = {"time": rows[:, 0], "integrals": rows[:, 1:_COLUMNS], "psi1": rows[:, _COLUMNS:]}
        return parts | {"values": self._values.copy(), "tipped_at": self._tipped_at.copy()}

    def restore(self, step: int, record: dict[str, Array]) -> None:
        rows = np.column_stack([record["time"], record["integrals"], record["psi1"]])[-len(self._ring) :]
        self._now, self._values, self._tipped_at = rows[-1].copy(), record["values"].copy(), record["tipped_at"].copy()
        self._count = len(rows) - bool(step % self._stride)
        self._ring[: self._count] = rows[: self._count]


@kernel
def stroke_passed(psi1: float, stroke: Array) -> float:
    """The phase spent in the effective stroke between 0 and ψ₁."""
    turns = np.floor(psi1 / (2 * np.pi))
    place = (psi1 / (2 * np.pi) - turns) * (len(stroke) - 1)
    index = min(max(int(place), 0), len(stroke) - 2)
    return turns * stroke[-1] + stroke[index] + (place - index) * (stroke[index + 1] - stroke[index])


@kernel
def _add(
    time: float,
    parts: tuple[Array, ...],
    dissipation: float,
    stroke: Array,
    tipped: float,
    now: Array,
    values: Array,
    tipped_at: Array,
) -> None:
    psi1, psi2, orientation, velocity, spin = parts
    w, x, y, z = orientation
    axis = 2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)
    first, cos, sin, tipping, in_stroke = np.isnan(now[0]), 0.0, 0.0, 0.0, 0.0
    for m in range(len(psi1)):
        cos, sin, tipping = cos + np.cos(psi1[m]), sin + np.sin(psi1[m]), tipping + psi2[m]
        before = psi1[m] - 1e-6 if first or abs(psi1[m] - now[_COLUMNS + m]) < 1e-6 else now[_COLUMNS + m]
        in_stroke += (stroke_passed(psi1[m], stroke) - stroke_passed(before, stroke)) / (psi1[m] - before)
        now[_COLUMNS + m] = psi1[m]
        if abs(psi2[m]) > tipped:
            tipped_at[m] = time
    count = max(len(psi1), 1)
    speed = velocity[0] * axis[0] + velocity[1] * axis[1] + velocity[2] * axis[2]
    turning = spin[0] * axis[0] + spin[1] * axis[1] + spin[2] * axis[2]
    values[-1] = in_stroke  # which is already the step's mean
    for i, value in enumerate((speed, turning, dissipation, np.hypot(cos, sin) / count, tipping / count, in_stroke)):
        now[1 + i] = 0.0 if first else now[1 + i] + (time - now[0]) * (values[i] + value) / 2
        values[i] = value
    now[0] = time
