"""Start or resume a run, step it, save it and stop it."""

import contextlib
import dataclasses
import logging
import math
import time
from pathlib import Path

from hpccilia.errors import HpcciliaError, SolveError, StorageError, with_warnings
from hpccilia.inputs.size import Size
from hpccilia.job.schema import SAME_TIME, Job
from hpccilia.job.values import parse_duration
from hpccilia.parallel.team import Team
from hpccilia.simulation.integrator import Integrator
from hpccilia.simulation.preparation import (
    launch_record,
    new_setup,
    require_memory,
    stored_setup,
    system_for,
    time_choices,
)
from hpccilia.simulation.progress import Progress, report_times
from hpccilia.simulation.stopping import STOPPED_MARK, StopRequest
from hpccilia.stopwatch import Stopwatch
from hpccilia.storage.checkpoints import CheckpointWriter, checkpoint_files, read_checkpoint
from hpccilia.storage.lock import DirectoryLock, holding
from hpccilia.storage.setup import Setup, read_setup, write_setup
from hpccilia.storage.status import write_status
from hpccilia.storage.trajectory import Trajectory, TrajectoryWriter

log = logging.getLogger("hpccilia")


def simulate(job: Job, directory: Path, team: Team, stop: StopRequest) -> bool:
    """Run the job in the directory, from wherever it got to. Returns whether it reached the end. Collective."""
    with team.working(), contextlib.ExitStack() as stack:
        lock = team.together(lambda: stack.enter_context(holding(directory)) if team.rank == 0 else None)
        job = team.on_root(lambda: job)
        team.on_root(lambda: stop.watch(directory))
        setup = team.on_root(lambda: stored_setup(directory, job))
        launch = team.together(lambda: _Launch(job, directory, team, stop, lock))
        try:
            finished = launch.go(setup)
        except Exception as error:
            if launch.progress and lock and lock.held():
                launch.progress.close("failed", str(error) or type(error).__name__)
            raise
        if launch.progress:
            launch.progress.close("finished" if finished else "stopped")
        return finished


class _Launch:
    """One stretch of a run. Rank 0 alone has the trajectory and the progress report."""

    def __init__(self, job: Job, directory: Path, team: Team, stop: StopRequest, lock: DirectoryLock | None) -> None:
        self._job, self._directory, self._team, self._stop, self._lock = job, directory, team, stop, lock
        self._clock = Stopwatch()
        self.progress = Progress(directory, job.time.periods) if team.rank == 0 else None
        self._writer: TrajectoryWriter | None = None
        self._checkpoints = CheckpointWriter(team, directory)
        self._checkpoint_step, self._checkpoint_seconds, self._checkpointed_at = 0, 0.0, time.monotonic()

    def _say(self, message: str, level: int = logging.INFO) -> None:
        if self._team.rank == 0:
            log.log(level, message)

    def go(self, stored: Setup | None) -> bool:
        team = self._team
        if stored is None:
            if self.progress:
                write_status(self._directory, self.progress.status)
            setup = new_setup(self._job, team)
        elif team.on_root(lambda: self._already_finished(stored)):
            return True
        else:
            setup = stored
            require_memory(Size(self._job, len(setup.ciliate.anchors), len(setup.ciliate.blobs)), team)
        team.on_root(self._stop.heed_slurm)
        ciliate = setup.ciliate
        choices = setup.choices
        if not choices:
            choices, warnings = team.on_root(lambda: with_warnings(lambda: time_choices(self._job, ciliate)))
            setup = dataclasses.replace(setup, warnings=setup.warnings | {"time step": warnings})
        with contextlib.closing(system_for(setup, team, self._clock)) as system:
            setup = dataclasses.replace(setup, choices=choices | {"engine": system.engine.choices})
            self._say(
                f"{len(ciliate.anchors)} cilia, {len(ciliate.blobs)} blobs; engine {self._job.flow.engine};"
                f" {choices['scheme']} with {choices['steps_per_period']} steps a period;"
                f" {team.size} rank(s) × {team.threads.count} thread(s); stack: {team.stack}"
            )
            saves = self._job.output.saves_per_period
            self._integrator = Integrator(system, choices["scheme"], choices["steps_per_period"], saves)
            self._start(setup)
            setup_seconds, first_time = sum(self._clock.take().values()), self._integrator.time
            system.solves = system.iterations = 0
            try:
                finished = self._run()
            except SolveError as error:
                with contextlib.suppress(HpcciliaError):
                    self._flush()
                advice = f"To go on with another step or scheme, use a new directory and start.phases={self._directory}"
                raise SolveError(f"at t = {self._integrator.time:.3f} T: {error}. {advice}") from None
            if team.rank == 0:
                periods = self._integrator.time - first_time
                report_times(setup_seconds, self._clock.take(), periods, system.solves, system.iterations)
            return finished

    def _already_finished(self, setup: Setup) -> bool:
        try:
            trajectory = Trajectory(self._directory)
            last_time, last_phases = (trajectory.read(name, slice(-1, None)) for name in ("time", "psi1"))
        except StorageError:
            return False  # resuming will mend it or say what is wrong
        if len(last_time) == 0 or not setup.finish.is_reached(last_time[0]):
            return False
        if setup.finish.is_early(last_time[0]):
            self._say(
                f"{self._directory} has already settled, by t = {setup.finish.time:g} T; time.until=end extends it"
            )
        else:
            self._say(f"{self._directory} has already reached t = {last_time[0]:g} T; raise time.periods to extend it")
        if not read_setup(self._directory).finish.is_reached(last_time[0]):
            write_setup(self._directory, setup)  # the end has been brought forward
        assert self.progress
        self.progress.update(float(last_time[0]), last_phases[0], force=True)
        return True

    def _start(self, setup: Setup) -> None:
        """Resume from the newest usable checkpoint, or begin."""
        team, integrator, cilia = self._team, self._integrator, len(setup.ciliate.anchors)

        def open_writer(frames: int) -> None:
            self._writer = TrajectoryWriter(self._directory, cilia, frames, integrator.recent)

        resumed, problems = False, []
        for path in team.on_root(lambda: checkpoint_files(self._directory)):
            try:
                integrator.restore(read_checkpoint(team, path))
                team.on_root(lambda: open_writer(integrator.frames))
                resumed = True
                break
            except StorageError as error:
                problems.append(str(error))
        if not resumed and (problems or team.on_root(lambda: len(Trajectory(self._directory))) > 1):
            heading = (
                f"{self._directory} has no usable checkpoint with intact frames before it. Nothing has been deleted."
            )
            raise StorageError("\n  ".join([heading, *dict.fromkeys(problems)]))
        for problem in problems:
            self._say(f"{problem}; falling back to an earlier checkpoint", logging.WARNING)
        launches = [*setup.launches, launch_record(team, integrator.time)]
        if not resumed:
            integrator.begin(setup.start)
        self._setup = dataclasses.replace(setup, launches=launches, stopped_settled_at=None)
        team.on_root(lambda: write_setup(self._directory, self._setup))
        if resumed:
            self._checkpoint_step = integrator.step
            self._say(f"resuming from t = {integrator.time:g} T")
        else:
            team.on_root(lambda: open_writer(0))
            self._save(0.0)
            self._checkpoint()
        self._show(integrator.time, force=True)

    def _run(self) -> bool:
        integrator, output, end = self._integrator, self._job.output, self._job.time.periods
        last_step = math.floor((end + SAME_TIME) * integrator.steps_per_period)
        interval = parse_duration(output.checkpoint_interval)
        steps_between = max(round(min(output.checkpoint_periods, 1e9) * integrator.steps_per_period), 1)
        until_settled = self._job.time.until == "settled"
        settled = self._team.verdict(integrator.settled)
        while integrator.step < last_step:
            if settled and until_settled:
                self._finish_settled()
                return True
            began = time.monotonic()
            integrator.advance()
            if integrator.on_frame:
                self._save(integrator.time)
            self._show(integrator.time)
            # Only rank 0's clock counts, so that all ranks decide alike. A signal to any rank is enough.
            now, root = time.monotonic(), self._team.rank == 0
            late = root and self._stop.out_of_time(2 * (now - began + self._checkpoint_seconds))
            due = root and now - self._checkpointed_at > interval
            flags = [self._stop.asked(now), late, due, integrator.settled]
            signalled, late, due, settled = self._team.any(flags)
            if (signalled or late) and integrator.step < last_step:
                self._checkpoint()
                self._show(integrator.time, force=True)
                reason = f"on {self._stop.signal_name or 'a signal'}" if signalled else "before the wall time ends"
                self._say(f"stopped {reason}, at t = {integrator.time:g} T; {STOPPED_MARK}")
                return False
            if due or integrator.step % steps_between == 0:
                self._checkpoint()
        self._finish(max(end, integrator.time))  # the end may have been brought forward past the checkpoint
        return True

    def _finish_settled(self) -> None:
        """The record goes last: a run that is killed before it finds from its checkpoint that it has settled."""
        now = self._integrator.time
        self._finish(now)
        self._team.on_root(
            lambda: write_setup(self._directory, dataclasses.replace(self._setup, stopped_settled_at=now))
        )
        if settling := self._integrator.settling:
            self._say(f"settled at t = {settling.settled_at:g} T: {settling.reason}; time.until=end extends it")

    def _finish(self, end: float) -> None:
        """The final time is always saved. Off the regular frames, it is replaced when the run is extended."""
        integrator = self._integrator
        if integrator.step > self._checkpoint_step:
            self._checkpoint()
        between_steps = end > integrator.time + SAME_TIME
        if between_steps:
            integrator.finish_at(end)
        if between_steps or not integrator.on_frame:
            self._save(end)
        if integrator.phase_error:
            integrator.phase_error.close_period()
        self._flush()
        self._show(end, force=True)

    def _show(self, done: float, force: bool = False) -> None:
        if self.progress and self._lock and self._lock.held_lately():
            self.progress.update(done, self._integrator.state.psi1, force)

    def _save(self, at: float) -> None:
        def append() -> None:
            if self._lock and not self._lock.held_lately():
                self._lock.confirm()
            if self._writer:
                self._writer.append(self._integrator.frame(at))

        with self._clock("storage"):
            self._team.together(append)

    def _flush(self) -> None:
        self._team.together(lambda: self._lock.confirm() if self._lock else None)
        with self._clock("storage"):
            self._team.together(lambda: self._writer.flush() if self._writer else None)

    def _checkpoint(self) -> None:
        """Frames go first, so that no checkpoint is ever ahead of the trajectory."""
        began = time.monotonic()
        self._flush()
        with self._clock("storage"):
            self._checkpoints.write(self._integrator.checkpoint())
        self._checkpoint_step, self._checkpointed_at = self._integrator.step, time.monotonic()
        self._checkpoint_seconds = self._checkpointed_at - began
