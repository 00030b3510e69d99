"""The last stretch of a run, from which its state and averages are taken."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from hpccilia.analysis.averages import PERIODS, RECENT, along_body_axis, last_periods
from hpccilia.analysis.by_surface import measure_row, measure_wave, phase_field
from hpccilia.analysis.frequencies import gained_turns
from hpccilia.analysis.origin import PhaseField
from hpccilia.analysis.tally import AVERAGED
from hpccilia.analysis.thinned import in_order_of_time
from hpccilia.analysis.waves import RowProfile, Wave
from hpccilia.angles import directions
from hpccilia.arrays import Array
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.forces.spring import HARDENING_ANGLE
from hpccilia.storage.trajectory import Trajectory

TALLIED_BEATS = 12  # that a tally must hold, to be used
_SNAPSHOTS = 6


class Ending:
    """Its `time` and `psi1` are in memory. `window` is its last ten emergent periods, and `last` its last one.
    `phases` (M,) are the means over that one, and `snapshots` (6, M) are spread through it.

    They come from the run's tally of every step. If it is not `tallied`, they come from the saved `frames`.
    If the tally is `thinned`, the times before its last two beats are a beat apart.
    """

    def __init__(self, ciliate: Ciliate, time: Array, trajectory: Trajectory) -> None:
        self._ciliate, self._trajectory = ciliate, trajectory
        self._one_a_base = slice(None, None, ciliate.per_base)
        self.frames = slice(
            min(int(np.searchsorted(time, time[-1] - RECENT * ciliate.beat_period)), max(len(time) - 2, 0)), None
        )
        self.recent = tally = trajectory.recent() or {}
        # A run of format 1 begins its tally when it is resumed, and format 2 kept 20 T however slow the beat.
        needed_from = max(time[-1] - TALLIED_BEATS * ciliate.beat_period, 0)
        self.tallied = bool(tally) and tally["time"][-1] >= time[-1] and tally["time"][0] <= needed_from
        if self.tallied:
            self.time, self.psi1 = tally["time"], tally["psi1"]
        else:
            self.time, self.psi1 = time[self.frames], trajectory.read("psi1", self.frames)
        self.window = last_periods(self.time, self.psi1)
        self.last = last_periods(self.time, self.psi1, most=1)
        self.thinned = self.tallied and "thinned_psi1" in tally
        if self.thinned:  # so far it has had only a sample of the cilia
            self.time, self.psi1 = in_order_of_time(tally["thinned_time"], tally.pop("thinned_psi1"))
        times = np.linspace(self.last.start, self.last.end, _SNAPSHOTS + 1)[1:]
        self.snapshots = self.psi1[np.abs(self.time - times[:, None]).argmin(axis=1)]

    def saved(self) -> dict[str, Array]:
        """Each of `AVERAGED`, at the frames."""
        read = partial(self._trajectory.read, frames=self.frames)
        count = max(len(self._ciliate.anchors), 1)

        def summed(name: str, term: Callable[[Array], Array]) -> Array:
            return np.concatenate([term(block).sum(axis=1) for block in self._trajectory.blocks(name, self.frames)])

        return {
            "speed": along_body_axis(read("velocity"), read("orientation")),
            "angular_speed": along_body_axis(read("angular_velocity"), read("orientation")),
            "dissipation": read("dissipation"),
            "order_parameter": np.abs(summed("psi1", lambda psi1: np.exp(1j * psi1))) / count,
            "mean_psi2": summed("psi2", np.asarray) / count,
            "in_effective_stroke": summed("psi1", self._ciliate.stroke.holds),
        }

    @cached_property
    def means(self) -> dict[str, float]:
        """Each of `AVERAGED`, over the window."""
        if self.tallied and self.window.end > self.window.start:
            means = self.window.mean_from_integrals(self.recent["time"], self.recent["integrals"])
            return dict(zip(AVERAGED, means.tolist()))
        return {name: float(self.window.mean(self.time, values)) for name, values in self.saved().items()}

    @cached_property
    def tipped(self) -> int:
        """How many cilia pass the angle at which the spring hardens, in the window."""
        if self.tallied:
            return int((self.recent["tipped_at"] >= self.window.start).sum())
        psi2 = self._trajectory.read("psi2", self.frames)[self.time >= self.window.start]
        return int((np.abs(psi2).max(axis=0) > HARDENING_ANGLE).sum())

    @property
    def middle(self) -> int:
        """The row that is halfway through `time`."""
        if self.thinned:
            return int(np.abs(self.time - self.time[[0, -1]].mean()).argmin())
        return len(self.time) // 2

    @cached_property
    def closely_followed_from(self) -> float:
        """The time from which its rows follow the beat."""
        return float(self.time[-1] - RECENT / PERIODS * self._ciliate.beat_period if self.thinned else self.time[0])

    @cached_property
    def slips(self) -> Array:
        """The whole turns (M,) that each cilium has gained or lost in all of `time`."""
        return np.trunc(gained_turns(self.psi1[-1] - self.psi1[0])).astype(int)

    @cached_property
    def phases(self) -> Array:
        return self.last.mean(self.time, self.psi1)

    @cached_property
    def wave(self) -> Wave:
        """As the last period's phases show it, whether or not it lasts."""
        ciliate = self._ciliate
        one = self._one_a_base
        return measure_wave(
            ciliate.surface, ciliate.anchors[one], ciliate.frames[one, 0], self.phases[one], self.snapshots[:, one]
        )

    @cached_property
    def row(self) -> RowProfile | None:
        one = self._one_a_base
        return measure_row(self._ciliate.surface, self._ciliate.anchors[one], self.phases[one])

    @cached_property
    def field(self) -> PhaseField:
        """On a body."""
        return phase_field(self._ciliate.surface, self._ciliate.anchors, self.snapshots)

    @cached_property
    def origin(self) -> Array:
        """The wave's origin as a unit vector; for a wave with none, the pole of greatest G."""
        if self.wave.origin:
            return directions(*np.array(self.wave.origin))
        return self.field.best_axis()
