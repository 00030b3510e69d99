"""The last stretch of a run, from which its state and averages are taken."""

from functools import cached_property
from typing import cast

import numpy as np

from hpccilia.analysis.averages import RECENT, last_periods
from hpccilia.analysis.origin import PhaseField
from hpccilia.analysis.waves import Wave
from hpccilia.angles import directions
from hpccilia.arrays import Array
from hpccilia.model.ciliate import Ciliate
from hpccilia.storage.trajectory import Trajectory
from hpccilia.surfaces.body import Body

_SNAPSHOTS = 6


class Ending:
    """`frames` selects the stretch, whose `time` and `psi1` are in memory. `window` is its last ten emergent periods,
    and `last` its last one. `phases` (M,) are the means over that one, and `snapshots` (6, M) are spread through it."""

    def __init__(self, ciliate: Ciliate, time: Array, trajectory: Trajectory) -> None:
        self._ciliate = ciliate
        self.frames = slice(min(int(np.searchsorted(time, time[-1] - RECENT)), max(len(time) - 2, 0)), None)
        self.time, self.psi1 = time[self.frames], trajectory.read("psi1", self.frames)
        self.window = last_periods(self.time, self.psi1)
        self.last = last_periods(self.time, self.psi1, most=1)
        times = np.linspace(self.last.start, self.last.end, _SNAPSHOTS + 1)[1:]
        self.snapshots = self.psi1[np.abs(self.time - times[:, None]).argmin(axis=1)]

    def mean(self, values: Array) -> float:
        """Over the window, of a quantity given at the stretch's frames."""
        return float(self.window.mean(self.time, values))

    @cached_property
    def phases(self) -> Array:
        return self.last.mean(self.time, self.psi1)

    @cached_property
    def wave(self) -> Wave:
        ciliate = self._ciliate
        return ciliate.surface.wave(ciliate.anchors, ciliate.frames[:, 0], self.phases, self.snapshots)

    @cached_property
    def row(self) -> tuple[Array, Array, Array] | None:
        return self._ciliate.surface.row(self._ciliate.anchors, self.phases)

    @cached_property
    def field(self) -> PhaseField:
        """On a body."""
        return PhaseField(cast(Body, self._ciliate.surface).on_unit_sphere(self._ciliate.anchors), self.snapshots)

    @cached_property
    def origin(self) -> Array:
        """The wave's origin as a unit vector; for a wave with none, the pole of greatest G."""
        if self.wave.origin:
            return directions(*np.array(self.wave.origin))
        return self.field.best_axis()
