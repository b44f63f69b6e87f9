"""Files that appear whole or not at all."""

import errno
import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from frsg_mpi.errors import InputError, RunError

LOCK = ".lock"


def partial_name(path: Path, prefix: str = ".") -> Path:
    """Unique, because Open MPI keeps a semaphore by file name, which a killed job can leave locked."""
    return path.with_name(f"{prefix}{secrets.token_hex(6)}.partial")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise write_error(path, error) from None


def write_error(path: Path, error: Exception) -> RunError:
    reason = getattr(error, "strerror", None) or str(error).split("\n")[0]
    return RunError(
        f"cannot write {path} ({reason}). Earlier results are whole: mend that, then run again with --resume"
    )


@contextmanager
def working_in(directory: Path) -> Iterator[None]:
    """Unlike `contextlib.chdir`, this finds its way back to a directory that has been removed."""
    previous = os.open(".", getattr(os, "O_PATH", os.O_RDONLY))
    try:
        os.chdir(directory)
        yield
    finally:
        os.fchdir(previous)
        os.close(previous)


def flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def publish(partial: Path, path: Path) -> None:
    flush(partial)
    partial.replace(path)
    with suppress(OSError):  # some file systems cannot flush a directory
        flush(path.parent)


@contextmanager
def replacing(path: Path, partial: Path) -> Iterator[Path]:
    """Gives the name to write under. That file takes the path's place only if the block ends well."""
    try:
        yield partial
        publish(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def listing(directory: Path) -> set[str]:
    """NFS remembers for a minute that a name did not exist, but always lists a folder afresh."""
    try:
        return set(os.listdir(directory))  # noqa: PTH208 (many times faster than iterdir)
    except (FileNotFoundError, NotADirectoryError):
        return set()
    except OSError as error:
        raise InputError(f"cannot read {directory} ({error.strerror}); mend that, or choose another folder") from None


def lock(directory: Path) -> tuple[IO[bytes], bool]:
    """Hold the directory while the file stays open; the system lets go when the process dies, however it dies.

    The second value is false on a file system that has no locks.
    """
    try:
        directory.mkdir(parents=True, exist_ok=True)
        file = (directory / LOCK).open("ab")
    except OSError as error:
        raise InputError(f"cannot write to {directory} ({error.strerror}); choose another --output") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            return file, False
        file.close()
        raise InputError(f"another run is writing to {directory}; wait for it, or choose another --output") from None
    return file, True
