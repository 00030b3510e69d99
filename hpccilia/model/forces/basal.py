"""Springs between neighbouring bases."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian

from hpccilia.model.forces.term import Force
from hpccilia.model.lone_cilium import OMEGA0
from hpccilia.model.state import Forcing, State
from hpccilia.neighbours import Neighbours


class BasalSprings(Force):
    """Q₂ᵢ = −k ω₀ Σⱼ (ψ₂ᵢ − ψ₂ⱼ), over the cilia j whose `anchors` are within `reach` L."""

    def __init__(self, anchors: Neighbours, k: float, reach: float) -> None:
        pairs = anchors.pairs_within(reach * (1 + 1e-9))
        links = sparse.coo_matrix((np.full(len(pairs), k * OMEGA0), pairs.T), shape=(len(anchors.points),) * 2)
        self.coupling = self._matrix = laplacian(links + links.T).tocsr()
        self.greatest_stiffness = 2 * self._matrix.diagonal().max(initial=0)
        if len(pairs) == 0:
            self.warning = (
                f"no two bases are within cilia.basal_range, {reach:g} L, so cilia.basal_stiffness has no effect"
            )

    def add(self, state: State, forcing: Forcing) -> None:
        forcing.generalised[:, 1] -= self._matrix @ state.psi2
