"""One live run to a directory.

The lock is flock on a file, which the system releases when its holder dies. Some cluster file systems lack flock or
confine it to one node, and NFSv3 keeps a dead node's for ever. So the holder also writes its host and a rising count
into the file, and a holder that cannot be seen is alive if that count still rises.
"""

import contextlib
import errno
import fcntl
import hashlib
import os
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from hpccilia.errors import InputError, StorageError
from hpccilia.storage.files import clear_partials, make_directory

LOCK_FILE = ".lock"
BEAT_SECONDS = 5.0
_MISSED_BEATS, _SILENT_BEATS = 4, 24  # when it is watched, and when it is judged by the file's age


def _try_flock(descriptor: int, kind: int) -> bool | None:
    """Whether the lock was got; None if the file system has no locks."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _alive_here(holder: str, locked: bool | None) -> bool | None:
    """Whether this machine can tell that the holder is alive, or dead; None if only its heartbeat can."""
    host, _, process, *_ = [*holder.split(), "", "", ""]
    if locked is False:
        return (host == socket.gethostname() and process.isdigit() and psutil.pid_exists(int(process))) or None
    return None if host and (locked is None or host != socket.gethostname()) else False


def _age(path: Path) -> float:
    return time.time() - path.stat().st_mtime


def is_live(directory: Path) -> bool:
    """Whether a run seems to hold the directory. It never waits, and writes nothing."""
    path = directory / LOCK_FILE
    with contextlib.suppress(OSError), open(path, errors="replace") as file:
        locked = _try_flock(file.fileno(), fcntl.LOCK_SH)
        alive = _alive_here(file.read(), locked)
        return _age(path) < _SILENT_BEATS * BEAT_SECONDS if alive is None else alive
    return False


class DirectoryLock:
    def __init__(self, directory: Path) -> None:
        self._path = directory / LOCK_FILE
        self._open()
        if not self._acquire():
            holder = " ".join(self._holder().split()[:3])
            os.close(self._descriptor)
            raise InputError(f"another run is live in {directory} ({holder}); wait for it, or choose another directory")
        self._seen_at = time.monotonic()
        self._released = threading.Event()
        self._write(0)
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def _open(self) -> None:
        try:
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"cannot write to {self._path.parent}: {error.strerror}") from None

    def _holder(self) -> str:
        with contextlib.suppress(FileNotFoundError):
            return self._path.read_text(errors="replace")
        return ""

    def _acquire(self) -> bool:
        for _ in range(20):  # `status` holds the lock for an instant, and a killed run takes a moment to die
            if (locked := _try_flock(self._descriptor, fcntl.LOCK_EX)) is not False:
                break
            time.sleep(0.1)
        holder = self._holder()
        if (alive := _alive_here(holder, locked)) is not None:
            return not alive and self.held()
        if locked is False or _age(self._path) < _SILENT_BEATS * BEAT_SECONDS:
            for _ in range(10 * _MISSED_BEATS):
                time.sleep(BEAT_SECONDS / 10)
                if self._holder() != holder:
                    return not self._holder() and self._acquire()
        return self._take_over(holder)

    def _take_over(self, holder: str) -> bool:
        """Start a new file, which has no flock on it. Of several that try at once, the one that makes the mark wins."""
        digest = hashlib.sha256(f"{holder}{os.fstat(self._descriptor).st_mtime_ns}".encode()).hexdigest()[:12]
        try:
            os.close(os.open(self._path.with_name(f"{LOCK_FILE}-taken-{digest}"), os.O_CREAT | os.O_EXCL, 0o666))
            self._path.unlink()
        except OSError:
            return False
        os.close(self._descriptor)
        self._open()
        return _try_flock(self._descriptor, fcntl.LOCK_EX) is not False

    def held(self) -> bool:
        """Whether the file is still ours. A node that was silent for long may wake to find that it is not."""
        try:
            return os.path.samestat(os.fstat(self._descriptor), self._path.stat())
        except OSError as error:
            return error.errno != errno.ESTALE and not self._holder()

    def held_lately(self) -> bool:
        """As `held`, and cheap enough for every step: it takes several beats of silence to lose the lock."""
        if (now := time.monotonic()) - self._seen_at > BEAT_SECONDS:
            if not self.held():
                return False
            self._seen_at = now
        return True

    def confirm(self) -> None:
        if not self.held():
            raise StorageError(f"another run took over {self._path.parent} while this one was silent, so this one ends")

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


@contextlib.contextmanager
def holding(directory: Path) -> Iterator[DirectoryLock]:
    """Make a run's directory, lock it, and clear what a killed run left half written."""
    make_directory(directory)
    with contextlib.closing(DirectoryLock(directory)) as lock:
        clear_partials(directory)
        yield lock
