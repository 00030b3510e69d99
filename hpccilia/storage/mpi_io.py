"""One HDF5 file, written by all the ranks through MPI-IO."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from hpccilia.arrays import Array
from hpccilia.errors import StorageError
from hpccilia.parallel.team import Team
from hpccilia.storage.files import FORMAT_VERSION
from hpccilia.storage.hdf5 import reading

# In bytes. Open MPI, up to 5.0.9, copies a file's name and a suffix into a buffer of 256.
_LONGEST_PATH = 180


def write_in_parallel(team: Team, path: Path, whole: dict[str, Array], shared: dict[str, Array]) -> None:
    """Write rank 0's `whole` datasets, and each rank's run of the rows of the `shared` ones, and read them back.

    Collective. If it fails on any rank, it raises StorageError on all.
    """
    layout = team.on_root(lambda: {name: (values.shape, values.dtype) for name, values in whole.items()})
    parts: dict[str, tuple[Array, slice | tuple[()]]] = {}
    if team.rank == 0:
        parts = {name: (values, ()) for name, values in whole.items()}
    for name, rows in shared.items():
        count = sum(team.collect(len(rows)))
        layout[name] = (count, *rows.shape[1:]), rows.dtype
        parts[name] = rows, team.run_of(len(rows))

    def write(name_for_mpi: Path) -> None:
        # Every collective call comes before the writes, so a rank whose write fails leaves nobody waiting.
        with _as_storage_error(), h5py.File(name_for_mpi, "w", driver="mpio", comm=team.comm) as file:
            file.attrs["format_version"] = FORMAT_VERSION
            datasets = {name: file.create_dataset(name, *kind) for name, kind in layout.items()}
            for name, (values, place) in parts.items():
                if values.size:  # the writes are independent: a collective one hangs on an empty share
                    datasets[name][place] = values

    def verify() -> None:
        with reading(path) as file:
            for name, (values, place) in parts.items():
                if not np.array_equal(file[name][place], values, equal_nan=True):
                    raise StorageError("the file did not read back as written")

    with contextlib.ExitStack() as stack:
        name_for_mpi = team.together(lambda: stack.enter_context(_short_name(path)))
        team.together(lambda: write(name_for_mpi))
    team.together(verify)  # MPI-IO can fail without saying so


@contextlib.contextmanager
def _as_storage_error() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError) as error:
        raise StorageError(str(error)) from None


@contextlib.contextmanager
def _short_name(path: Path) -> Iterator[Path]:
    """The path; or, if that is long, one that leads to the same place through an open descriptor of its folder."""
    if len(os.fsencode(path.absolute())) <= _LONGEST_PATH:
        yield path
        return
    with _as_storage_error():
        folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield Path("/proc/self/fd", str(folder), path.name)
    finally:
        os.close(folder)
