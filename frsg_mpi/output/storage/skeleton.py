"""An HDF5 file with all its space reserved, for the ranks to fill.

HDF5 lays the file out in memory and never touches the disk here, so a full disk is a plain error on one
rank, before any collective write. Where space cannot be reserved, as on NFS up to 4.1, it is only checked.
"""

import errno
import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from frsg_mpi.arrays import Array

# What a file system without fallocate answers. EBADF is from glibc, whose stand-in cannot read a write-only file.
CANNOT_RESERVE = (errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, errno.ENOSYS, errno.EBADF)


@dataclass(frozen=True)
class Skeleton:
    attributes: Mapping[str, Any]
    small: Mapping[str, Array]  # written at once
    large: Mapping[str, tuple[tuple[int, ...], str]]  # the shape and type of what is filled later

    def create(self, path: Path) -> dict[str, int]:
        """Returns where each large dataset starts."""
        sketch = _Sketch()
        with h5py.File(sketch, "w", libver="earliest") as file:
            file.attrs.update(self.attributes)
            for name, values in self.small.items():
                file[name] = values
            offsets = {name: _reserve(file, name, *kind) for name, kind in self.large.items()}
        with path.open("xb") as output:  # if it were readable, glibc's stand-in would touch every block
            _allocate(output.fileno(), sketch.size)
            for offset, data in sketch.writes:
                output.seek(offset)
                output.write(data)
            output.flush()
            os.fsync(output.fileno())
        return offsets


def _reserve(file: Any, name: str, shape: tuple[int, ...], kind: str) -> int:
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    settings.set_obj_track_times(False)
    folder, _, leaf = name.rpartition("/")
    group, element = file.require_group(folder or "/"), h5py.h5t.py_create(np.dtype(kind))
    return h5py.h5d.create(group.id, leaf.encode(), element, h5py.h5s.create_simple(shape), settings).get_offset()


def _allocate(descriptor: int, size: int) -> None:
    os.ftruncate(descriptor, size)
    if not _try_reserving(descriptor, size):
        _check_free_space(descriptor, size)


def _try_reserving(descriptor: int, size: int) -> bool:
    if not hasattr(os, "posix_fallocate"):
        return False
    try:
        os.posix_fallocate(descriptor, 0, size)
    except OSError as error:
        if error.errno in CANNOT_RESERVE:
            return False
        raise
    return True


def _check_free_space(descriptor: int, size: int) -> None:
    """A file system that does not tell its size is given the benefit of the doubt."""
    try:
        disk = os.fstatvfs(descriptor)
    except OSError:
        return
    if disk.f_blocks and disk.f_bfree * disk.f_frsize < size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class _Sketch(io.RawIOBase):
    """A file that only remembers what is written where."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.size = self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        self.writes.append((self._position, bytes(data)))
        self.size = max(self.size, self.seek(len(data), os.SEEK_CUR))
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer), self._position
        view[:] = bytes(len(view))
        for offset, data in self.writes:
            if (low := max(offset, start)) < (high := min(offset + len(data), start + len(view))):
                view[low - start : high - start] = data[low - offset : high - offset]
        self.seek(len(view), os.SEEK_CUR)
        return len(view)
