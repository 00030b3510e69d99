"""Fit an engine's efficiency on many ranks: `efficiency.py ENGINE CILIA,RANKS,SPEED-UP...`.

It prints the two arguments of `Cost` for the engine's `cost` method. The speed-ups must be of the default sphere, at
two sizes or more.
"""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import hpccilia
from hpccilia.engines.engine import Cost
from hpccilia.inputs.size import Size


class SpeedUp(NamedTuple):
    cilia: float
    ranks: float
    factor: float  # over one rank


def points_of(engine: str, cilia: float) -> int:
    """Segments and blobs, on the sphere that holds so many cilia at the default density."""
    default = Size.of(hpccilia.load_job(None, {"flow.engine": engine}))
    radius = default.job.surface.radius * math.sqrt(cilia / default.cilia)
    return Size.of(hpccilia.load_job(None, {"flow.engine": engine, "surface.radius": radius})).points


def print_fit(engine: str, speed_ups: Sequence[SpeedUp]) -> None:
    """Least squares in the logarithm of the speed-up."""
    shared = [each for each in speed_ups if each.ranks > 1]
    if len(shared) < 3 or len({each.cilia for each in shared}) < 2:
        sys.exit("a fit needs three speed-ups or more on several ranks, at two sizes or more")
    cilia, ranks, measured = np.transpose(shared)
    points = np.array([points_of(engine, count) for count in cilia])

    def modelled(constants: Sequence[float]) -> np.ndarray:
        scale, growth, steepness = constants
        halves = scale * (points / 1e4) ** growth
        costs = [Cost(seconds=0, memory=0, ranks_at_half=half, steepness=steepness) for half in halves]
        return np.array([count * cost.efficiency(count) for cost, count in zip(costs, ranks)])

    # The bounds keep a noisy fit to two sizes from saying absurd things of others.
    bounds = ([0.1, 0.2, 0.7], [1e3, 1.0, 2.0])
    constants = least_squares(lambda each: np.log(modelled(each) / measured), [8.0, 0.5, 1.0], bounds=bounds).x
    scale, growth, steepness = constants
    worst = np.abs(modelled(constants) / measured - 1).max()
    print(f"For the Cost of {engine}, which then misses these speed-ups by {worst:.0%} at most:")
    print(f"    ranks_at_half={scale:.2f} * (points / 1e4) ** {growth:.2f},")
    print(f"    steepness={steepness:.2f},")


if __name__ == "__main__":
    try:
        name = sys.argv[1]
        given = [SpeedUp(*map(float, word.split(","))) for word in sys.argv[2:]]
    except (IndexError, TypeError, ValueError):
        sys.exit(__doc__)
    print_fit(name, given)
