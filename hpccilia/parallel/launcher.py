"""What the environment says about how this process was started. Cheap to import."""

import contextlib
import importlib.util
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from hpccilia.parallel import environment

ALONE = "HPCCILIA_ALONE"  # a batch script sets it for a run that it starts with no launcher
STACK = ("mpi4py", "mpi4py_fft", "petsc4py")
# SLURM_NTASKS is not here: a batch script has it too, and may rightly start one plain process.
_TASK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_TASK_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_BY_MPIRUN = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMI_FD", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE")
_NO_DAEMON = "OMPI_MCA_ess_singleton_isolated"
_JOINED = "HPCCILIA_JOINED"  # by which a task that has started MPI tells its children that its place is taken
# What a launcher tells its tasks. The user's own settings of Open MPI are not among them.
_LAUNCH = re.compile(
    "SLURM_|PMIX?_|MPI_LOCAL|MV2_COMM_WORLD_|OMPI_(?!MCA_|ALLOW_)|OMPI_MCA_(ess(?!_singleton)|pmix|orte_(?!tmpdir))"
)


def _first_integer(names: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), None)


def _typed_in_a_step() -> bool:
    """Whether this was started alone from the shell of `srun --pty`, whose variables describe the shell's own step.

    A further srun has no terminal, and mpirun sets variables that the shell did not have.
    """
    shell = os.environ.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in os.environ or shell in ("", str(os.getpid())):
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
        entries = Path("/proc", shell, "environ").read_bytes().split(b"\0")
    except OSError:
        return False
    return all(os.fsencode(f"{name}={os.environ[name]}") in entries for name in _BY_MPIRUN if name in os.environ)


def _task() -> str:
    """What a task's children have in common with it, and the tasks of a further launch do not."""
    names = (*_TASK_COUNTS, *_TASK_RANKS, "PMIX_NAMESPACE", "SLURM_JOB_ID", "SLURM_STEP_ID")
    return ",".join([str(os.getpgrp()), *(os.environ.get(name, "") for name in names)])


def is_a_child() -> bool:
    """Whether this is a worker of multiprocessing, or was started by a task that is using MPI itself."""
    if multiprocessing := sys.modules.get("multiprocessing"):
        # While a spawned worker imports the main module, it has its name but not yet its parent.
        is_starting = multiprocessing.current_process().name != "MainProcess" and "-c" in sys.orig_argv
        if is_starting or multiprocessing.parent_process():
            return True
    process, _, task = os.environ.get(_JOINED, "").partition(" ")
    return task == _task() and process != str(os.getpid())


def _started_alone() -> bool:
    """Whether any variables of a launcher describe something other than this process."""
    return ALONE in os.environ or is_a_child() or _typed_in_a_step()


def _is_a_lone_step() -> bool:
    """Whether `srun -n 1` started this. It has nobody to find, so it needs no PMI, which the site may lack."""
    by_mpirun = "OMPI_COMM_WORLD_SIZE" in os.environ or "MPI_LOCALNRANKS" in os.environ
    return os.environ.get("SLURM_STEP_NUM_TASKS") == "1" and launched_tasks() == 1 and not by_mpirun


def _ask_for_funneled() -> None:
    """Only one thread calls MPI. At mpi4py's default, THREAD_MULTIPLE, Open MPI may give up UCX, its fast transport.

    A level that the user has set stays, and MPI4PY_RC_THREAD_LEVEL overrides either.
    """
    try:
        import mpi4py  # which does not yet start MPI
    except ImportError:
        return
    if "thread_level" not in vars(mpi4py.rc):
        mpi4py.rc.thread_level = "funneled"


@contextlib.contextmanager
def own_launch() -> Iterator[None]:
    """For imports that may start MPI. It sees nothing of a launch that is not ours, and so does not try to join it.

    A lone process of Open MPI is also spared the daemon that it would start, and the network that that needs. The
    variables that it sets are taken back, as an mpirun that inherited them would exit without a word.
    """
    _ask_for_funneled()
    stays_apart = _started_alone() or _is_a_lone_step()
    is_lone = launched_tasks() == 1
    values: dict[str, str | None] = {_NO_DAEMON: os.environ.get(_NO_DAEMON, "1")}
    if stays_apart:
        values |= {name: None for name in os.environ if _LAUNCH.match(name)}
    with environment.changed(values), environment.undoing_c_settings() if is_lone else contextlib.nullcontext():
        yield
    if "mpi4py.MPI" in sys.modules and not stays_apart and _first_integer(_TASK_COUNTS):
        os.environ[_JOINED] = f"{os.getpid()} {_task()}"


def launched_tasks() -> int:
    """How many processes mpirun or srun started."""
    return 1 if _started_alone() else _first_integer(_TASK_COUNTS) or 1


def is_first_task() -> bool:
    return launched_tasks() == 1 or not _first_integer(_TASK_RANKS)


def requested_threads() -> int | None:
    return _first_integer(("HPCCILIA_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")) or None


def usable_cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def thread_share(processes: int) -> int:
    """An even share of the usable cores among this many processes, or fewer threads if the environment asks."""
    cores = len(usable_cores())
    return max(min(cores // max(processes, 1), requested_threads() or cores), 1)


def missing_stack() -> list[str]:
    """The MPI packages that are not installed; all of them if HPCCILIA_STACK=plain."""
    plain = os.environ.get("HPCCILIA_STACK", "").lower() == "plain"
    return [name for name in STACK if plain or importlib.util.find_spec(name) is None]


def prefer_parallel_hdf5() -> None:
    """Debian's h5py recognises mpirun but not srun. Call this before h5py is imported, which may start MPI."""
    _ask_for_funneled()
    if launched_tasks() > 1:
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")


def load_hdf5() -> None:
    """Call this before importing h5py. A parallel build of it starts MPI, which a lone process must do with care."""
    prefer_parallel_hdf5()
    if launched_tasks() == 1:
        with own_launch():
            importlib.import_module("h5py")
