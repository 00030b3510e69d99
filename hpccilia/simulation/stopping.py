"""When to stop early: on a signal or a file, or before the wall time ends.

Cheap to import, so that it can listen from the start.
"""

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from hpccilia import scheduler
from hpccilia.errors import HpcciliaError

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
STOP_FILE = "stop"
STOPPED_MARK = "run the same command again to resume"  # in the log of a run that stopped cleanly
_LOOK_SECONDS = 0.1


class StopRequest:
    """`signal_name` is set once a signal has come. `walltime` is in seconds from now."""

    def __init__(self, walltime: float | None = None) -> None:
        self.signal_name: str | None = None
        self._started = time.monotonic()
        self._limit, self._file, self._looked = math.inf, Path(), math.inf
        self.limit_to(walltime)

    @contextlib.contextmanager
    def listening(self) -> Iterator["StopRequest"]:
        def note(number: int, _: object) -> None:
            self.signal_name = signal.Signals(number).name

        in_main_thread = threading.current_thread() is threading.main_thread()
        previous = {number: signal.signal(number, note) for number in SIGNALS if in_main_thread}
        try:
            yield self
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def watch(self, directory: Path) -> None:
        """Also stop once a file appears in the run's directory. One from before is cleared."""
        self._file, self._looked = directory / STOP_FILE, time.monotonic()
        with contextlib.suppress(OSError):
            self._file.unlink()

    def asked(self, now: float) -> bool:
        """Whether a signal or the file has come. `now` is the monotonic time."""
        if now - self._looked > _LOOK_SECONDS:
            self._looked = now
            if os.path.isfile(self._file):
                self.signal_name = self.signal_name or f"the file {STOP_FILE!r}"
        return self.signal_name is not None

    def limit_to(self, walltime: float | None) -> None:
        self._limit = min(self._limit, math.inf if walltime is None else walltime)

    def heed_slurm(self) -> None:
        """Also stop before the SLURM job ends, if this is one."""
        self.limit_to(time.monotonic() - self._started + _slurm_seconds_left())

    def out_of_time(self, needed: float) -> bool:
        """Whether `needed` more seconds, and a reserve for closing down, would overrun."""
        return time.monotonic() - self._started + needed + min(30.0, 0.1 * self._limit) > self._limit


def _slurm_seconds_left() -> float:
    from hpccilia.job.values import parse_duration

    if os.environ.get("SLURM_JOB_END_TIME", "").isdigit():
        return int(os.environ["SLURM_JOB_END_TIME"]) - time.time()
    if job := scheduler.this_job():
        with contextlib.suppress(ValueError, HpcciliaError):
            return parse_duration(scheduler.call("squeue", "--noheader", "--all", f"--jobs={job}", "--format=%L"))
    return math.inf
