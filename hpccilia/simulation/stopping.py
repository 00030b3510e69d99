"""When to stop early: on a signal, or before the wall time ends.

Cheap to import, so that it can listen from the start.
"""

import contextlib
import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class StopRequest:
    """`signal_name` is set once a signal has come. `walltime` is in seconds from now."""

    def __init__(self, walltime: float | None = None) -> None:
        self.signal_name: str | None = None
        self._started = time.monotonic()
        self._limit = math.inf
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
    if job := slurm_job():
        with contextlib.suppress(OSError, ValueError, subprocess.SubprocessError):
            command = ["squeue", "--noheader", f"--jobs={job}", "--format=%L"]
            return parse_duration(subprocess.run(command, capture_output=True, text=True, timeout=20).stdout)
    return math.inf


def slurm_job() -> str | None:
    """This job's id. An array task's plain id can mean the whole array."""
    if "SLURM_ARRAY_JOB_ID" in os.environ:
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ.get('SLURM_ARRAY_TASK_ID')}"
    return os.environ.get("SLURM_JOB_ID")
