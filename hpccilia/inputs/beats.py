"""Beat files: Fourier–polynomial coefficients, or traced shapes."""

import logging
from pathlib import Path

import numpy as np

from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.job.text import read_table
from hpccilia.model.beat import Beat, fulford_blake
from hpccilia.model.beat_fit import check_beat, fit_beat

MOST_ORDER = 100
_POOR_FIT = 0.02

log = logging.getLogger("hpccilia")


def load_beat(source: str | Path, segments: int) -> Beat:
    """The beat that `cilia.beat` names, scaled to a mean length of L."""
    if not isinstance(source, Path):
        return fulford_blake().normalised()
    table = read_table(source, ("component", "power", "harmonic", "cos", "sin"), ("frame", "x", "y"))
    rows = table.columns((3, 5), "5 (component, power, harmonic, cos, sin) or 3 (frame, x, y) on every line")
    if rows.shape[1] == 5:
        beat = _from_coefficients(source, rows, table.lines[-len(rows) :])
    else:
        beat = _from_traces(source, rows)
    if beat.mean_length() == 0:
        raise InputError(f"{source}: the beat has no length")
    beat = beat.normalised()
    check_beat(beat, segments)
    return beat


def _from_coefficients(path: Path, rows: Array, lines: list[int]) -> Beat:
    seen: set[tuple[float, ...]] = set()
    for row, line in zip(rows, lines):
        index = component, power, harmonic = tuple(row[:3])
        if (
            (row[:3] % 1).any()
            or component not in (1, 2)
            or not (1 <= power <= MOST_ORDER and 0 <= harmonic <= MOST_ORDER)
        ):
            raise InputError(
                f"{path}, line {line}: the component must be 1 or 2, the power a whole number from 1 to {MOST_ORDER},"
                f" and the harmonic one from 0 to {MOST_ORDER}"
            )
        if index in seen:
            raise InputError(f"{path}, line {line}: this component, power and harmonic are given twice")
        seen.add(index)
    components, powers, harmonics = rows[:, :3].astype(int).T
    coefficients = np.zeros((2, 2, powers.max(), harmonics.max() + 1))
    coefficients[:, components - 1, powers - 1, harmonics] = rows[:, 3:].T
    return Beat(*coefficients)


def _from_traces(path: Path, rows: Array) -> Beat:
    """The frames cover one period, and their numbers give their times.

    A last frame that repeats the first closes it.
    """
    frames = np.unique(rows[:, 0])
    shapes = [rows[rows[:, 0] == frame, 1:] for frame in frames]
    for frame, shape in zip(frames, shapes):
        if len(shape) < 3 or not np.ptp(shape, axis=0).any():
            raise InputError(f"{path}: frame {frame:g} needs at least 3 distinct points, from base to tip")
    closed = shapes[0].shape == shapes[-1].shape and np.allclose(shapes[0], shapes[-1], 0, 1e-6 * np.ptp(shapes[0]))
    if len(frames) - closed < 4:
        raise InputError(f"{path}: a beat needs at least 4 different frames")
    period = frames[-1] - frames[0] + (0 if closed else np.median(np.diff(frames)))
    used = len(frames) - closed
    beat, error = fit_beat(shapes[:used], 2 * np.pi * (frames[:used] - frames[0]) / period)
    _, powers, harmonics = beat.cosines.shape
    log.log(
        logging.WARNING if error > _POOR_FIT else logging.INFO,
        f"{path.name}: fitted {used} frames with {powers} powers and {harmonics - 1} harmonics;"
        f" rms error {error:.2g} L",
    )
    return beat
