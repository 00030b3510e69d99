"""Weights that integrate or extrapolate the polynomial through a few slopes.

Their `times` are counted in steps from the start of the step that is being taken, so that it runs from 0 to 1.
"""

import functools
import math

import numpy as np

from hpccilia.arrays import Array

Times = tuple[float, ...]
_DIGITS = 12  # so that steps which differ only by rounding count as even
_ERROR_CONSTANTS = {2: 5 / 12, 3: 3 / 8, 4: 251 / 720}  # of Adams–Bashforth, by order


@functools.lru_cache(maxsize=64)
def earlier_times(lengths: tuple[float, ...], dt: float) -> Times:
    """Of the start of a step of length `dt`, and of the starts of the steps before it, whose `lengths` these are."""
    times = [0.0]
    for length in lengths:
        times.append(round(times[-1] - length / dt, _DIGITS))
    return tuple(times)


def are_even(times: Times) -> bool:
    return times == (0, -1, -2, -3)[: len(times)]


def _coefficients(times: Times) -> Array:
    """(k, k): column i has those of the powers 0 to k − 1, in the Lagrange polynomial that is 1 at time i."""
    return np.linalg.inv(np.vander(times, increasing=True))


@functools.lru_cache(maxsize=256)
def integration_weights(times: Times, parts: int = 1) -> Array:
    """(parts, k): the integral of each Lagrange polynomial, from 0 to the end of each of the step's equal parts."""
    powers = np.arange(1, len(times) + 1)
    ends = np.arange(1, parts + 1)[:, None] / parts
    return ends**powers / powers @ _coefficients(times)


@functools.lru_cache(maxsize=256)
def adams_bashforth_weights(times: Times) -> Array:
    """(k,): of the slopes f at these times, in a step of Adams–Bashforth's scheme of order k.

    At even steps h its errors mostly add up to a lag of C hᵏ f⁽ᵏ⁻¹⁾, which comes and goes with each stroke. A change of
    step would leave the difference behind for good, so that is made up here.
    """
    order = len(times)
    weights = integration_weights(times)[0]
    if order == 1:
        return weights
    highest_derivative = math.factorial(order - 1) * _coefficients(times)[-1]
    return weights + _ERROR_CONSTANTS[order] * ((-times[1]) ** order - 1) * highest_derivative


@functools.lru_cache(maxsize=64)
def extrapolation_weights(times: Times) -> Array:
    """(k,): the value of each Lagrange polynomial at the step's end."""
    return _coefficients(times).sum(axis=0)
