"""Where the time goes, apart from the wait for the compiler."""

import collections
import contextlib
from collections.abc import Iterator

from hpccilia.native.waiting import working_seconds


class Stopwatch:
    """`with stopwatch("name"):` charges the time inside to that name, less what nested blocks charge to theirs."""

    def __init__(self) -> None:
        self._seconds: dict[str, float] = collections.defaultdict(float)
        self._name = "other"
        self._since = working_seconds()

    def switch(self, name: str) -> str:
        """Charge the time from now on to this name, and return the one before. It is quicker than a block."""
        now = working_seconds()
        before = self._name
        self._seconds[before] += now - self._since
        self._since = now
        self._name = name
        return before

    @contextlib.contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        before = self.switch(name)
        try:
            yield
        finally:
            self.switch(before)

    def take(self) -> dict[str, float]:
        """The seconds so far by name, longest first. The count then starts again."""
        self.switch(self._name)
        seconds = dict(sorted(self._seconds.items(), key=lambda item: -item[1]))
        self._seconds.clear()
        return seconds
