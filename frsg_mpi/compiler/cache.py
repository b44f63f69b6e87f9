"""Compiled kernels on disk.

A file is named by a hash of all that went into it and checked against a hash of its content, and appears
by renaming. So any number of jobs, processors and versions can share one folder without a lock.
"""

import contextlib
import hashlib
import os
import stat
import tempfile
from pathlib import Path

DIGEST_BYTES = hashlib.sha256().digest_size


def cache_directory() -> Path | None:
    """The first folder that can be written: the chosen one, the user's cache, or a private temporary one."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for choice in filter(None, (os.environ.get("FRSG_MPI_CACHE"), f"{home}/frsg_mpi" if home[0] == "/" else None)):
        if _is_writable(Path(choice)):
            return Path(choice)
    with contextlib.suppress(OSError):
        temporary = Path(tempfile.gettempdir(), f"frsg_mpi-{os.getuid()}")
        # Kernels are code: take them only from a folder that nobody else could have filled.
        if _is_writable(temporary) and _is_private(temporary):
            return temporary
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_private(folder: Path) -> bool:
    status = folder.lstat()
    return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022


def read(folder: Path | None, key: str) -> bytes | None:
    """The stored content, or None if it is absent or damaged."""
    try:
        data = (folder / f"{key}.kernel").read_bytes() if folder else b""
    except OSError:
        return None
    digest, content = data[:DIGEST_BYTES], data[DIGEST_BYTES:]
    return content if digest == _digest(key, content) else None


def write(folder: Path | None, key: str, content: bytes) -> None:
    """Store the content if possible. A full disk only costs the next start some time."""
    if folder is None:
        return
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as private:
        partial = Path(private, "partial")
        partial.write_bytes(_digest(key, content) + content)
        partial.replace(folder / f"{key}.kernel")


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
