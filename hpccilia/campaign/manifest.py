"""A campaign's directory: campaign.json, a job file for each case, and a run directory for each that has started."""

import dataclasses
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from hpccilia.errors import InputError
from hpccilia.job.load import job_from_text, job_to_text, plain_value
from hpccilia.job.schema import KEYS, SAME_TIME, Job, flatten
from hpccilia.job.sweep import Case
from hpccilia.job.values import plain_name
from hpccilia.storage.files import (
    MANIFEST_FILE,
    SETUP_FILE,
    STATUS_FILE,
    make_directory,
    read_json,
    write_file,
    write_json,
)
from hpccilia.storage.setup import FREE_KEYS, differences, read_setup
from hpccilia.storage.status import Status, read_status, write_status

LAUNCH_MARK = "--- started "  # begins each launch's part of a case's log


def is_campaign(directory: Path) -> bool:
    if not any((directory / name).exists() for name in (MANIFEST_FILE, SETUP_FILE, STATUS_FILE)):
        raise InputError(f"{directory} holds neither a run nor a campaign")
    return (directory / MANIFEST_FILE).exists()


@dataclass
class Campaign:
    """`cases` maps names to swept `values`, `periods` and `until`. `arrays` maps SLURM job names to cases."""

    directory: Path
    cases: dict[str, dict[str, Any]] = field(default_factory=dict)
    arrays: dict[str, list[str]] = field(default_factory=dict)
    submitted: bool = False  # if not, `status` need not wait for a SLURM that may not be running

    @classmethod
    def open(cls, directory: Path) -> "Campaign":
        """The campaign in the directory, which is empty if none has been written."""
        if (directory / SETUP_FILE).exists():
            raise InputError(f"{directory} holds a single run; choose another directory for the campaign")
        if not (directory / MANIFEST_FILE).exists():
            return cls(directory)
        content = read_json(directory / MANIFEST_FILE)
        cases = {plain_name(name): case for name, case in content["cases"].items()}
        return cls(directory, cases, content["arrays"], content["submitted"])

    def save(self) -> None:
        write_json(
            self.directory / MANIFEST_FILE, {"cases": self.cases, "arrays": self.arrays, "submitted": self.submitted}
        )

    def job_path(self, name: str) -> Path:
        return self.directory / "jobs" / f"{name}.yaml"

    def run_directory(self, name: str) -> Path:
        return self.directory / "cases" / name

    def has_frames(self, name: str) -> bool:
        return any(self.run_directory(name).glob("trajectory/frames-*"))

    def log_path(self, name: str) -> Path:
        return self.directory / "logs" / f"{name}.log"

    def job(self, name: str) -> Job:
        return job_from_text(self.job_path(name).read_text("utf-8"))

    @cached_property
    def swept_keys(self) -> list[str]:
        return [key for key in KEYS if any(key in case["values"] for case in self.cases.values())]

    def values(self, name: str) -> dict[str, Any]:
        """The case's value of every swept key, including axes that were added after it."""
        values, keys = self.cases[name]["values"], self.swept_keys
        if len(values) < len(keys):
            values = {key: plain_value(value) for key, value in flatten(self.job(name)).items()}
        return {key: values[key] for key in keys}

    def status(self, name: str, queued: bool = False) -> Status:
        status, periods = read_status(self.run_directory(name)), self.cases[name]["periods"]
        settled = status.settled and self.cases[name].get("until") == "settled"
        if status.state == "finished" and status.periods_done < periods - SAME_TIME and not settled:
            status = dataclasses.replace(status, state="stopped", seconds_left=None, settled=False)
        if queued and status.state not in ("running", "finished"):
            status = dataclasses.replace(status, state="queued", error=None)
        return dataclasses.replace(status, periods=periods)

    def note_failure(self, name: str, code: int) -> None:
        """Record an exit that the run itself could not, with the last error in the case's log."""
        status = self.status(name)
        if status.state not in ("running", "finished"):
            log = self.log_path(name).read_text(errors="replace").rpartition(LAUNCH_MARK)[2]
            errors = re.findall(r"^(?:\w+: )?error: (.*(?:\n  .*)*)", log, re.MULTILINE)
            error = errors[0] if errors else f"exit code {code}; see {self.log_path(name)}"
            make_directory(self.run_directory(name))
            write_status(self.run_directory(name), dataclasses.replace(status, state="failed", error=error))

    def adopt(self, cases: list[Case]) -> list[Case]:
        """The cases under the names that they have here. It refuses to change the job of a case that has started.

        A new axis renames every case, so one whose job is already here takes that one's name.
        """
        names = {case.name for case in cases}
        others = {_identity(self.job(name)): name for name in self.cases if name not in names}
        adopted = []
        for case in cases:
            if case.name not in self.cases and not set(case.values) & set(FREE_KEYS):
                case = dataclasses.replace(case, name=others.pop(_identity(case.job), case.name))
            if (self.run_directory(case.name) / SETUP_FILE).exists():
                setup = read_setup(self.run_directory(case.name))
                if lines := differences(setup.job, setup.digests, case.job):
                    heading = (
                        f"{self.directory} holds a different job as {case.name}; choose another directory, or undo:"
                    )
                    raise InputError("\n  ".join([heading, *lines]))
            adopted.append(case)
        return adopted

    def add(self, cases: list[Case]) -> None:
        """Write the cases' job files. Cases that the sweep no longer lists stay as they are."""
        for case in cases:
            text, path = job_to_text(case.job), self.job_path(case.name)
            if not path.exists() or path.read_text("utf-8") != text:
                write_file(path, text)
            self.cases[case.name] = {
                "values": case.values,
                "periods": case.job.time.periods,
                "until": case.job.time.until,
            }
        (self.directory / "logs").mkdir(exist_ok=True)
        self.save()


def _identity(job: Job) -> tuple[Any, ...]:
    return tuple(value for key, value in flatten(job).items() if key not in FREE_KEYS)
