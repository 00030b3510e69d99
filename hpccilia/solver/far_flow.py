"""Guessing the far flow, so that most checks need only the rest.

The far flow is what an engine's sum adds between distant cilia, beyond their coarsest description. It is about a
hundredth of the flow that the cilia stand in, and smooth in time even from random phases, but it is half the work.
"""

import math

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.engine import Check, Engine
from hpccilia.parallel.team import Team
from hpccilia.solver.checks import CheckSchedule
from hpccilia.solver.guesses import LONG_MEMORY, SHORT_MEMORY, Blend, Guesses

_LONG_MEMORY = 48  # sums remembered, where the guesses have a long memory too
_MOST_GUESSED = 3  # checks in a row
_ROUGHNESS = 3e-3  # of the far flow, relative: the part that no regression can follow
_GOOD_ERROR = 1.5  # in tolerances, of a guess that looks further ahead than any that is used


def remembered_far_flows(remembered_solves: int) -> int:
    return _LONG_MEMORY if remembered_solves == LONG_MEMORY else SHORT_MEMORY


class FarFlow:
    """Every time that the far flow is summed, its guess is tested. While that is good, a few checks take theirs.

    `like` are the guesses of the whole flow. `check` is collective.
    """

    def __init__(self, engine: Engine, team: Team, like: Guesses) -> None:
        self._engine = engine
        self._team = team
        slots, size = like.flows.shape
        self.guesses = Guesses(
            size, engine.decomposition.order, remembered_far_flows(slots), _ROUGHNESS, like.flows.dtype
        )
        self.schedule = CheckSchedule(_MOST_GUESSED)

    def check(self, blend: Blend, tolerance: float) -> Check:
        """The engine's check. `blend` is of `guesses`, at the state of the solve that has begun."""
        guess = self.guesses.guess(blend)
        if self.schedule.skip_one():
            return self._engine.check_with(guess)
        summed = self._engine.far_flow()
        check = self._engine.check_with(summed)
        error: Array = summed - guess
        self.guesses.remember(guess, error)
        error_norm = math.sqrt(self._team.sum(np.array([error @ error], float))[0])
        self.schedule.learn(error_norm, _GOOD_ERROR * tolerance * check.velocity_norm)
        return check
