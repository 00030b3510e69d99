"""A whole outline, which goes round both sides of the axis, as the one profile that is the mean of its halves."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import Akima1DInterpolator
from scipy.optimize import brentq

from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.surfaces.meridian import ON_AXIS, arclengths

_WIDEST_GAP = 0.15  # of an outline's length: ends this near each other close it


@dataclass(frozen=True, eq=False)
class Halves:
    """`mean` is rows of (z, ρ) from pole to pole. `mismatch` is the furthest that the halves are apart, in L."""

    mean: Array
    mismatch: float


def halves_of(rows: Array) -> Halves | None:
    """None unless the rows of (z, ρ) are a whole outline, from any starting point and either way round."""
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]
    if len(rows) < 4:
        return None
    places = arclengths(rows)
    near = ON_AXIS * places[-1] / 2
    gap = float(np.linalg.norm(rows[-1] - rows[0]))
    pole_to_pole = abs(rows[-1, 0] - rows[0, 0]) > 4 * near and np.abs(rows[[0, -1], 1]).max() <= 2 * near
    sides = np.where(np.abs(rows[:, 1]) > near, np.sign(rows[:, 1]), 0)
    if pole_to_pole or not sides.any():
        return None
    if not (sides.min() < 0 < sides.max()):
        if sides.all() and gap < _WIDEST_GAP * places[-1]:
            middle = (rows[:, 1].min() + rows[:, 1].max()) / 2
            raise InputError(
                "the profile is a whole outline, but lies to one side of the axis; measure the distances from its"
                f" middle, which is at {middle:.4g}"
            )
        return None
    if gap > max(_WIDEST_GAP * places[-1], 1.5 * np.diff(places).max()):
        raise InputError(
            f"the profile is open: it goes round both sides of the axis, but its ends are {gap:.3g} L apart; give the"
            " whole outline, or one side from pole to pole"
        )
    if gap <= near:
        return _halves_of_loop(rows[:-1], sides[:-1])
    return _halves_of_loop(rows, sides)


def _halves_of_loop(loop: Array, sides: Array) -> Halves:
    """`sides` is 1 or −1 at each point, or 0 on the axis."""
    # Three laps, so that the middle one is smooth where it closes, and a half may run on past its end.
    count = len(loop)
    laps = np.tile(loop, (3, 1))
    sides = np.tile(sides, 3)
    places = arclengths(laps)
    curve = Akima1DInterpolator(places, laps)
    off_axis = np.flatnonzero(sides)
    crossings = [
        (before, after)
        for before, after in itertools.pairwise(off_axis)
        if sides[before] != sides[after] and count // 2 <= before < count // 2 + count
    ]
    if len(crossings) != 2:
        raise InputError(f"the outline meets the axis {len(crossings)} times, but a body has two poles")
    first, second = (brentq(lambda s: curve(s)[1], places[before], places[after]) for before, after in crossings)
    third = first + places[count]
    # The halves are compared at equal shares of their lengths: those at which the better traced one has its points.
    inside = [
        places[(sides != 0) & (places > start) & (places < end)] for start, end in ((first, second), (second, third))
    ]
    if len(inside[0]) >= len(inside[1]):
        shares = (inside[0] - first) / (second - first)
    else:
        shares = (third - inside[1][::-1]) / (third - second)
    shares = np.concatenate([[0], shares, [1]])
    one = curve(first + shares * (second - first))
    other = curve(third - shares * (third - second)) * [1, -1]
    mean = (one + other) / 2
    mean[:, 1] *= sides[crossings[0][1]]
    return Halves(mean, float(np.linalg.norm(one - other, axis=1).max()))
