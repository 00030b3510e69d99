"""How many steps may go unchecked, while guesses prove good."""

from dataclasses import dataclass

_MOST_UNCHECKED = 3  # steps in a row


@dataclass
class Checks:
    """`between` steps go between two checks, and `left` of them are still to go."""

    between: int = 0
    left: int = 0

    def may_skip(self) -> bool:
        skip, self.left = self.left > 0, max(self.left - 1, 0)
        return skip

    def learn(self, error: float, bound: float) -> None:
        """A guess well within the bound may look a step further ahead; one just outside it, a step less far."""
        if error < bound:
            self.between = min(self.between + (1.5 * error < bound), _MOST_UNCHECKED)
        else:
            self.between = max(self.between - 1, 0) if error < 2 * bound else 0
        self.left = self.between
