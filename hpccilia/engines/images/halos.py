"""What passes between the ranks in a product: nodes and forces to the halos, and their flows back."""

import math

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.far import FarClusters
from hpccilia.engines.images.layout import FORCES, NodeTable, NodeTiles
from hpccilia.engines.images.patch import Patch
from hpccilia.engines.own_block import POINT_ROWS
from hpccilia.native.lanes import WIDTH
from hpccilia.parallel.shipment import Cargo, Route, Shipment
from hpccilia.parallel.team import Team


class Halos:
    """Fills the rows of `table` and the tiles of `tiled` that follow this rank's own. Every method is collective.

    totals_by_rank (ranks, FORCES): each rank's share of `RigidBody.totals`. A rank writes its own row before a product,
        and the rows travel with the forces, which spares a sum over the ranks of their own.
    """

    def __init__(self, team: Team, patch: Patch, table: NodeTable, tiled: NodeTiles, far: FarClusters | None) -> None:
        self._alone = team.size == 1
        nodes = table.level_starts[-1]
        near = patch.near_route
        distant = patch.distant_route
        points = [Cargo(near, table.points[None], POINT_ROWS * nodes), _tiles_cargo(distant, tiled.points[None])]
        forces = [Cargo(near, table.forces[None], 3 * nodes), _tiles_cargo(distant, tiled.forces[None])]
        flows = [
            Cargo(near.reversed(), table.flows, 3 * nodes, added=True),
            _tiles_cargo(distant.reversed(), tiled.flows, added=True),
        ]
        self.totals_by_rank = np.zeros((team.size, FORCES))
        totals_bits = self.totals_by_rank.view(table.forces.dtype)  # so that they keep their double precision
        others = np.delete(np.arange(team.size), team.rank)
        forces.append(Cargo(Route.asking(team, others, others), totals_bits[None], totals_bits.shape[1]))
        if far:
            forces.append(_tiles_cargo(far.route, far.proxies.forces[None], added=True))
            flows.append(_tiles_cargo(far.route.reversed(), far.proxies.flows, added=True))
        self._send_forces = Shipment(team, forces)
        self._send_points_and_forces = Shipment(team, points + forces)
        self._return_flows = Shipment(team, flows)

        own_rows = WIDTH * patch.own_tiles
        self._near_points = table.points[own_rows : own_rows + len(patch.near_offsets)]
        self._distant_points = tiled.points[patch.own_tiles :]
        self._near_shifts = _shifts(patch.near_offsets, self._near_points)
        self._distant_shifts = _shifts(patch.distant_offsets, self._distant_points)[..., None]
        self._near_flows = table.flows[:, own_rows:]
        self._distant_flows = tiled.flows[:, patch.own_tiles :]

    def send_forces(self, with_points: bool) -> None:
        """Points arrive measured from their owner's origin, and are shifted to this rank's."""
        if self._alone:
            return
        if with_points:
            self._send_points_and_forces()
            self._near_points += self._near_shifts
            self._distant_points += self._distant_shifts
        else:
            self._send_forces()

    def return_flows(self) -> None:
        """Add the flows that were summed in the halos to those of their owners, and clear them."""
        if self._alone:
            return
        self._return_flows()
        self._near_flows[:] = 0
        self._distant_flows[:] = 0


def _tiles_cargo(route: Route, layers: Array, added: bool = False) -> Cargo:
    """Of whole tiles, from `layers` (layers, tiles, rows, 16)."""
    width = math.prod(layers.shape[2:])
    return Cargo(route, layers.reshape(*layers.shape[:2], width), width, added)


def _shifts(offsets: Array, points: Array) -> Array:
    """What moves `points` (n, columns, …), whose rows are runs of `Point`s, by `offsets` (n, 3) when added."""
    columns = points.shape[1]
    one_point = np.pad(offsets, ((0, 0), (0, POINT_ROWS - 3)))
    return one_point[:, np.arange(columns) % POINT_ROWS].astype(points.dtype, order="C")
