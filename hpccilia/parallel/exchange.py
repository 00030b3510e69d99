"""Sparse exchange of rows between ranks."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel
from hpccilia.parallel.team import Team


class Exchange:
    """Copies of this rank's rows for the ranks that need them. `wanted[r]` lists the rows that rank r gets."""

    def __init__(self, team: Team, wanted: list[Array]) -> None:
        self._team = team
        self.rows = np.concatenate(wanted)
        self._send_counts = np.array([len(rows) for rows in wanted])
        one_each = np.ones(team.size, int)
        self.receive_counts = team.all_to_all(self._send_counts, one_each, one_each)

    def deliver(self, copies: Array) -> Array:
        """Send one row of `copies` for each entry of `self.rows`; return what the other ranks sent here."""
        return self._team.all_to_all(copies, self._send_counts, self.receive_counts)

    def send(self, values: Array) -> Array:
        return self.deliver(np.take(values, self.rows, axis=0))

    def add_replies(self, replies: Array, totals: Array) -> None:
        """Return one reply for each row received, and add the replies to the `totals` of the rows they answer."""
        add_rows(totals, self.rows, self._team.all_to_all(replies, self.receive_counts, self._send_counts))


class SharedSum:
    """Sums over ranks of a long array of which each rank touches only the sorted rows `touched`."""

    def __init__(self, team: Team, touched: Array) -> None:
        self._team = team
        self._route(touched, np.arange(len(touched)))
        # Most rows are touched by one rank alone, and need not travel.
        self._route(touched, np.flatnonzero(self(np.ones((len(touched), 1)))[:, 0] > 1))

    def _route(self, touched: Array, rows: Array) -> None:
        """Each of these rows is summed on the rank that its number gives."""
        size = self._team.size
        self._exchange = Exchange(self._team, [rows[touched[rows] % size == rank] for rank in range(size)])
        self._summed, self._slots = np.unique(self._exchange.send(touched), return_inverse=True)

    def __call__(self, partial: Array) -> Array:
        """Replace this rank's rows (touched, columns) with their sums, and return them."""
        if self._team.size > 1:
            sums = np.zeros((len(self._summed), partial.shape[1]))
            add_rows(sums, self._slots, self._exchange.send(partial))
            partial[self._exchange.rows] = 0
            self._exchange.add_replies(np.take(sums, self._slots, axis=0), partial)
        return partial


@kernel
def add_rows(totals: Array, rows: Array, values: Array) -> None:
    """totals[rows] += values, where rows may repeat."""
    for i in range(len(rows)):
        for column in range(values.shape[1]):
            totals[rows[i], column] += values[i, column]
