"""How far apart two cilia's phases still keep in step."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.neighbours import Neighbours

_MOST_PAIRS = 2_000_000
_FEWEST_IN_A_BIN = 10  # pairs
_BINS_A_DOUBLING = 4
_IN_STEP = 1 / np.e


def coherence_length(bases: Neighbours, phases: Array) -> float | None:
    """The distance d, in L, at which C(d) = ⟨cos(ψᵢ − ψⱼ)⟩ over the pairs so far apart first falls to 1/e.

    `phases` (M,) have had any wave taken out. Distances are straight, and to the nearest image in a cell. If C never
    falls so far, it is the greatest of them. One cilium has none.
    """
    count = len(phases)
    if count < 2:
        return None
    centres = np.random.default_rng(0).permutation(count)[: max(_MOST_PAIRS // count, 4)]
    pairs = np.stack(np.meshgrid(centres, np.arange(count)), axis=-1).reshape(-1, 2)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    distances = np.linalg.norm(bases.offsets(pairs), axis=1)
    cosines = np.cos(phases[pairs[:, 0]] - phases[pairs[:, 1]])
    spacing = bases.usual_spacing()
    bins = np.maximum(np.round(_BINS_A_DOUBLING * np.log2(np.maximum(distances, 1e-12) / spacing)), 0).astype(int)
    sizes = np.bincount(bins)
    is_used = sizes >= min(_FEWEST_IN_A_BIN, sizes.max())
    apart = np.append(0, np.bincount(bins, distances)[is_used] / sizes[is_used])
    correlation = np.append(1, np.bincount(bins, cosines)[is_used] / sizes[is_used])
    fallen = np.flatnonzero(correlation < _IN_STEP)
    if len(fallen) == 0:
        return float(distances.max())
    after = fallen[0]
    share = (correlation[after - 1] - _IN_STEP) / (correlation[after - 1] - correlation[after])
    # No pair says what would happen in the empty space between two tufts.
    gap = min(apart[after] - apart[after - 1], max(spacing, apart[after - 1] / 2))
    return float(apart[after - 1] + share * gap)
