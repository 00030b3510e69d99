"""A steady force on the body, such as its weight."""

import numpy as np

from hpccilia.model.forces.term import Force
from hpccilia.model.state import Forcing, State


class Towing(Force):
    """`force` is along the laboratory's axes, in ηL²/T."""

    def __init__(self, force: tuple[float, float, float]) -> None:
        self._force = np.array(force)

    def add(self, state: State, forcing: Forcing) -> None:
        forcing.force[:] += self._force
