"""The engine's preconditioner: `ClosePairs`, fed from the tiles."""

from collections.abc import Callable

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.close_pairs.preconditioner import ClosePairs
from hpccilia.engines.images.layout import (
    PIVOT_FORCE,
    PRESCRIBED_RATE,
    STROKE_FORCE,
    Cilia,
    driving,
    pivot_mode,
    point_in_body_frame,
    segment_position,
    stroke_mode,
)
from hpccilia.engines.own_block import POINT_ROWS, Constants, lifted_point, put_point
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, store
from hpccilia.native.packing import gather, scatter
from hpccilia.native.vectors import into_frame, out_of_frame, plus_times, put, vector
from hpccilia.parallel.decomposition import Decomposition


class TiledClosePairs:
    """`ClosePairs` takes tables in the body frame, and the engine has tiles in each cilium's. This goes between them.

    Both methods are collective, and are called only if `ClosePairs.any_chosen`.
    """

    def __init__(self, pairs: ClosePairs, constants: Constants, cilia: Cilia, decomposition: Decomposition) -> None:
        self._pairs = pairs
        self._constants = constants
        self._decomposition = decomposition
        self._paired = np.zeros(len(cilia.responses), bool)
        self._cilia = cilia

    def factorise(self, posed: Callable[[Array], Cilia]) -> None:
        """The pairs that have just been chosen.

        posed(places): the pairs (2, k) of cilia at these places, whichever ranks own them, one side after the other.
        """
        places = self._pairs.places
        self._paired[:] = False
        self._paired[(places[self._decomposition.owns(places)] - self._decomposition.own.start) // WIDTH] = True
        if places.size:
            segments = self._constants.segments
            points, modes = _shape_tables(self._constants, posed(places))
            self._pairs.factorise(
                points[:, : POINT_ROWS * segments].reshape(*places.shape, -1),
                modes[:, : 6 * segments].reshape(*places.shape, -1),
            )

    def correct(self, flows: Array, driven: bool) -> None:
        """Add to this rank's y (own tiles, 3N, 16) what the other cilium of each close pair will contribute to it."""
        right_sides = _right_sides(self._constants, self._cilia, self._paired, flows, driven)
        _add_table(self._constants, self._cilia.frames, self._paired, self._pairs.corrections(right_sides), flows)


@kernel
def _shape_tables(constants: Constants, cilia: Cilia) -> tuple[Array, Array]:
    """Two tables (16 · tiles, 7N or more) in the body frame: of each cilium's lifted segments as `Point`s, and of
    its stroke mode and then its pivot mode."""
    frames, poses, _ = cilia
    segments = constants.segments
    lanes = np.arange(WIDTH)
    columns = (POINT_ROWS * segments + WIDTH - 1) // WIDTH * WIDTH
    points = np.empty((WIDTH * len(poses), columns), poses.dtype)
    modes = np.empty_like(points)
    tiled = np.zeros((2, columns, WIDTH), poses.dtype)  # one tile's points, and its modes
    for tile in range(len(poses)):
        for n in range(segments):
            segment = lifted_point(constants, segment_position(constants, poses, tile, n))
            put_point(tiled, 0, n, point_in_body_frame(frames, tile, segment))
            put(tiled, 1, 3 * n, out_of_frame(frames, tile, stroke_mode(constants, poses, tile, n)))
            put(tiled, 1, 3 * (segments + n), out_of_frame(frames, tile, pivot_mode(constants, poses, tile, n)))
        scatter(points[WIDTH * tile :], lanes, 0, 0, POINT_ROWS * segments, tiled, 0)
        scatter(modes[WIDTH * tile :], lanes, 0, 0, 6 * segments, tiled, 1)
    return points, modes


@kernel
def _right_sides(constants: Constants, cilia: Cilia, paired: Array, flows: Array, driven: bool) -> Array:
    """A table (16 · own tiles, 3N + 2 or more) of each cilium's v = y + ω₁ k₁ in the body frame, and then its Q.

    That Q is of the stroke and pivot modes, as in `Cilia.poses`.
    paired (own tiles,): whether each holds a cilium of a close pair. The rows of the others are left unwritten.
    flows (own tiles, 3N, 16): y, in L/T.
    driven: whether to count the prescribed ω₁ and Q.
    """
    frames, poses, _ = cilia
    segments = constants.segments
    lanes = np.arange(WIDTH)
    columns = (3 * segments + 2 + WIDTH - 1) // WIDTH * WIDTH
    table = np.empty((WIDTH * len(flows), columns), flows.dtype)
    tiled = np.zeros((1, columns, WIDTH), flows.dtype)
    for tile in np.flatnonzero(paired):
        rate = driving(cilia, tile, PRESCRIBED_RATE, driven)
        for n in range(segments):
            velocity = plus_times(vector(flows, tile, 3 * n), rate, stroke_mode(constants, poses, tile, n))
            put(tiled, 0, 3 * n, out_of_frame(frames, tile, velocity))
        store(tiled, (0, 3 * segments), driving(cilia, tile, STROKE_FORCE, driven))
        store(tiled, (0, 3 * segments + 1), driving(cilia, tile, PIVOT_FORCE, driven))
        scatter(table[WIDTH * tile :], lanes, 0, 0, columns, tiled, 0)
    return table


@kernel
def _add_table(constants: Constants, frames: Array, paired: Array, table: Array, flows: Array) -> None:
    """Add the velocities of a `table` to `flows`, turned by `Cilia.frames`. The rest is as for `_right_sides`.

    table (16 · own tiles, 3N + 2 or more): its first 3N columns are velocities in the body frame, in L/T.
    """
    lanes = np.arange(WIDTH)
    tiled = np.empty((1, table.shape[1], WIDTH), flows.dtype)
    for tile in np.flatnonzero(paired):
        gather(table[WIDTH * tile :], lanes, 0, 0, 3 * constants.segments, tiled, 0)
        for n in range(constants.segments):
            change = into_frame(frames, tile, vector(tiled, 0, 3 * n))
            put(flows, tile, 3 * n, plus_times(vector(flows, tile, 3 * n), 1.0, change))
