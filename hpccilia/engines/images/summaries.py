"""What every rank must hear of each tile at the end of a solve, packed so that it travels in one message."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.images.layout import CLEARANCE, FORCES, OMEGA1, OMEGA2, POWER, Cilia
from hpccilia.native.jit import kernel
from hpccilia.native.lanes import WIDTH, converted, load, store, total

# The rows of a tile's summary. The first three have a cilium in each lane.
_OMEGA1, _OMEGA2, _CLEARANCE, _TOTALS = range(4)  # the last is laid out as `RigidBody.totals`


@kernel
def summarise_tiles(cilia: Cilia) -> Array:
    """The summaries (own tiles, 4, 16) of this rank's tiles, in double precision."""
    _, poses, responses = cilia
    summaries = np.zeros((len(responses), _TOTALS + 1, WIDTH))
    for tile in range(len(responses)):
        store(summaries, (tile, _OMEGA1), converted(summaries, load(responses, (tile, OMEGA1))))
        store(summaries, (tile, _OMEGA2), converted(summaries, load(responses, (tile, OMEGA2))))
        store(summaries, (tile, _CLEARANCE), converted(summaries, load(poses, (tile, CLEARANCE))))
        for row in range(POWER, FORCES):
            summaries[tile, _TOTALS, row] = total(converted(summaries, load(responses, (tile, row))))
    return summaries


@kernel
def read_summaries(summaries: Array, order: Array, totals: Array) -> tuple[Array, Array, Array]:
    """ω₁ and ω₂ in rad/T, and the clearance in L. Each is (M,), in the user's order.

    summaries (tiles, 4, 16): of the tiles of all the ranks.
    order (M,): the user's number of the cilium at each place.
    totals: `RigidBody.totals`, which it fills.
    """
    omega1 = np.empty(len(order))
    omega2 = np.empty(len(order))
    clearance = np.empty(len(order))
    for place, cilium in enumerate(order):
        tile, lane = divmod(place, WIDTH)
        omega1[cilium] = summaries[tile, _OMEGA1, lane]
        omega2[cilium] = summaries[tile, _OMEGA2, lane]
        clearance[cilium] = summaries[tile, _CLEARANCE, lane]
    totals[:] = 0
    for tile in range(len(summaries)):
        for row in range(POWER, FORCES):
            totals[row] += summaries[tile, _TOTALS, row]
    return omega1, omega2, clearance
