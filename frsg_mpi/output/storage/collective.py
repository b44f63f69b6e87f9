"""All ranks writing their slabs of one HDF5 file.

MPI gets only the file's bare name: ROMIO takes a colon for a driver's prefix, and Open MPI aborts on a long path.
Every call is made in the file's directory, for MPI may use the name again, to open late or to remove its lock files.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

import h5py
import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import RunError, choose, located
from frsg_mpi.output.storage.files import publish, working_in, write_error, writing
from frsg_mpi.output.storage.ownership import claimed_partial
from frsg_mpi.output.storage.skeleton import Skeleton
from frsg_mpi.parallel.world import World, mpi

Write = Callable[[str, int, Array], None]  # (dataset, first row, rows). Collective, even with no rows.


class Writer(Protocol):
    def write(self, name: str, start: int, rows: Array) -> None: ...

    def close(self) -> None: ...


class Serial:
    def __init__(self, path: Path, world: World, offsets: dict[str, int]) -> None:
        self._file, self._offsets = path.open("r+b"), offsets

    def write(self, name: str, start: int, rows: Array) -> None:
        self._file.seek(self._offsets[name] + start * rows[:1].nbytes)
        self._file.write(rows.data)

    def close(self) -> None:
        self._file.close()


class ParallelHdf5:
    def __init__(self, path: Path, world: World, offsets: dict[str, int]) -> None:
        self._directory = path.parent
        with working_in(self._directory):
            self._file = h5py.File(path.name, "r+", driver="mpio", comm=world.communicator)
        self._collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        self._collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)

    def write(self, name: str, start: int, rows: Array) -> None:
        """h5py's own indexing skips the call on a rank with no rows, and the others would wait for ever."""
        dataset = self._file[name].id
        rows, is_empty = rows if len(rows) else np.zeros((1, *rows.shape[1:]), rows.dtype), not len(rows)
        in_file, in_memory = dataset.get_space(), h5py.h5s.create_simple(rows.shape)
        if is_empty:
            in_file.select_none()
            in_memory.select_none()
        else:
            in_file.select_hyperslab((start, *[0] * (rows.ndim - 1)), rows.shape)
        with working_in(self._directory):
            dataset.write(in_memory, in_file, rows, dxpl=self._collective)

    def close(self) -> None:
        with working_in(self._directory):
            self._file.flush()
            self._file.close()


class MpiIo:
    """For an h5py without MPI: the datasets are contiguous, so their bytes can be written directly."""

    def __init__(self, path: Path, world: World, offsets: dict[str, int]) -> None:
        self._directory, self._offsets = path.parent, offsets
        with working_in(self._directory):
            self._file = mpi().File.Open(world.communicator, path.name, mpi().MODE_WRONLY)

    def write(self, name: str, start: int, rows: Array) -> None:
        offset = self._offsets[name] + start * rows[:1].nbytes
        with working_in(self._directory):
            self._file.Write_at_all(offset, [rows.ravel().view(np.uint8), mpi().BYTE])

    def close(self) -> None:
        with working_in(self._directory):
            self._file.Sync()
            self._file.Close()


WRITERS: dict[str, Callable[[Path, World, dict[str, int]], Writer]] = {
    "serial": Serial,
    "parallel-hdf5": ParallelHdf5,
    "mpi-io": MpiIo,
}


def hdf5_mode(world: World) -> str:
    return "serial" if world.size == 1 else parallel_mode()


def parallel_mode() -> str:
    available = ["parallel-hdf5", "mpi-io"] if h5py.get_config().mpi else ["mpi-io"]
    with located("FRSG_MPI_HDF5"):
        return choose("way of writing", os.environ.get("FRSG_MPI_HDF5") or available[0], available)


def _check_reach(path: Path, world: World) -> None:
    """A rank that could not enter the directory would leave the others waiting in a collective call."""
    if world.size == 1:
        return
    try:
        with working_in(path.parent):
            pass
    except OSError as error:
        raise RunError(
            f"rank {world.rank} cannot enter {path.parent} ({error.strerror}); "
            "choose an --output on a file system that all nodes share"
        ) from None


@contextmanager
def create_together(
    path: Path, world: World, skeleton: Skeleton, verify: Callable[[Path], None] = lambda _: None
) -> Iterator[Write]:
    """The file gets its name only when every rank has written, and `verify` has passed."""
    partial, failures = world.on_root(writing(path)(lambda: claimed_partial(path.absolute()))), list[RunError]()

    @contextmanager
    def remembering_failure() -> Iterator[None]:
        """A rank that fails goes on making the collective calls, so that all can agree on the failure."""
        try:
            yield
        except (OSError, RuntimeError, ValueError) as error:
            failures.append(write_error(path, error))

    def agree() -> None:
        with world.together():
            for failure in failures:
                raise failure

    def write(name: str, start: int, rows: Array) -> None:
        with remembering_failure():
            writer.write(name, start, np.ascontiguousarray(rows, dtype=skeleton.large[name][1]))

    try:
        offsets, kind = world.on_root(writing(path)(lambda: skeleton.create(partial))), WRITERS[hdf5_mode(world)]
        with world.together():
            _check_reach(partial, world)
        with remembering_failure():
            writer = kind(partial, world, offsets)
        agree()
        yield write
        with remembering_failure():
            writer.close()
        agree()
        verify(partial)
        world.on_root(writing(path)(lambda: publish(partial, path)))
    finally:
        with suppress(OSError):
            partial.unlink()
