"""One live run to a directory.

The lock is flock on a file, which the system releases when its holder dies. Some cluster file systems lack flock, or
confine it to one node, so the holder also writes its host and a rising count into the file. A holder on another host is
alive if that count still rises.
"""

import contextlib
import fcntl
import os
import socket
import threading
import time
from pathlib import Path

from hpccilia.errors import InputError

LOCK_FILE = ".lock"
BEAT_SECONDS = 5.0
_MISSED_BEATS = 4


def _try_flock(descriptor: int, kind: int) -> bool | None:
    """Whether the lock was got; None if the file system has no locks."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _holder_unseen(holder: str, locked: bool | None) -> bool:
    """Whether the file names a holder whose flock we could not have seen."""
    return bool(holder.strip()) and (locked is None or holder.split()[0] != socket.gethostname())


def _age(path: Path) -> float:
    return time.time() - path.stat().st_mtime


def is_live(directory: Path) -> bool:
    """Whether a run seems to hold the directory. It never waits, and writes nothing."""
    path = directory / LOCK_FILE
    with contextlib.suppress(OSError), open(path, errors="replace") as file:
        locked = _try_flock(file.fileno(), fcntl.LOCK_SH)
        return locked is False or (_holder_unseen(file.read(), locked) and _age(path) < 24 * BEAT_SECONDS)
    return False


class DirectoryLock:
    def __init__(self, directory: Path) -> None:
        self._path = directory / LOCK_FILE
        try:
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"cannot write to {directory}: {error.strerror}") from None
        if self._held_elsewhere():
            holder = " ".join(self._holder().split()[:3])
            os.close(self._descriptor)
            raise InputError(f"another run is live in {directory} ({holder}); wait for it, or choose another directory")
        self._released = threading.Event()
        self._write(0)
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def _holder(self) -> str:
        return self._path.read_text(errors="replace")

    def _held_elsewhere(self) -> bool:
        for _ in range(20):  # `status` holds the lock for an instant, and a killed run takes a moment to die
            if (locked := _try_flock(self._descriptor, fcntl.LOCK_EX)) is not False:
                break
            time.sleep(0.1)
        holder = self._holder()
        if locked is not False and _holder_unseen(holder, locked) and _age(self._path) < 24 * BEAT_SECONDS:
            for _ in range(10 * _MISSED_BEATS):
                time.sleep(BEAT_SECONDS / 10)
                if self._holder() != holder:
                    return bool(self._holder())
        return locked is False

    def _write(self, beat: int) -> None:
        with contextlib.suppress(OSError):
            os.pwrite(
                self._descriptor, f"{socket.gethostname()} process {os.getpid()} beat {beat}".ljust(127).encode(), 0
            )
            os.fsync(self._descriptor)

    def _beat(self) -> None:
        beat = 0
        while not self._released.wait(BEAT_SECONDS):
            beat += 1
            self._write(beat)

    def close(self) -> None:
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            os.ftruncate(self._descriptor, 0)
        os.close(self._descriptor)
