"""One published figure beside ours."""

from dataclasses import dataclass, field

from hpccilia.plots.catalogue import Picture


@dataclass(frozen=True)
class Check:
    """It passes if ours is within `tolerance` of the published value, which is absolute."""

    name: str
    published: float
    ours: float
    tolerance: float
    known_cause: str = ""  # shown if it fails

    @property
    def passed(self) -> bool:
        return bool(abs(self.ours - self.published) <= self.tolerance)


@dataclass(frozen=True)
class Outcome:
    checks: list[Check]
    pictures: list[Picture] = field(default_factory=list)
