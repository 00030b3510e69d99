"""Where the time goes."""

import collections
import time


class Stopwatch:
    """`with stopwatch("name"):` charges the time inside to that name, less what nested blocks charge to theirs."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = collections.defaultdict(float)
        self._open = ["other"]
        self._since = time.perf_counter()

    def __call__(self, name: str) -> "Stopwatch":
        self._charge()
        self._open.append(name)
        return self

    def __enter__(self) -> None:
        return None

    def __exit__(self, *_: object) -> None:
        self._charge()
        self._open.pop()

    def _charge(self) -> None:
        now = time.perf_counter()
        self.seconds[self._open[-1]] += now - self._since
        self._since = now

    def take(self) -> dict[str, float]:
        """The seconds so far by name, longest first. The count then starts again."""
        self._charge()
        seconds = dict(sorted(self.seconds.items(), key=lambda item: -item[1]))
        self.seconds.clear()
        return seconds
