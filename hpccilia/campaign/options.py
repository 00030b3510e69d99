"""The names of sbatch's options: which exclude each other, and which variables set them."""

import os
import re
from collections.abc import Collection

# Options that exclude each other, so that a site's replaces ours.
_RIVALS = (
    {"requeue", "no-requeue"},
    {"mem", "mem-per-cpu", "mem-per-gpu"},
    {"cpus-per-task", "cpus-per-gpu"},
)
# Those that we set or read, or that a variable commonly sets.
_KNOWN = {"account", "array", "clusters", "job-name", "ntasks", "open-mode", "output", "partition", "signal", "time"}
_KNOWN |= {"constraint", "error", "exclusive", "export", "qos", "reservation"}.union(*_RIVALS)
# Any other variable is SBATCH_ and its option's name.
_IRREGULAR_VARIABLES = {
    "SBATCH_BURST_BUFFER": "bb",
    "SBATCH_CPU_FREQ_REQ": "cpu-freq",
    "SBATCH_MEM_PER_NODE": "mem",
    "SBATCH_REQ_SWITCH": "switches",
    "SBATCH_TIMELIMIT": "time",
    "SBATCH_WAIT4SWITCH": "switches",
    "SLURM_CLUSTERS": "clusters",
    "SLURM_HINT": "hint",
}


def option_name(option: str) -> str:
    """Such as `output` for --output=log, and for --out=log, as sbatch takes any unambiguous beginning."""
    typed = option.removeprefix("--").partition("=")[0]
    completions = [name for name in _KNOWN if name.startswith(typed)]
    return completions[0] if len(completions) == 1 else typed


def settled_by(names: Collection[str]) -> set[str]:
    """These options and their rivals."""
    settled = set(names)
    for rivals in _RIVALS:
        if rivals & settled:
            settled |= rivals
    return settled


def overriding_variables(names: Collection[str]) -> list[str]:
    """The variables now set that sbatch would obey, rather than a script's lines for these options."""
    settled = settled_by(names)
    return sorted(variable for variable in os.environ if _option_set_by(variable) in settled)


def _option_set_by(variable: str) -> str | None:
    if variable in _IRREGULAR_VARIABLES:
        return _IRREGULAR_VARIABLES[variable]
    if regular := re.fullmatch(r"SBATCH_(\w+)", variable):
        return regular[1].lower().replace("_", "-")
    return None
