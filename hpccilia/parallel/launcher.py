"""What the environment says about how this process was started. Cheap to import."""

import importlib.util
import os

STACK = ("mpi4py", "mpi4py_fft", "petsc4py")
# SLURM_NTASKS is not here: a batch script has it too, and may rightly start one plain process.
_TASK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_TASK_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def _first_integer(names: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), None)


def launched_tasks() -> int:
    """How many processes mpirun or srun started."""
    return _first_integer(_TASK_COUNTS) or 1


def is_first_task() -> bool:
    return launched_tasks() == 1 or not _first_integer(_TASK_RANKS)


def requested_threads() -> int | None:
    return _first_integer(("HPCCILIA_THREADS", "OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK")) or None


def usable_cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def missing_stack() -> list[str]:
    """The MPI packages that are not installed; all of them if HPCCILIA_STACK=plain."""
    plain = os.environ.get("HPCCILIA_STACK", "").lower() == "plain"
    return [name for name in STACK if plain or importlib.util.find_spec(name) is None]


def prefer_parallel_hdf5() -> None:
    """Debian's h5py recognises mpirun but not srun. Call this before h5py is imported."""
    if launched_tasks() > 1:
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
