"""The observers from which a summary is made."""

from hpccilia.analysis.settling import Settling
from hpccilia.analysis.tally import THINNED_BEYOND, Sample, Tally
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.forces.spring import HARDENING_ANGLE
from hpccilia.simulation.observers.observer import Instant, Observer, Record


class Averages(Observer):
    """Keeps the `Tally` of every step."""

    name = "tally"

    def __init__(self, ciliate: Ciliate, steps_per_period: int) -> None:
        self._ciliate = ciliate
        self._steps_per_beat = steps_per_period * ciliate.beat_period

    def _new_tally(self) -> Tally:
        cilia = len(self._ciliate.anchors)
        thinned = cilia > THINNED_BEYOND * self._ciliate.per_base
        return Tally(cilia, self._steps_per_beat, self._ciliate.stroke.passed(), HARDENING_ANGLE, thinned)

    def begin(self, now: Instant) -> None:
        self._tally = self._new_tally()
        self.observe(now)

    def observe(self, now: Instant) -> None:
        state, motion = now.state, now.motion
        sample = Sample(
            float(state.time),
            state.psi1,
            state.psi2,
            state.orientation,
            motion.velocity,
            motion.angular_velocity,
            float(motion.dissipation),
        )
        self._tally.observe(now.step if now.even else None, sample)

    def record(self) -> Record:
        return self._tally.record()

    def restore(self, now: Instant, record: Record) -> None:
        self._tally = self._new_tally()
        self._tally.restore(now.step, record)

    def results(self) -> Record:
        return self.record()


class SettlingWatch(Observer):
    """Watches for the state to settle, from the time at which the model is `steady_from`, in T."""

    name = "settling"
    settling: Settling

    def __init__(self, steady_from: float) -> None:
        self._steady_from = steady_from

    def begin(self, now: Instant) -> None:
        self.settling = Settling(now.state.time, now.state.psi1, now.motion.omega1)

    def observe(self, now: Instant) -> None:
        if self.settling.watched_from < self._steady_from:
            self.begin(now)
        elif now.even:  # so that the verdict does not depend on where a run was stopped
            self.settling.observe(now.state.time, now.state.psi1, now.motion.omega1)

    def record(self) -> Record:
        return self.settling.record()

    def restore(self, now: Instant, record: Record) -> None:
        self.begin(now)
        self.settling.restore(record)

    def results(self) -> Record:
        return {name: self.record()[name] for name in ("watched_from", "settled_at")}
