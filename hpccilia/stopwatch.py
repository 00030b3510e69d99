"""Where the time goes."""

import collections
import time


class Stopwatch:
    """`with stopwatch("name"):` charges the time inside to that name, less what nested blocks charge to theirs."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = collections.defaultdict(float)
        self._open = ["other"]
        self._since = time.perf_counter()

    def __call__(self, name: str | None) -> "Stopwatch":
        """Charge the time so far to the open block, and then open `name`, or with None close that block."""
        now = time.perf_counter()
        self.seconds[self._open[-1] if name else self._open.pop()] += now - self._since
        self._since = now
        if name:
            self._open.append(name)
        return self

    def __enter__(self) -> None:
        return None

    def __exit__(self, *_: object) -> None:
        self(None)

    def take(self) -> dict[str, float]:
        """The seconds so far by name, longest first. The count then starts again."""
        self("other")(None)
        seconds = dict(sorted(self.seconds.items(), key=lambda item: -item[1]))
        self.seconds.clear()
        return seconds
