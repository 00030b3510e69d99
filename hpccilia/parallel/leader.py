"""Work whose every decision is rank 0's, and whose heavy parts all the ranks share."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from hpccilia.errors import HpcciliaError
from hpccilia.parallel.team import Team

Worker = TypeVar("Worker")
Result = TypeVar("Result")


def led_by_root(team: Team, worker: Worker, lead: Callable[[Worker], Result]) -> Result:
    """Rank 0 alone runs `lead`. Each time that it calls a method of the worker, every rank calls it on its own worker.

    All ranks get the result of `lead`, or its error. Collective.
    """
    if team.size == 1:
        return lead(worker)
    if team.rank != 0:
        _follow(team, worker)

    def lead_and_dismiss() -> Result:
        try:
            result = lead(cast(Worker, _Announcer(team, worker)))
        except HpcciliaError:  # after any other error the ranks may be anywhere, and are aborted
            team.comm.bcast(None)
            raise
        team.comm.bcast(None)
        return result

    return team.on_root(lead_and_dismiss)


def _follow(team: Team, worker: object) -> None:
    while call := team.comm.bcast(None):
        name, arguments = call
        with contextlib.suppress(HpcciliaError):  # rank 0 has it too, and decides what comes of it
            getattr(worker, name)(*arguments)


class _Announcer:
    """Stands for the worker on rank 0, and tells the other ranks of each call before making it."""

    def __init__(self, team: Team, worker: object) -> None:
        self._team = team
        self._worker = worker

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            self._team.comm.bcast((name, arguments))
            return getattr(self._worker, name)(*arguments)

        return call
