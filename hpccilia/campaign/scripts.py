"""Batch scripts from the templates in slurm/. A user's text goes in quoted, so that it stays text."""

import hashlib
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from hpccilia.campaign.manifest import Campaign
from hpccilia.campaign.site import Resources, Site
from hpccilia.job.values import parse_duration
from hpccilia.shipped import shipped_directory
from hpccilia.storage.files import write_file

_WARNING_SECONDS = 120


@dataclass(frozen=True)
class Script:
    path: Path
    cases: list[str]
    is_array: bool


def write_scripts(campaign: Campaign, site: Site, needs: dict[str, Resources]) -> list[Script]:
    """One script for each kind of resources, split at the site's array limit. `needs` maps case names to resources."""
    groups: dict[Resources, list[str]] = {}
    for name, resources in needs.items():
        groups.setdefault(resources, []).append(name)
    scripts: list[Script] = []
    for resources, names in groups.items():
        for first in range(0, len(names), site.max_array_size):
            cases, is_array = names[first : first + site.max_array_size], len(needs) > 1
            stem = f"array-{len(scripts) + 1}" if is_array else "single"
            scripts.append(Script(campaign.directory / "slurm" / f"{stem}.sbatch", cases, is_array))
            # The name tells, from squeue alone, which cases are queued: even if they were submitted by hand.
            job_name = (
                "hpccilia-" + hashlib.sha256(ascii((campaign.directory.resolve(), cases)).encode()).hexdigest()[:10]
            )
            campaign.arrays[job_name] = cases
            write_file(scripts[-1].path, _render(campaign, site, resources, scripts[-1], job_name))
    for stale in set(campaign.directory.glob("slurm/array-*.sbatch")) - {script.path for script in scripts}:
        stale.unlink()
    campaign.save()
    return scripts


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


def _launcher(site: Site, resources: Resources) -> list[str]:
    words = shlex.split(site.launcher)
    if Path(words[0]).name == "srun":
        return [
            *words,
            f"--ntasks={resources.ranks}",
            f"--cpus-per-task={resources.cpus_per_task}",
            "--kill-on-bad-exit",
        ]
    return [*words, "-n", str(resources.ranks)]


def _render(campaign: Campaign, site: Site, resources: Resources, script: Script, job_name: str) -> str:
    options = {
        "job-name": job_name,
        "partition": resources.partition,
        "account": site.account,
        "ntasks": resources.ranks,
        "cpus-per-task": resources.cpus_per_task,
        "mem-per-cpu": f"{resources.megabytes_per_cpu}M",
        "time": resources.time,
        # SLURM may signal a minute early, which would leave a short job no time at all. It watches its own clock too.
        "signal": f"B:USR1@{_WARNING_SECONDS}" if parse_duration(resources.time) > 5 * _WARNING_SECONDS else None,
    }
    directives = [f"--{name}={value}" for name, value in options.items() if value is not None]
    fields = {
        "DIRECTIVES": "\n".join(map(_directive, [*directives, *site.sbatch])),
        "ARRAY": array_range(list(range(len(script.cases))), site.throttle),
        "CASES": "\n".join(f"    {shlex.quote(name)}" for name in script.cases),
        "CASE": shlex.quote(script.cases[0]),
        "CAMPAIGN": shlex.quote(str(campaign.directory.resolve())),
        "SETUP": "\n".join([*(f"module load {shlex.quote(module)}" for module in site.modules), *site.setup]),
        "THREADS": str(resources.cpus_per_task),
        "LAUNCHER": shlex.join(_launcher(site, resources)),
        "HPCCILIA": shlex.join([sys.executable, "-m", "hpccilia"]),
        "MAX_STALLS": str(site.max_stalls),
    }
    parts = ("array.sbatch" if script.is_array else "single.sbatch", "launch.sh")
    template = "\n".join((shipped_directory("slurm") / part).read_text("utf-8") for part in parts)
    # One pass, so that nothing in a user's text is taken for a placeholder.
    return re.sub(r"@([A-Z_]+)@", lambda match: fields[match[1]], template)
