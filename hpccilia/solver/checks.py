"""How many steps may go unchecked, while guesses prove good."""

from dataclasses import dataclass


@dataclass
class CheckSchedule:
    """`interval` steps go unchecked between two checks, and `steps_left` of them are still to go."""

    longest: int  # interval
    interval: int = 0
    steps_left: int = 0

    def skip_one(self) -> bool:
        """Whether the next step may go unchecked. If so, it is counted."""
        if self.steps_left == 0:
            return False
        self.steps_left -= 1
        return True

    def learn(self, residual: float, good_residual: float) -> None:
        """Lengthen the interval after a guess that was well within a good one's residual; cut it if outside."""
        if 1.5 * residual < good_residual:
            self.interval = min(self.interval + 1, self.longest)
        elif residual >= 2 * good_residual:
            self.interval = 0
        elif residual >= good_residual:
            self.interval = max(self.interval - 1, 0)
        self.steps_left = self.interval
