"""Fast FCM (Su and Keaveny 2024): a wide kernel on a grid, corrected over near pairs."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.fcm.kernel import gaussian_width, mixture
from hpccilia.engines.fcm.multiplier import build_multiplier, multiply
from hpccilia.engines.fcm.pairs import PairSum
from hpccilia.engines.fcm.plan import Plan
from hpccilia.engines.fcm.window import Window, interpolate, spread
from hpccilia.engines.precision import working_type
from hpccilia.parallel.convolution import Convolution
from hpccilia.parallel.exchange import Exchange
from hpccilia.parallel.team import Team
from hpccilia.stopwatch import Stopwatch


class FastFcm:
    """The FCM mobility of points that stay in the plan's block, whose lowest corner is `origin`; η = 1.

    `box` is the side of the periodic cube, or None for an unbounded fluid. Each rank passes its own points.
    """

    def __init__(
        self,
        team: Team,
        plan: Plan,
        origin: Array,
        radius: float,
        tolerance: float,
        box: float | None,
        clock: Stopwatch,
        double: bool = False,
    ) -> None:
        self._team, self._plan, self._origin, self._clock = team, plan, origin, clock
        self._dtype = np.float64 if double else working_type(tolerance, plan.spacing * max(plan.block) / radius)
        accuracy = tolerance / 30
        extent = max(plan.spacing * max(plan.padded), plan.cutoff, box or 0)
        smooth = mixture(gaussian_width(radius), plan.width, extent, accuracy / 10)
        self._convolution = Convolution(team, plan.block, plan.padded, self._dtype)
        self._window = Window(plan.support, self._dtype)
        self._multiplier = build_multiplier(
            smooth, self._window, plan, box, self._convolution.spectral_region, self._dtype
        )
        self._near = PairSum(team, radius, accuracy, self._dtype, plan.cutoff, smooth, box)

    def move(self, points: Array) -> None:
        """Take this rank's points (n, 3), and send each to the ranks whose pencils its window touches."""
        support = self._plan.support
        corners = (points - self._origin) / self._plan.spacing
        if not (corners.min(initial=0) >= 0 and (corners < np.array(self._plan.block) - support + 1).all()):
            raise ValueError("a point lies outside the grid")
        x, y = corners[:, 0].astype(int), corners[:, 1].astype(int)
        wanted = [
            np.flatnonzero((x > xs.start - support) & (x < xs.stop) & (y > ys.start - support) & (y < ys.stop))
            for xs, ys in self._convolution.regions
        ]
        self._to_grid = Exchange(self._team, wanted)
        xs, ys = self._convolution.regions[self._team.rank]
        self._corners = self._to_grid.send(corners) - [xs.start, ys.start, 0]
        self._near.move(points)

    def apply(self, forces: Array) -> Array:
        """The velocities (n, 3) of this rank's points."""
        stencils = (self._window.terms, self._plan.support, self._corners)
        field, run = self._convolution.field, self._team.threads.run
        with self._clock("spreading"):
            arrived = self._to_grid.send(forces.astype(self._dtype))
        # Its exchange comes straight after that one, so that the ranks wait for each other once rather than twice.
        with self._clock("near field"):
            velocities = self._near.apply(forces)
        with self._clock("spreading"):
            run(field.shape[1], spread, *stencils, arrived, field)
        with self._clock("transforms"):
            self._convolution.apply(self._multiply)
        with self._clock("interpolation"):
            run(len(arrived), interpolate, *stencils, field, arrived)
            self._to_grid.add_replies(arrived, velocities)
        return velocities

    def _multiply(self, spectrum: Array, row: int) -> None:
        multiply(self._multiplier[row], spectrum.view(self._dtype).reshape(3, -1))
