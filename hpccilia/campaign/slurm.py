"""Talking to SLURM: what is queued, submitting the rest, and requeueing a task that stopped."""

import contextlib
import dataclasses
import logging
import os
import subprocess
import time
from pathlib import Path

from hpccilia.campaign.manifest import Campaign
from hpccilia.campaign.scripts import Script, array_range
from hpccilia.errors import HpcciliaError
from hpccilia.simulation.stopping import slurm_job
from hpccilia.storage.files import read_json, write_json
from hpccilia.storage.status import read_status, write_status

log = logging.getLogger("hpccilia")


def _call(*command: str, directory: Path | None = None) -> str:
    try:
        done = subprocess.run(command, cwd=directory, capture_output=True, text=True, errors="replace", timeout=120)
    except FileNotFoundError:
        raise HpcciliaError(f"there is no {command[0]} here; submit from a login node, or use --local N") from None
    except subprocess.TimeoutExpired:
        raise HpcciliaError(f"{command[0]} did not answer; try again later") from None
    if done.returncode:
        raise HpcciliaError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout


def queued_cases(campaign: Campaign) -> set[str]:
    """The cases that SLURM holds, whether waiting or running."""
    queued = set()
    for line in _call(
        "squeue", "--noheader", "--array", "--all", f"--user={os.getuid()}", "--format=%K %j"
    ).splitlines():
        index, _, job_name = line.strip().partition(" ")
        position = int(index) if index.isdigit() else 0
        queued.update(campaign.arrays.get(job_name, [])[position : position + 1])
    return queued


def submit(campaign: Campaign, scripts: list[Script], throttle: int | None) -> int:
    """Submit what is neither finished, running nor queued. Returns how many cases that was."""
    queued, submitted = queued_cases(campaign), 0
    campaign.submitted = True
    campaign.save()
    for script in scripts:
        states = [campaign.status(name, name in queued).state for name in script.cases]
        indices = [index for index, state in enumerate(states) if state not in ("finished", "running", "queued")]
        if indices:
            array = [f"--array={array_range(indices, throttle)}"] * script.is_array
            job = _call(
                "sbatch", "--parsable", *array, str(script.path.resolve()), directory=campaign.directory / "logs"
            )
            log.info(f"submitted {len(indices)} case(s) from {script.path.name} as job {job.strip().partition(';')[0]}")
            submitted += len(indices)
    return submitted


def end_task(campaign: Campaign, name: str, code: int, signalled: bool, max_stalls: int) -> None:
    """Requeue a task whose run stopped early, or record why it failed."""
    # When the first rank exits with 75, the launcher may kill the rest and report that instead.
    if code == 75 or (code > 128 and (signalled or campaign.status(name).state == "stopped")):
        requeue(campaign.run_directory(name), max_stalls)
    else:
        campaign.note_failure(name, code)


def _insist(*command: str) -> str:
    """A busy controller often refuses one call, and nobody is there to try again."""
    for pause in (2, 5, 10, 20):
        with contextlib.suppress(HpcciliaError):
            return _call(*command)
        time.sleep(pause)
    return _call(*command)


def requeue(directory: Path, max_stalls: int) -> None:
    """Requeue this task, whose run in `directory` stopped early, unless it was cancelled or keeps getting nowhere."""
    job, status, record = slurm_job(), read_status(directory), directory / "requeues.json"
    if job is None:
        raise HpcciliaError("not inside a SLURM job, so there is nothing to requeue")
    if _insist("squeue", "--noheader", f"--jobs={job}", "--format=%T").split() != ["RUNNING"]:
        log.info(f"SLURM is ending job {job} itself, so it is not requeued here")
        return
    before = read_json(record) if record.exists() else {"periods_done": 0, "stalls": 0}
    stalls = 0 if status.periods_done > before["periods_done"] else before["stalls"] + 1
    directory.mkdir(parents=True, exist_ok=True)
    write_json(record, {"periods_done": status.periods_done, "stalls": stalls % max_stalls})
    if stalls >= max_stalls:
        error = f"stopped {stalls} times in a row without progress; raise the site's time, and submit again"
        write_status(directory, dataclasses.replace(status, state="failed", error=error))
        raise HpcciliaError(error)
    log.info(f"requeueing job {job}")
    _insist("scontrol", "requeue", job)
