"""Batch scripts from the templates in slurm/. A user's text goes in quoted, so that it stays text."""

import hashlib
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpccilia.campaign.manifest import Campaign
from hpccilia.campaign.site import Resources, Site
from hpccilia.job.values import parse_duration
from hpccilia.shipped import shipped_directory
from hpccilia.storage.files import write_file

_WARNING_SECONDS = 120


@dataclass(frozen=True)
class Script:
    path: Path
    name: str
    tasks: list[list[str]]
    is_array: bool

    @property
    def cases(self) -> list[str]:
        return [case for task in self.tasks for case in task]


def write_scripts(campaign: Campaign, site: Site, needs: dict[str, Resources]) -> list[Script]:
    """One script for each kind of resources, split at the site's array limit. `needs` maps case names to resources."""
    groups: dict[Resources, list[str]] = {}
    for case, resources in needs.items():
        groups.setdefault(resources, []).append(case)
    scripts: list[Script] = []
    queue, is_array = campaign.queue, len(needs) > 1
    for resources, cases in groups.items():
        pack = min(resources.cases_per_task, len(cases))
        for tasks in _runs(_runs(cases, pack), site.max_array_size):
            path = campaign.directory / "slurm" / (f"array-{len(scripts) + 1}.sbatch" if is_array else "single.sbatch")
            # The name tells, from squeue alone, which cases a script had when it was submitted by hand.
            script = Script(path, "hpccilia-" + hashlib.sha256(ascii(tasks).encode()).hexdigest()[:10], tasks, is_array)
            queue.arrays[script.name], queue.packs[script.name] = script.cases, pack
            queue.scripts[path.name] = script.name
            write_file(path, _render(site, resources, script))
            scripts.append(script)
    for stale in set(campaign.directory.glob("slurm/array-*.sbatch")) - {script.path for script in scripts}:
        stale.unlink()
    named = site.options.get("clusters") or site.options.get("cluster")
    queue.clusters = sorted({*queue.clusters, *filter(None, [named])})
    campaign.save()
    return scripts


def _runs(items: list[Any], length: int) -> list[list[Any]]:
    return [items[first : first + length] for first in range(0, len(items), length)]


def array_range(indices: list[int], throttle: int | None) -> str:
    """Such as 0-3,7%10."""
    chosen = set(indices)
    firsts, lasts = ([index for index in indices if index + side not in chosen] for side in (-1, 1))
    runs = (str(first) if first == last else f"{first}-{last}" for first, last in zip(firsts, lasts))
    return ",".join(runs) + (f"%{throttle}" if throttle else "")


def _directive(option: str) -> str:
    """sbatch reads these lines itself. It takes double quotes, with a backslash before a quote or a backslash."""
    name, equals, value = option.partition("=")
    if not re.fullmatch(r"[\w.,:@%+/-]*", value):
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return f"#SBATCH {name}{equals}{value}"


def _launcher(site: Site, resources: Resources) -> str:
    words = shlex.split(site.launcher)
    if Path(words[0]).name == "srun":
        # Under MaxMemPerCPU, SLURM gives a task more CPUs than it asked for, and a step has only its own CPUs' memory.
        cpus = f'--cpus-per-task="${{SLURM_CPUS_PER_TASK:-{resources.cpus_per_task}}}"'
        return f"{shlex.join(words)} --ntasks={resources.ranks} {cpus} --kill-on-bad-exit "
    return f"{shlex.join(words)} -n {resources.ranks} "


def _environment(resources: Resources) -> str:
    lines = ["export SLURM_EXPORT_ENV=ALL # or under --export=NONE the ranks would lose what is set here"]
    if resources.cpus_per_task > 1:
        lines += [
            "# Open MPI 4 and 5 would bind each rank, with all its threads, to one core.",
            "export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none",
        ]
    return "\n".join(lines)


def _render(site: Site, resources: Resources, script: Script) -> str:
    pack = len(script.tasks[0])
    options = {
        "job-name": script.name,
        "partition": resources.partition,
        "account": site.account,
        "ntasks": resources.ranks,
        "cpus-per-task": resources.cpus_per_task * pack,
        "mem-per-cpu": resources.megabytes_per_cpu and f"{resources.megabytes_per_cpu}M",
        "time": resources.time,
        # SLURM may signal a minute early, which would leave a short job no time at all. It watches its own clock too.
        "signal": f"B:USR1@{_WARNING_SECONDS}" if parse_duration(resources.time) > 5 * _WARNING_SECONDS else None,
    }
    directives = [
        f"--{name}={value}" for name, value in options.items() if value is not None and name not in site.options
    ]
    fields = {
        "DIRECTIVES": "\n".join(map(_directive, [*directives, *site.sbatch])),
        "ARRAY": array_range(list(range(len(script.tasks))), site.throttle),
        "CASES": "\n".join(f"    {shlex.quote(name)}" for name in script.cases),
        "CASE": shlex.quote(script.cases[0]),
        "PACK": str(pack),
        "ENVIRONMENT": _environment(resources),
        "SETUP": "\n".join([*(f"module load {shlex.quote(module)}" for module in site.modules), *site.setup]),
        "THREADS": str(resources.cpus_per_task),
        "LAUNCHER": "" if pack > 1 else _launcher(site, resources),
        "HPCCILIA": shlex.join([sys.executable, "-m", "hpccilia"]),
        "MAX_STALLS": str(site.max_stalls),
    }
    parts = ("array.sbatch" if script.is_array else "single.sbatch", "launch.sh")
    template = "\n".join((shipped_directory("slurm") / part).read_text("utf-8") for part in parts)
    # One pass, so that nothing in a user's text is taken for a placeholder.
    return re.sub(r"@([A-Z_]+)@", lambda match: fields[match[1]], template)
