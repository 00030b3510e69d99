"""What SLURM holds of a campaign, and submitting the rest."""

import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path

from hpccilia import scheduler
from hpccilia.campaign.manifest import Campaign
from hpccilia.campaign.scripts import Script, array_range
from hpccilia.campaign.site import Site
from hpccilia.errors import HpcciliaError

# As in AssocMaxSubmitJobLimit, AssocGrpSubmitJobsLimit and QOSMaxSubmitJobPerUserLimit.
_QUEUE_FULL = re.compile(r"(Max|Grp)SubmitJob")
_BUSY = {"running", "queued"}

log = logging.getLogger("hpccilia")


@dataclass(frozen=True)
class _Task:
    cluster: str
    job: str
    index: int
    name: str
    command: str


def _users_tasks(campaign: Campaign) -> list[_Task]:
    """Waiting or running, here and on every cluster that the campaign may have used."""
    clusters = {"", *campaign.queue.clusters, *(job["cluster"] for job in campaign.queue.jobs)}
    tasks = []
    for cluster in sorted(clusters):
        options = ["--noheader", "--array", "--all", f"--user={os.getuid()}", "--format=%F\t%K\t%j\t%o"]
        for line in scheduler.call("squeue", *options, *[f"--clusters={cluster}"] * bool(cluster)).splitlines():
            if fields := re.fullmatch(r"(\d+)\t(\S+)\t(.*?)\t(.*)", line):
                tasks.append(
                    _Task(cluster, fields[1], int(fields[2]) if fields[2].isdigit() else 0, *fields.group(3, 4))
                )
    return tasks


def _cases_of(campaign: Campaign, task: _Task) -> list[str]:
    """Our submissions are known by id. Any other is known by its script: a copy of the campaign has the same names."""
    queue, here = campaign.queue, campaign.directory.resolve()
    for job in queue.jobs:
        if (job["id"], job["cluster"], job["directory"]) == (task.job, task.cluster, str(here)):
            return queue.task(job["name"], task.index)
    if script := re.match(r"(/.*?/(?:array-\d+|single)\.sbatch)(?: |$)", task.command):
        if Path(script[1]).resolve().parent == here / "slurm":
            name = task.name if task.name in queue.arrays else queue.scripts.get(Path(script[1]).name, "")
            return queue.task(name, task.index)
        return []
    return queue.task(task.name, task.index)


def queued_cases(campaign: Campaign) -> set[str]:
    """The cases that SLURM holds, whether waiting or running."""
    return {case for task in _users_tasks(campaign) for case in _cases_of(campaign, task)}


def submit(campaign: Campaign, scripts: list[Script], site: Site) -> None:
    """Submit what is neither finished, running nor queued, or as much of it as the site allows."""
    tasks, queue = _users_tasks(campaign), campaign.queue
    queued = {case for task in tasks for case in _cases_of(campaign, task)}
    listed = {(task.job, task.cluster) for task in tasks}
    queue.jobs, queue.submitted = [job for job in queue.jobs if (job["id"], job["cluster"]) in listed], True
    campaign.save()
    room = max(site.max_queued - len({(task.job, task.index) for task in tasks}), 0) if site.max_queued else 10**9
    submitted = left = held = 0
    for script in scripts:
        states = [[campaign.status(case, case in queued).state for case in task] for task in script.tasks]
        idle = [sum(state not in ("finished", *_BUSY) for state in each) for each in states]
        waiting = [index for index, each in enumerate(states) if idle[index] and not _BUSY & set(each)]
        held += sum(idle) - sum(idle[index] for index in waiting)
        size = len(waiting)
        while waiting and (size := min(size, room, len(waiting))):
            if _accepted(campaign, script, waiting[:size], site.throttle):
                waiting, room, submitted = waiting[size:], room - size, submitted + size
            else:
                size //= 2
        left += sum(idle[index] for index in waiting)
    if left:
        log.warning(f"{left} case(s) are left, as you may queue no more; give this command again once some have ended")
    if held:
        log.warning(f"{held} case(s) share a task with some that SLURM holds; give this command again once those end")
    if not (submitted or left or held):
        log.info("nothing to submit: every case is finished, running or queued")


def _accepted(campaign: Campaign, script: Script, indices: list[int], throttle: int | None) -> bool:
    here, array = campaign.directory.resolve(), [f"--array={array_range(indices, throttle)}"] * script.is_array
    try:
        answer = scheduler.call(
            "sbatch", "--parsable", *array, str(script.path.resolve()), str(here), directory=here / "logs"
        )
    except HpcciliaError as error:
        if _QUEUE_FULL.search(str(error)):
            return False
        raise
    # A site's wrapper may print more than the id.
    job, cluster = [
        ("?", ""),
        *re.findall(r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?$", answer, re.M),
    ][-1]
    campaign.queue.jobs.append({"id": job, "cluster": cluster, "name": script.name, "directory": str(here)})
    campaign.save()
    cases = sum(len(script.tasks[index]) for index in indices)
    log.info(f"submitted {cases} case(s) from {script.path.name}{f' to {cluster}' * bool(cluster)} as job {job}")
    return True
