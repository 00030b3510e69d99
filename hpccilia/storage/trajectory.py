"""The saved frames, in files of bounded size that are named after their first frame."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.errors import StorageError
from hpccilia.storage.files import write_file
from hpccilia.storage.hdf5 import hdf5_image, reading

BLOCK_BYTES = 32 * 2**20


def frame_shapes(cilia: int) -> dict[str, tuple[int, ...]]:
    scalars = dict.fromkeys(("time", "dissipation", "lowest_height", "contacts"), ())
    vectors = dict.fromkeys(("position", "velocity", "angular_velocity"), (3,))
    return {**scalars, **vectors, "orientation": (4,), "psi1": (cilia,), "psi2": (cilia,)}


def _block_path(directory: Path, first: int) -> Path:
    return directory / "trajectory" / f"frames-{first:010}.h5"


class Trajectory:
    """The frames that were on disk when this was made. It is safe on a live run."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self.starts = [0]
        while (path := _block_path(directory, self.starts[-1])).exists():
            with reading(path) as file:
                self.starts.append(self.starts[-1] + len(file["time"]))

    def __len__(self) -> int:
        return self.starts[-1]

    def blocks(self, name: str, frames: slice = slice(None)) -> Iterator[Array]:
        """The frames of one quantity, a file at a time."""
        wanted = range(len(self))[frames]
        for first, end in zip(self.starts, self.starts[1:]):
            here = wanted[
                max(-((wanted.start - first) // wanted.step), 0) : max(-((wanted.start - end) // wanted.step), 0)
            ]
            if here:
                with reading(_block_path(self._directory, first)) as file:
                    values = file[name][here.start - first : here[-1] + 1 - first : here.step]
                yield values

    def read(self, name: str, frames: slice = slice(None)) -> Array:
        return np.concatenate(list(self.blocks(name, frames)) or [np.zeros(0)])


class TrajectoryWriter:
    """Appends after the first `frames` frames on disk. Only the last file's frames are in memory."""

    def __init__(self, directory: Path, cilia: int, frames: int) -> None:
        self._directory = directory
        stored = Trajectory(directory) if frames else None
        if stored is not None and len(stored) < frames:
            raise StorageError(f"the trajectory holds {len(stored)} of the {frames} frames that came before")
        self._first = max(first for first in stored.starts if first < frames) if stored else 0
        self._held = frames - self._first
        self._capacity = max(BLOCK_BYTES // (16 * cilia + 136), self._held, 1)
        self._block = {name: np.empty((self._capacity, *shape)) for name, shape in frame_shapes(cilia).items()}
        if stored:
            for name, values in self._block.items():
                values[: self._held] = stored.read(name, slice(self._first, frames))

    def append(self, frame: Mapping[str, Any]) -> None:
        if self._held == self._capacity:
            self.flush()
            self._first, self._held = self._first + self._held, 0
        for name, values in self._block.items():
            values[self._held] = frame[name]
        self._held += 1

    def flush(self) -> None:
        path = _block_path(self._directory, self._first)
        write_file(path, hdf5_image({name: values[: self._held] for name, values in self._block.items()}))
        # Later files are from before a fall back to an older checkpoint, and are being computed again.
        for later in path.parent.glob("frames-*.h5"):
            if later.name > path.name:
                later.unlink()
