"""What the environment says about how this process was started. Cheap to import."""

import contextlib
import importlib.util
import os
import re
from collections.abc import Iterator
from pathlib import Path

ALONE = "HPCCILIA_ALONE"  # a batch script sets it for a run that it starts with no launcher
STACK = ("mpi4py", "mpi4py_fft", "petsc4py")
# SLURM_NTASKS is not here: a batch script has it too, and may rightly start one plain process.
_TASK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_TASK_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_BY_MPIRUN = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMI_FD", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE")
_NO_DAEMON = "OMPI_MCA_ess_singleton_isolated"
_STEP = re.compile("SLURM_|PMIX?_")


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


def _started_alone() -> bool:
    """Whether any variables of SLURM and PMI describe something other than this process."""
    return ALONE in os.environ or _typed_in_a_step()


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
    """Within this, MPI sees nothing of a step that is not ours, and so does not wait for its other tasks.

    A lone process of Open MPI is also spared the daemon that it would start, and the network that that needs.
    """
    _ask_for_funneled()
    hidden = {name: value for name, value in os.environ.items() if _STEP.match(name)} if _started_alone() else {}
    added = {_NO_DAEMON: "1"} if _NO_DAEMON not in os.environ else {}
    for name in hidden:
        del os.environ[name]
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        os.environ.update(hidden)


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
