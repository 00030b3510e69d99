"""An HDF5 file whose values are written a piece at a time by plain writes, so that nobody need hold them all.

HDF5 copes badly with a full disk, so it only lays the file out, in memory.
"""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpccilia.arrays import Array
from hpccilia.storage.files import FORMAT_VERSION

Layout = Mapping[str, tuple[tuple[int, ...], np.dtype[Any]]]  # each dataset's shape and type


class _SparseFile(io.RawIOBase):
    """A file in memory that holds only the `pieces` written to it, each with its offset."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = 0
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def write(self, buffer: Any) -> int:
        content = bytes(buffer)
        self.pieces.append((self._position, content))
        self._position += len(content)
        self.size = max(self.size, self._position)
        return len(content)

    def readinto(self, buffer: Any) -> int:
        found = bytearray(len(buffer))
        for offset, content in self.pieces:
            start = offset - self._position
            part = content[max(-start, 0) : max(len(found) - start, 0)]
            found[max(start, 0) : max(start, 0) + len(part)] = part
        memoryview(buffer).cast("B")[:] = found
        self._position += len(found)
        return len(found)


class Skeleton:
    """Makes the file, with room for each dataset of the `layout`. A failure to write raises OSError."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path = path
        self._next_offsets: dict[str, int] = {}
        sparse = _SparseFile()
        with h5py.File(sparse, "w") as file:
            file.attrs["format_version"] = FORMAT_VERSION
            for name, (shape, dtype) in layout.items():
                self._next_offsets[name] = _offset_of_new_dataset(file, name, shape, dtype)
        with open(path, "wb") as raw:
            for offset, content in sparse.pieces:
                raw.seek(offset)
                raw.write(content)
            raw.truncate(sparse.size)

    def append(self, values_by_name: Mapping[str, Array]) -> None:
        """Write the next rows of these datasets, which must have the layout's type."""
        with open(self._path, "r+b") as raw:
            for name, values in values_by_name.items():
                if values.size:
                    raw.seek(self._next_offsets[name])
                    raw.write(np.ascontiguousarray(values).data)
                    self._next_offsets[name] += values.nbytes


def _offset_of_new_dataset(file: h5py.File, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    """It is contiguous, and has its room at once, with nothing written there."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    properties.set_obj_track_times(False)
    group, _, leaf = name.rpartition("/")
    dataset = h5py.h5d.create(
        file.require_group(group or "/").id,
        leaf.encode(),
        h5py.h5t.py_create(dtype, logical=True),
        h5py.h5s.create_simple(shape),
        dcpl=properties,
    )
    return dataset.get_offset() or 0
