"""The standard error of a mean over beats that are not independent of each other."""

import numpy as np

from hpccilia.arrays import Array

MOST_BATCHES = 20


def standard_error(batches: Array) -> Array:
    """Of the mean (...) of n ≥ 2 means (n, ...) over successive stretches of time.

    It is s/√n · √((1 + ρ)/(1 − ρ)), as for a first-order autoregression, where ρ is the correlation of neighbours with
    Kendall's correction of its bias. It is at least s/√n, and at most their spread s, which a steady drift gives.
    """
    count = len(batches)
    departures = batches - batches.mean(axis=0)
    squares = (departures**2).sum(axis=0)
    correlation = (departures[1:] * departures[:-1]).sum(axis=0) / np.maximum(squares, 1e-300)
    correlation = np.clip(correlation + (1 + 3 * correlation) / count, 0, 1 - 1e-9)
    independent = np.maximum(count * (1 - correlation) / (1 + correlation), 1)
    return np.sqrt(squares / (count - 1) / independent)
