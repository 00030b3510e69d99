"""One rank's own tiles, the pairs that it sums, and the two halos that those need. The anchors never move, so it is
all fixed."""

from typing import NamedTuple

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.distant import NEAR, Meetings, split_pairs
from hpccilia.engines.images.sharing import Sharing
from hpccilia.native.lanes import WIDTH, tile_count
from hpccilia.parallel.decomposition import Decomposition
from hpccilia.parallel.shipment import Route

INNER = 2.3  # in L: a near pair whose anchors are closer is inner


class Pairs(NamedTuple):
    """What one rank sums, by the cilia's places."""

    near: Array  # (n, 2)
    shifts: Array  # (n, 3): from the second cilium of a near pair to the image of it that is meant, in L
    tiles: Array  # (k, 2): the pairs of tiles from which the next two come
    distant: Meetings  # the rest, short of the far clusters
    rough_distant: Meetings  # the same with the outer pairs, all at level 0


def open_pairs(anchors: Array, tile_pairs: Array, least_gaps: Array) -> Pairs:
    """Those in some pairs of tiles, where no cilium has images. The arguments are as for `split_pairs`."""
    near, distant = split_pairs(anchors, tile_pairs, NEAR, least_gaps)
    _, rough_distant = split_pairs(anchors, tile_pairs, INNER, np.array([-np.inf]))
    return Pairs(near[np.lexsort(near.T[::-1])], np.zeros((len(near), 3)), tile_pairs, distant, rough_distant)


class Patch:
    """A rank numbers what it holds afresh: its own first, and then its halo. Making one is collective.

    anchors (M, 3): at each place, in L.

    own_tiles: the count of them.
    places (rows,): of the cilium in each row of this rank's tables. Its own cilia and then its near halo each fill
        whole tiles, with repeats.
    tiles (n,): the number, among all the tiles, of each of its own and then of each in its distant halo.
    near_route, distant_route: by which the rows of the near halo and the tiles of the distant halo arrive.
    near_offsets (cilia, 3), distant_offsets (tiles, 3): from this rank's origin to that of their owners, in L.
    near (n, 2), shifts (n, 3): the rows of the near pairs, and their shifts. The first `inner_count` are inner.
    distant, rough_distant: as in `Pairs`, with this rank's numbers.
    """

    def __init__(self, sharing: Sharing, decomposition: Decomposition, anchors: Array, pairs: Pairs) -> None:
        team = decomposition.team
        own = decomposition.own_blocks
        self.own_tiles = own.stop - own.start
        self.origin = sharing.origins[team.rank]
        near = pairs.near

        cilia = _Numbering(WIDTH * own.start, WIDTH * own.stop, near)
        holders = decomposition.owners(cilia.halo)
        self.near_route = cilia.local_route(Route.asking(team, cilia.halo, holders))
        self.near_offsets = sharing.origins[holders] - self.origin
        own_places = np.minimum(cilia.own, len(anchors) - 1)
        self.places = np.concatenate([own_places, np.resize(cilia.halo, WIDTH * tile_count(len(cilia.halo)))])

        is_inner = ((anchors[near[:, 1]] + pairs.shifts - anchors[near[:, 0]]) ** 2).sum(axis=1) < INNER**2
        inner_first = np.argsort(~is_inner, kind="stable")
        self.inner_count = int(is_inner.sum())
        self.near = cilia.local(near[inner_first]).astype(np.int32)
        self.shifts = pairs.shifts[inner_first]

        tiles = _Numbering(own.start, own.stop, pairs.tiles)
        holders = decomposition.owners(WIDTH * tiles.halo)
        self.distant_route = tiles.local_route(Route.asking(team, tiles.halo, holders))
        self.distant_offsets = sharing.origins[holders] - self.origin
        self.tiles = np.concatenate([tiles.own, tiles.halo])
        self.distant = _renumbered(pairs.distant, tiles)
        self.rough_distant = _renumbered(pairs.rough_distant, tiles)

    @property
    def near_places(self) -> Array:
        """Of the near pairs that this rank sums, (n, 2)."""
        return self.places[self.near]


class _Numbering:
    """A rank's own numbers for cilia or tiles: those from `start` to `stop`, and then any others that are `used`."""

    def __init__(self, start: int, stop: int, used: Array) -> None:
        self._start = start
        self._stop = stop
        self.own = np.arange(start, stop)
        self.halo = np.unique(used[(used < start) | (used >= stop)]).astype(np.int64)

    def local(self, numbers: Array) -> Array:
        is_own = (self._start <= numbers) & (numbers < self._stop)
        return np.where(is_own, numbers - self._start, len(self.own) + np.searchsorted(self.halo, numbers))

    def local_route(self, route: Route) -> Route:
        return route._replace(sent=self.local(route.sent), received=self.local(route.received))


def _renumbered(meetings: Meetings, tiles: _Numbering) -> Meetings:
    source_tiles, lanes = np.divmod(meetings.sources, WIDTH)
    return meetings._replace(sources=WIDTH * tiles.local(source_tiles) + lanes, tiles=tiles.local(meetings.tiles))
