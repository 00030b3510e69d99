"""Threads within a rank. Kernels release the GIL, so plain Python threads run them side by side."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def share(count: int, part: int, parts: int) -> slice:
    """Part `part` of `count` items cut into `parts` runs whose lengths differ by at most one."""
    length, longer = divmod(count, parts)
    start = part * length + min(part, longer)
    return slice(start, start + length + (part < longer))


class Threads:
    def __init__(self, count: int) -> None:
        self.count = count
        self._make_pool()

    def _make_pool(self) -> None:
        self._pool = ThreadPoolExecutor(max(self.count - 1, 1))
        self._process = os.getpid()

    def each(self, work: Callable[[int], object]) -> None:
        """Call work(thread) once on every thread, and wait for all."""
        if self._process != os.getpid():  # a fork copies the pool, but not its threads
            self._make_pool()
        others = [self._pool.submit(work, thread) for thread in range(1, self.count)]
        work(0)
        for other in others:
            other.result()

    def run(self, count: int, work: Callable[..., object], *arguments: object) -> None:
        """Call work(*arguments, start, stop) on runs that together cover range(count)."""
        if self.count == 1 or count < 2:
            work(*arguments, 0, count)
            return
        runs = [share(count, thread, self.count) for thread in range(self.count)]
        self.each(lambda thread: work(*arguments, runs[thread].start, runs[thread].stop))
