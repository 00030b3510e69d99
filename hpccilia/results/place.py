"""A directory that a user's object goes on reading from."""

import os
from pathlib import Path

from hpccilia.errors import InputError


class Place:
    """`absolute` leads to it from any working directory."""

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        if not isinstance(directory, str | os.PathLike):
            raise InputError(f"expected the path of a directory, not {type(directory).__name__}")
        self._given = Path(directory)
        self.absolute = self._given.absolute()

    @property
    def path(self) -> Path:
        """As the user gave it, while that still leads there."""
        try:
            return self._given if self._given.absolute() == self.absolute else self.absolute
        except FileNotFoundError:  # the working directory has been removed
            return self.absolute
