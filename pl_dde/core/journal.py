"""The checkpoint: finished pieces of work, kept on disk under a key."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pl_dde.core.arrays import Array


class Journal:
    """Remembers finished work. This base class, for runs without a checkpoint, forgets it.

    Attributes:
        entropy: The root of the run's random numbers. A checkpoint keeps that of its first run,
            so that a run without a seed resumes too.
    """

    def __init__(self, entropy: int) -> None:
        self.entropy = entropy

    def get(self, key: str) -> dict[str, Array] | None:
        """The arrays stored under `key`, if any."""
        return None

    def put(self, key: str, arrays: Mapping[str, Array]) -> None:
        """Store `arrays` under `key`. They are on disk when this returns."""


@contextmanager
def open_journal(
    path: str | os.PathLike[str] | None, task: Mapping[str, str], entropy: int
) -> Iterator[Journal]:
    """Open the checkpoint at `path` for the `task`, given as ``{argument: fingerprint}``."""
    if path is not None:
        raise ValueError("checkpoint= is not available.")
    yield Journal(entropy)
