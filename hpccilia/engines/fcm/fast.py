"""Fast FCM (Su and Keaveny 2024): a wide kernel on a grid, corrected over near pairs."""

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.fcm.kernel import gaussian_width
from hpccilia.engines.fcm.multiplier import build_multiplier, multiply
from hpccilia.engines.fcm.pairs import PairSum
from hpccilia.engines.fcm.plan import Plan
from hpccilia.engines.fcm.sharpening import grid_kernel
from hpccilia.engines.fcm.tiles import bounds_of
from hpccilia.engines.fcm.window import Window, interpolate, spread
from hpccilia.engines.precision import working_type
from hpccilia.parallel.convolution import Convolution
from hpccilia.parallel.patches import Patches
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
        self._team, self.plan, self._origin, self._clock = team, plan, origin, clock
        self._dtype = np.float64 if double else working_type(tolerance, plan.spacing * max(plan.block) / radius)
        accuracy = tolerance / 30
        extent = max(plan.spacing * max(plan.padded), plan.cutoff, box or 0)
        self._convolution = Convolution(team, plan.block, plan.padded, self._dtype)
        self._window = Window(plan.support, self._dtype)
        # Its fit is ill conditioned, and one rank's pairs must take away just what another's part of the grid adds.
        smooth = team.on_root(lambda: grid_kernel(gaussian_width(radius), plan, self._window, extent, accuracy / 10))
        self._multiplier = build_multiplier(
            smooth, self._window, plan, box, self._convolution.spectral_region, self._dtype
        )
        self._near = PairSum(team, radius, accuracy, self._dtype, plan.cutoff, smooth, box)

    def move(self, points: Array, like: "FastFcm | None" = None) -> None:
        """Take this rank's points (n, 3). One `like` it, with these points and a longer cut-off, lends its tiles."""
        support = self.plan.support
        corners = (points - self._origin) / self.plan.spacing
        low, high = bounds_of(corners) if len(points) else np.zeros((2, 3))
        bounds = np.floor([low, high + support]).astype(int)
        if not (np.isfinite(corners.sum()) and (bounds[0] >= 0).all() and (bounds[1] <= self.plan.block).all()):
            raise ValueError("a point lies outside the grid")
        self._patches = Patches(self._team, self._convolution, bounds)
        self._corners = corners - self._patches.corner
        if like and like.plan.cutoff >= self.plan.cutoff and like._dtype == self._dtype:
            self._near.borrow(like._near)
        else:
            self._near.move(points)

    def apply(self, forces: Array) -> Array:
        """The velocities (n, 3) of this rank's points."""
        stencils = (self._window.terms, self.plan.support, self._corners)
        field, run, values = self._patches.field, self._team.threads.run, forces.astype(self._dtype)
        # The near field's exchange comes first, so that the ranks work for as long as they can before the next.
        with self._clock("near field"):
            velocities = self._near.apply(forces)
        with self._clock("spreading"):
            run(field.shape[1], spread, *stencils, values, field)
            self._patches.to_pencils()
        with self._clock("transforms"):
            self._convolution.apply(self._multiply)
        with self._clock("interpolation"):
            self._patches.from_pencils()
            run(len(values), interpolate, *stencils, field, values)
        velocities += values
        return velocities

    def _multiply(self, spectrum: Array, row: int) -> None:
        multiply(self._multiplier[row], spectrum.view(self._dtype).reshape(3, -1))
