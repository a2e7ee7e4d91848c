"""Files that survive a crash: checked paths, atomic writes and locks."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import IO, Any
from weakref import WeakSet

CHECKPOINT_SIGNATURE = b"pl_dde checkpoint "
"""How every checkpoint starts, so that nothing else is ever written over one."""

_locked_files: WeakSet[FileIO] = WeakSet()


def as_path(name: str, value: Any) -> Path:
    """Return the argument `name` as a path, with ``~`` expanded."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, not {value!r}.")
    return Path(value).expanduser()


def writable_path(name: str, value: Any) -> Path:
    """Return the argument `name` as a path at which a regular file can be."""
    path = as_path(name, value)
    if path.exists() and not path.is_file():
        raise ValueError(f"{name} must name a regular file, and {str(path)!r} is not one.")
    if not path.parent.is_dir():
        raise ValueError(f"{name} lies in {str(path.parent)!r}, which is no folder. Create it.")
    return path


def is_checkpoint(path: Path) -> bool:
    """Whether there is a checkpoint at this path."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(CHECKPOINT_SIGNATURE)) == CHECKPOINT_SIGNATURE


@contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` once it is whole and on disk, and else vanishes."""
    path = path.resolve()
    draft = path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            sync(file.fileno())
        with suppress(OSError):
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path)


def sync(descriptor: int) -> None:
    """Return once a file's data would survive a power failure."""
    os.fsync(descriptor)
    if sys.platform == "darwin":
        # There fsync leaves the data in the drive's own cache. Some file systems lack this call.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def sync_folder(path: Path) -> None:
    """Put the name of a new file on disk, on systems that can."""
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            sync(folder)
        finally:
            os.close(folder)


@contextmanager
def exclusive(path: Path) -> Iterator[FileIO]:
    """Open or create a file, unbuffered, for reading and appending by this caller alone.

    The system holds the lock, so it ends with the process however that dies.

    Raises:
        BlockingIOError: If someone else has the file.
    """
    with FileIO(path, "a+") as file:
        _locked_files.add(file)
        _lock(file)
        yield file


if sys.platform == "win32":
    import msvcrt

    def _lock(file: FileIO) -> None:
        file.seek(0)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError as error:
            raise BlockingIOError(*error.args) from error

else:
    import fcntl

    def _lock(file: FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _close_inherited() -> None:
        """A forked worker would otherwise keep the lock after its parent has finished or died."""
        for file in list(_locked_files):
            file.close()

    os.register_at_fork(after_in_child=_close_inherited)
