"""Checkpoints, named step-STEP-CRC.h5. The CRC-32 covers the whole file, so damage shows wherever it is."""

import re
import shutil
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpccilia.arrays import Array
from hpccilia.errors import StorageError
from hpccilia.parallel.team import Team
from hpccilia.storage.files import FORMAT_VERSION, partial_path, publish, writing
from hpccilia.storage.hdf5 import hdf5_image, reading

KEPT = 2
_NAME = re.compile(r"step-(\d+)-([0-9a-f]{8})\.h5")


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """`common` is the same on every rank. `shares` holds each rank's even share of the rows of larger arrays."""

    common: dict[str, Any]
    shares: dict[str, Array]


def checkpoint_files(directory: Path) -> list[Path]:
    """Newest first."""
    return sorted((path for path in directory.glob("checkpoints/*") if _NAME.fullmatch(path.name)), reverse=True)


def _crc(path: Path) -> str:
    crc = 0
    with open(path, "rb") as file:
        while chunk := file.read(2**22):
            crc = zlib.crc32(chunk, crc)
    return f"{crc:08x}"


def write_checkpoint(team: Team, directory: Path, checkpoint: Checkpoint) -> None:
    """Write through MPI-IO where h5py can, and through rank 0 where it cannot. Then keep only the newest few."""
    folder = directory / "checkpoints"
    partial = team.on_root(lambda: partial_path(folder / "checkpoint.h5"))
    counts = {name: sum(team.collect(len(rows))) for name, rows in checkpoint.shares.items()}
    in_parallel = all(team.collect(team.size > 1 and h5py.get_config().mpi))
    datasets = {f"common/{name}": np.asarray(values) for name, values in checkpoint.common.items()}
    size = sum(team.collect(sum(rows.nbytes for rows in checkpoint.shares.values())))
    team.on_root(lambda: _make_room(partial, size + sum(values.nbytes for values in datasets.values())))
    if in_parallel:
        _write_in_parallel(team, partial, datasets, checkpoint.shares, counts)
        # MPI-IO can fail without saying so.
        team.together(lambda: _verify(team, partial, checkpoint))
    else:
        datasets |= {f"shares/{name}": team.join(rows, counts[name]) for name, rows in checkpoint.shares.items()}

    def finish() -> None:
        with writing(partial, f"a checkpoint in {folder}"):
            if not in_parallel:
                partial.write_bytes(hdf5_image(datasets))
            path = folder / f"step-{checkpoint.common['step']:012}-{_crc(partial)}.h5"
            publish(partial, path)
            step = path.name.rpartition("-")[0]
            others = [other for other in checkpoint_files(directory) if other != path]
            earlier = [other for other in others if other.name < step]
            for other in set(others) - set(earlier[: KEPT - 1]):
                other.unlink()

    team.on_root(finish)


def _make_room(partial: Path, size: int) -> None:
    with writing(partial, f"a checkpoint in {partial.parent}"):
        partial.parent.mkdir(exist_ok=True)
        if shutil.disk_usage(partial.parent).free < size + 2**16:
            raise OSError("No space left on device")


def _write_in_parallel(
    team: Team, path: Path, common: dict[str, Array], shares: dict[str, Array], counts: dict[str, int]
) -> None:
    """Datasets are created collectively and written independently: a collective write hangs on an empty share."""
    with h5py.File(path, "w", driver="mpio", comm=team.comm) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for name, values in common.items():
            dataset = file.create_dataset(name, values.shape, values.dtype)
            if team.rank == 0 and values.size:
                dataset[...] = values
        for name, rows in shares.items():
            dataset = file.create_dataset(f"shares/{name}", (counts[name], *rows.shape[1:]), rows.dtype)
            if rows.size:
                dataset[team.share(counts[name])] = rows
        file.flush()


def _verify(team: Team, path: Path, written: Checkpoint) -> None:
    found = _read(team, path)
    for expected, stored in ((written.common, found.common), (written.shares, found.shares)):
        if not all(np.array_equal(values, stored[name]) for name, values in expected.items()):
            raise StorageError(f"a checkpoint in {path.parent} did not read back as written; earlier ones are intact")


def _read(team: Team, path: Path) -> Checkpoint:
    with reading(path) as file:
        common = {name: dataset[()] for name, dataset in file["common"].items()}
        return Checkpoint(common, {name: dataset[team.share(len(dataset))] for name, dataset in file["shares"].items()})


def read_checkpoint(team: Team, path: Path) -> Checkpoint:
    """Raises StorageError on every rank if the file is damaged."""

    def check() -> None:
        try:
            intact = path.stem.endswith(_crc(path))
        except OSError as error:
            raise StorageError(f"cannot read {path}: {error.strerror}") from None
        if not intact:
            with reading(path):  # a newer format is a different matter from damage
                raise StorageError(f"{path} is damaged: its checksum does not match")

    team.on_root(check)
    return team.together(lambda: _read(team, path))
