"""One rank's own tiles, the pairs that it sums, and the two halos that those need. The anchors never move, so it is
all fixed."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.distant import NEAR, Meetings, split_pairs
from hpccilia.engines.images.sharing import Sharing
from hpccilia.native.lanes import WIDTH, tile_count
from hpccilia.parallel.decomposition import Decomposition
from hpccilia.parallel.shipment import Route

_INNER = 2.3  # in L: a near pair whose anchors are closer is inner


class Patch:
    """A rank numbers what it holds afresh: its own first, and then its halo. Making one is collective.

    anchors (M, 3): at each place, in L.
    least_gaps (levels,): at which each level is accurate enough, in L.

    own_tiles: the count of them.
    places (rows,): of the cilium in each row of this rank's tables. Its own cilia and then its near halo each fill
        whole tiles, with repeats.
    tiles (n,): the number, among all the tiles, of each of its own and then of each in its distant halo.
    near_route, distant_route: by which the rows of the near halo and the tiles of the distant halo arrive.
    near_offsets (cilia, 3), distant_offsets (tiles, 3): from this rank's origin to that of their owners, in L.
    inner, outer (n, 2): the rows of the near pairs within _INNER, and of the other near pairs.
    distant: the rest, short of the far clusters. rough_distant: the same with the outer pairs, all at level 0.
    """

    def __init__(self, sharing: Sharing, decomposition: Decomposition, anchors: Array, least_gaps: Array) -> None:
        team = decomposition.team
        own = decomposition.own_blocks
        self.own_tiles = own.stop - own.start
        self.origin = sharing.origins[team.rank]
        tile_pairs = sharing.tile_pairs[sharing.tile_pair_ranks == team.rank]
        near, distant = split_pairs(anchors, tile_pairs, NEAR, least_gaps)
        _, rough_distant = split_pairs(anchors, tile_pairs, _INNER, np.array([-np.inf]))

        cilia = _Numbering(WIDTH * own.start, WIDTH * own.stop, near)
        holders = decomposition.owners(cilia.halo)
        self.near_route = cilia.local_route(Route.asking(team, cilia.halo, holders))
        self.near_offsets = sharing.origins[holders] - self.origin
        own_places = np.minimum(cilia.own, len(anchors) - 1)
        self.places = np.concatenate([own_places, np.resize(cilia.halo, WIDTH * tile_count(len(cilia.halo)))])

        near = near[np.lexsort(near.T[::-1])]
        is_inner = (np.diff(anchors[near], axis=1) ** 2).sum(axis=(1, 2)) < _INNER**2
        self.inner = cilia.local(near[is_inner]).astype(np.int32)
        self.outer = cilia.local(near[~is_inner]).astype(np.int32)

        tiles = _Numbering(own.start, own.stop, tile_pairs)
        holders = decomposition.owners(WIDTH * tiles.halo)
        self.distant_route = tiles.local_route(Route.asking(team, tiles.halo, holders))
        self.distant_offsets = sharing.origins[holders] - self.origin
        self.tiles = np.concatenate([tiles.own, tiles.halo])
        self.distant = _renumbered(distant, tiles)
        self.rough_distant = _renumbered(rough_distant, tiles)

    @property
    def near_places(self) -> Array:
        """Of the near pairs that this rank sums, (n, 2)."""
        return self.places[np.concatenate([self.inner, self.outer])]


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
