"""Whether a run has finished. The run loop, a stored run and a campaign all ask here."""

from dataclasses import dataclass

from hpccilia.job.schema import SAME_TIME


@dataclass(frozen=True)
class Finish:
    """Where a run is to end: a job's `time.periods` and `time.until`, and when settling stopped it, if it did."""

    periods: float
    until: str
    stopped_settled_at: float | None = None

    @property
    def time(self) -> float:
        """In T. A run that stopped once settled goes on again if `until` is changed."""
        if self.until == "settled" and self.stopped_settled_at is not None:
            return min(self.stopped_settled_at, self.periods)
        return self.periods

    def is_reached(self, time: float) -> bool:
        return bool(time >= self.time - SAME_TIME)

    def is_early(self, time: float) -> bool:
        """Whether a run that has got so far has finished, and has done so by settling."""
        return self.is_reached(time) and bool(time < self.periods - SAME_TIME)
