"""Whether a wave is more than chance would give, for the count of patches whose phases are independent.

Cilia that stand together and beat together, as in a tuft, are one witness and not many. A few witnesses at random
phases always fit some wave. So the best fit to the patches must beat the best fits to random phases there.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hpccilia.analysis.order import wrapped
from hpccilia.arrays import Array
from hpccilia.neighbours import Neighbours

MOST_PATCHES = 64  # that are put to this test. More are enough for the thresholds of `waves.py` and `carpet.py`.
_NEIGHBOURS = 8
_ADJACENT = 1.6  # in the usual spacings
_ALIKE = 0.6  # in rad, between adjacent cilia of a patch
_UNIFORM = 0.9  # the order parameter of a patch
_DRAWS = 400  # of random phases, all of which a wave must beat
_TIE = 1e-9


class Patches(NamedTuple):
    centres: Array  # (P, 3), in L
    phases: Array  # (P,): each one's mean
    sizes: Array  # (P,): its count of cilia
    members: Array  # (P,): the number of one of them


def patches_of(bases: Neighbours, phases: Array) -> Patches:
    """A group that is joined through like neighbours is one patch, unless a wave runs through it."""
    count = len(phases)
    distances, others = bases.nearest_others(min(_NEIGHBOURS, count - 1))
    spacing = np.median(distances[:, 0])
    is_joined = (distances <= _ADJACENT * spacing) & (np.abs(wrapped(phases[others] - phases[:, None])) < _ALIKE)
    links = sparse.coo_matrix((np.ones(is_joined.sum()), (np.nonzero(is_joined)[0], others[is_joined])), (count, count))
    _, groups = connected_components(links, directed=False)
    is_uniform = np.abs(_sums(groups, np.exp(1j * phases))) >= _UNIFORM * np.bincount(groups)
    labels = np.where(is_uniform[groups], groups, count + np.arange(count))
    _, members, labels = np.unique(labels, return_index=True, return_inverse=True)
    sizes = np.bincount(labels)
    # From a member, as a patch may lie across the edge of a cell.
    offsets = bases.offsets(np.column_stack([members[labels], np.arange(count)]))
    centres = bases.points[members] + _sums(labels, offsets) / sizes[:, None]
    return Patches(centres, np.angle(_sums(labels, np.exp(1j * phases))), sizes, members)


def _sums(labels: Array, values: Array) -> Array:
    sums = np.zeros((labels.max() + 1, *values.shape[1:]), values.dtype)
    np.add.at(sums, labels, values)
    return sums


def beats_chance(phases: Array, trials: Array) -> bool:
    """Whether some of the `trials` (K, P), each the phases of a wave, fits `phases` (P,) better than chance."""
    drawn = np.random.default_rng(0).uniform(0, 2 * np.pi, (len(phases), _DRAWS))
    phasors = np.exp(1j * np.column_stack([phases, drawn]))
    best = np.zeros(1 + _DRAWS)
    for some in np.array_split(trials, 1 + len(trials) // 2000):
        best = np.maximum(best, np.abs(np.exp(-1j * some) @ phasors).max(axis=0))
    return bool(best[0] > best[1:].max() + _TIE)
