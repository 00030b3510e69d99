"""The engine's preconditioner: `ClosePairs`, fed from the tiles."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.close_pairs.preconditioner import ClosePairs
from hpccilia.engines.images.coupling import Coupling
from hpccilia.engines.images.layout import (
    PIVOT_FORCE,
    PRESCRIBED_RATE,
    STROKE_FORCE,
    Cilia,
    driving,
    pivot_mode,
    stroke_mode,
)
from hpccilia.engines.own_block import Constants
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, store
from hpccilia.native.packing import gather, scatter
from hpccilia.native.vectors import into_frame, out_of_frame, plus_times, put, vector
from hpccilia.parallel.decomposition import Decomposition


class TiledClosePairs:
    """`ClosePairs` takes tables in the body frame, and the engine has tiles in each cilium's. This goes between them.

    Every method is collective.
    """

    def __init__(
        self, pairs: ClosePairs, constants: Constants, cilia: Cilia, coupling: Coupling, decomposition: Decomposition
    ) -> None:
        self._pairs = pairs
        self._constants = constants
        self._cilia = cilia
        self._coupling = coupling
        self._first_tile = decomposition.own_blocks.start

    def move(self, least_gap: float) -> None:
        """Choose and factorise the pairs for the new poses. `least_gap` is what `Coupling.move` returned."""
        self._pairs.choose(least_gap, self._coupling.gaps_under)
        places = self._pairs.places
        if places.size:
            modes = _modes_table(self._constants, self._cilia)[places, : 6 * self._constants.segments]
            self._pairs.factorise(self._coupling.segment_points(places), modes)

    def correct(self, flows: Array, driven: bool) -> None:
        """Add to this rank's y (slots, 3N, 16) what the other cilium of each close pair will contribute to it."""
        if self._pairs.any_chosen:
            right_sides = _right_sides(self._constants, self._cilia, self._first_tile, flows, driven)
            _add_table(self._constants, self._cilia, self._first_tile, self._pairs.corrections(right_sides), flows)


@kernel
def _modes_table(constants: Constants, cilia: Cilia) -> Array:
    """A table (16 · tiles, 6N or more) of each cilium's stroke mode and then its pivot mode, in the body frame."""
    frames, poses, _ = cilia
    segments = constants.segments
    lanes = np.arange(WIDTH)
    columns = (6 * segments + WIDTH - 1) // WIDTH * WIDTH
    table = np.empty((WIDTH * len(poses), columns), poses.dtype)
    tiled = np.zeros((1, columns, WIDTH), poses.dtype)
    for tile in range(len(poses)):
        for n in range(segments):
            put(tiled, 0, 3 * n, out_of_frame(frames, tile, stroke_mode(constants, poses, tile, n)))
            put(tiled, 0, 3 * (segments + n), out_of_frame(frames, tile, pivot_mode(constants, poses, tile, n)))
        scatter(table[WIDTH * tile :], lanes, 0, 0, columns, tiled, 0)
    return table


@kernel
def _right_sides(constants: Constants, cilia: Cilia, first_tile: int, flows: Array, driven: bool) -> Array:
    """A table (16 · slots, 3N + 2 or more) of each cilium's v = y + ω₁ k₁ in the body frame, and then its Q.

    That Q is of the stroke and pivot modes, as in `Cilia.poses`.
    flows (slots, 3N, 16): y, for the tiles from `first_tile` on, in L/T.
    driven: whether to count the prescribed ω₁ and Q.
    """
    frames, poses, _ = cilia
    segments = constants.segments
    lanes = np.arange(WIDTH)
    columns = (3 * segments + 2 + WIDTH - 1) // WIDTH * WIDTH
    table = np.empty((WIDTH * len(flows), columns), flows.dtype)
    tiled = np.zeros((1, columns, WIDTH), flows.dtype)
    for slot in range(len(flows)):
        tile = first_tile + slot
        rate = driving(cilia, tile, PRESCRIBED_RATE, driven)
        for n in range(segments):
            velocity = plus_times(vector(flows, slot, 3 * n), rate, stroke_mode(constants, poses, tile, n))
            put(tiled, 0, 3 * n, out_of_frame(frames, tile, velocity))
        store(tiled, (0, 3 * segments), driving(cilia, tile, STROKE_FORCE, driven))
        store(tiled, (0, 3 * segments + 1), driving(cilia, tile, PIVOT_FORCE, driven))
        scatter(table[WIDTH * slot :], lanes, 0, 0, columns, tiled, 0)
    return table


@kernel
def _add_table(constants: Constants, cilia: Cilia, first_tile: int, table: Array, flows: Array) -> None:
    """Add the velocities of a `table`, shaped as `_right_sides` gives it, to `flows` in each cilium's frame."""
    frames = cilia.frames
    lanes = np.arange(WIDTH)
    tiled = np.empty((1, table.shape[1], WIDTH), flows.dtype)
    for slot in range(len(flows)):
        gather(table[WIDTH * slot :], lanes, 0, 0, 3 * constants.segments, tiled, 0)
        for n in range(constants.segments):
            change = into_frame(frames, first_tile + slot, vector(tiled, 0, 3 * n))
            put(flows, slot, 3 * n, plus_times(vector(flows, slot, 3 * n), 1.0, change))
