"""Which rank owns which cilia."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.parallel.exchange import Exchange
from hpccilia.parallel.shipment import Route
from hpccilia.parallel.team import Team


class Decomposition:
    """The cilia in an order that keeps neighbours together, cut into one run for each rank.

    The order is decided once and stored, and does not depend on the count of ranks. A cilium's *place* is its number in
    that order. Runs are cut between whole blocks of `block` cilia. `block_counts` (ranks,) says how many
    blocks each rank owns, and by default they are shared evenly.

    order (M,): the user's number of the cilium at each place.
    own_blocks, own: this rank's blocks and its places, as slices.
    own_cilia: the user's numbers of those.
    """

    def __init__(self, team: Team, order: Array, block: int = 1, block_counts: Array | None = None) -> None:
        self.team = team
        self.order = order
        if block_counts is None:
            block_counts = team.counts(-(-len(order) // block))
        first_blocks = np.append(0, np.cumsum(block_counts))
        self.own_blocks = slice(int(first_blocks[team.rank]), int(first_blocks[team.rank + 1]))
        self._starts = np.minimum(block * first_blocks, len(order))
        self._counts = np.diff(self._starts)
        self.own = slice(int(self._starts[team.rank]), int(self._starts[team.rank + 1]))
        self.own_cilia = order[self.own]

    def owners(self, places: Array) -> Array:
        """The rank that owns each of these places."""
        return np.searchsorted(self._starts, places, side="right") - 1

    def owns(self, places: Array) -> Array:
        """Whether this rank owns each of these places."""
        return (self.own.start <= places) & (places < self.own.stop)

    def gather(self, own_rows: Array) -> Array:
        """The rows (M, ...) of all the cilia in the user's order, from each rank's rows of its own. Collective."""
        rows = np.empty((len(self.order), *own_rows.shape[1:]), own_rows.dtype)
        rows[self.order] = self.team.join_runs(own_rows, self._counts)
        return rows

    def own_pairs(self, pairs: Array) -> Array:
        """Those of all the ranks' pairs (n, 2) of places of which this rank owns one. Collective."""
        owners = self.owners(pairs)
        straddles = owners[:, 0] != owners[:, 1]
        pairs = np.concatenate([pairs, pairs[straddles]])
        ranks = np.concatenate([owners[:, 0], owners[straddles, 1]])
        return Route.asking(self.team, pairs, ranks).sent

    def halo(self, wanted: Array) -> "Halo":
        """For this rank to read the cilia at these places, whoever owns them. Collective."""
        places = np.unique(wanted).astype(np.int64)
        places = places[~self.owns(places)]
        route = Route.asking(self.team, places, self.owners(places))
        asked = np.split(route.sent - self.own.start, np.cumsum(route.send_counts)[:-1])
        return Halo(self.own, places, Exchange(self.team, asked))


class Halo:
    """The cilia of other ranks that this one reads, at the rising `places`."""

    def __init__(self, own: slice, places: Array, exchange: Exchange) -> None:
        self._own = own
        self.places = places
        self._exchange = exchange

    def extended(self, own_rows: Array) -> Array:
        """This rank's rows, one for each of its cilia, followed by those of the halo. Collective.

        If the halo is empty, that is `own_rows` itself, and not a copy.
        """
        received = self._exchange.send(own_rows)
        return np.concatenate([own_rows, received]) if len(received) else own_rows

    def rows_of(self, places: Array) -> Array:
        """Where cilia of this rank or of its halo are in an `extended` array."""
        is_own = (self._own.start <= places) & (places < self._own.stop)
        in_halo = self._own.stop - self._own.start + np.searchsorted(self.places, places)
        return np.where(is_own, places - self._own.start, in_halo)
