"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from frsg_mpi.errors import RunError

PARTIAL = ".partial"


def partial_name(path: Path) -> Path:
    """Unique, because Open MPI keeps a semaphore by file name, which a killed job can leave locked."""
    return path.with_name(f".{secrets.token_hex(6)}{PARTIAL}")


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


def write_text(path: Path, text: str) -> None:
    partial = partial_name(path)
    with writing(path):
        try:
            partial.write_text(text, encoding="utf-8")
            publish(partial, path)
        finally:
            partial.unlink(missing_ok=True)
