"""status.json: a run's progress, small enough to read for a thousand cases at once."""

import contextlib
import dataclasses
from dataclasses import dataclass
from pathlib import Path

from hpccilia.errors import StorageError
from hpccilia.storage.files import SETUP_FILE, STATUS_FILE, read_json, write_json
from hpccilia.storage.lock import is_live


@dataclass(frozen=True)
class Status:
    """`state` is pending, queued, running, stopped (cleanly), interrupted (killed), failed or finished.

    `settled` says that it finished early, as `time.until` allows.
    """

    state: str = "pending"
    periods_done: float = 0.0
    periods: float | None = None
    seconds_left: float | None = None
    order_parameter: float | None = None
    error: str | None = None
    settled: bool = False


def write_status(directory: Path, status: Status) -> None:
    """The status is only a report, so failing to write it never ends a run."""
    with contextlib.suppress(StorageError):
        write_json(directory / STATUS_FILE, dataclasses.asdict(status))


def read_status(directory: Path) -> Status:
    live = is_live(directory)
    try:
        status = Status(**read_json(directory / STATUS_FILE))
    except (StorageError, TypeError):
        status = Status("interrupted" if (directory / SETUP_FILE).exists() else "pending")
    if live and status.state != "finished":
        return dataclasses.replace(status, state="running", error=None)
    if status.state == "running" and not is_live(directory):
        return dataclasses.replace(status, state="interrupted")
    return status
