"""What makes a summary's figures less than they seem."""

import json
import math
from collections.abc import Iterator
from typing import Any

from hpccilia.inputs.checks import box_caveat
from hpccilia.results.ending import TALLIED_BEATS
from hpccilia.results.recording import Recording
from hpccilia.storage.trajectory import SCRIPTED

_ENOUGH_SAVES = 20  # a beat


def caveats(run: Recording, summary: dict[str, Any]) -> list[str]:
    """Those of the averages, then those of the model, then every warning that the run gave and that bears on it."""
    warnings = [warning for group in run.warnings.values() for warning in group]
    warnings += json.loads(run.ending.recent.get("caveats", "[]"))
    return list(dict.fromkeys([*_of_averages(run, summary), *_of_model(run, summary), *warnings]))


def _of_averages(run: Recording, summary: dict[str, Any]) -> Iterator[str]:
    ending = run.ending
    if not run.finished:
        yield f"the run is unfinished: these figures are up to t = {run.time[-1]:g} of {run.job.time.periods:g} T"
    if len(run.bases) and not ending.window.periods and len(run.time) > 1:
        yield "the run is shorter than one beat, so its averages depend on where in the beat it ends"
    if not ending.tallied and len(run.time) > 1:
        saves = run.job.output.saves_per_period * run.ciliate.beat_period
        harm = "which are too few to trust" if saves < _ENOUGH_SAVES else "and in_effective_stroke may be 10% out"
        yield (
            f"the run has no tally of every step, so its averages are from its {saves:.3g} saves a beat, {harm};"
            f" {TALLIED_BEATS} more beats would mend that"
        )
    if summary["state"] == "unlocked":
        yield "the cilia keep slipping against each other, so the averages and lags depend on when the run ends"


def _of_model(run: Recording, summary: dict[str, Any]) -> Iterator[str]:
    if run.ciliate.noise and math.isinf(run.ciliate.noise.steady_from):
        yield "noise keeps the phases changing, so whether the run has settled cannot be told"
    elif math.isinf(run.steady_from):
        yield "a script's forcing may change at any time, so whether the run has settled cannot be told"
    elif run.steady_from > run.ending.window.start:
        yield f"the schedule goes on until t = {run.steady_from:g} T, so these averages are of a model that is changing"
    if run.counts_inner_fluid:
        yield "the dissipation counts the fluid inside the slipping shell, and is far too high; run the job afresh"
    if run.loads and run.ciliate.free:
        loads = " and ".join(run.loads)
        verb = "gives" if len(run.loads) == 1 else "give"
        yield f"the speed and the dissipation include what {loads} {verb}, so there is no swimming efficiency"
    if caveat := box_caveat(run.job, run.ciliate, script_pulls="force" in run.script_names(SCRIPTED)):
        yield caveat
    if summary["contacts"]:
        yield (
            f"cilia came against the surface {summary['contacts']} time(s), and nothing in the model holds them off;"
            " a stiffer spring, or cilia.steric, avoids that"
        )
