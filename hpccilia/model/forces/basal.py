"""Springs between neighbouring bases."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.spatial import cKDTree

from hpccilia.arrays import Array
from hpccilia.model.forces.term import Force
from hpccilia.model.lone_cilium import OMEGA0


class BasalSprings(Force):
    """Q₂ᵢ = −k ω₀ Σⱼ (ψ₂ᵢ − ψ₂ⱼ), over the cilia j whose `anchors` (M, 3) are within `reach` L."""

    def __init__(self, anchors: Array, k: float, reach: float) -> None:
        pairs = cKDTree(anchors).query_pairs(reach * (1 + 1e-9), output_type="ndarray")
        links = sparse.coo_matrix((np.full(len(pairs), k * OMEGA0), pairs.T), shape=(len(anchors),) * 2)
        self.coupling = self._matrix = laplacian(links + links.T).tocsr()
        self.greatest_stiffness = 2 * self._matrix.diagonal().max(initial=0)
        if len(pairs) == 0:
            self.doubt = (
                f"no two bases are within cilia.basal_range, {reach:g} L, so cilia.basal_stiffness has no effect"
            )

    def add(self, psi1: Array, psi2: Array, totals: Array) -> None:
        totals[:, 1] -= self._matrix @ psi2
