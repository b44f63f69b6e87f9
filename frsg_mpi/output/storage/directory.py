"""A run's directory: who may write to it, and what it holds."""

import errno
import fcntl
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from frsg_mpi.errors import InputError
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.definitions import with_definitions
from frsg_mpi.output.storage.files import PARTIAL
from frsg_mpi.output.storage.format import (
    BATCHES,
    CHECKPOINTS,
    COMPANIONS,
    CONVERGENCE,
    DATA,
    DEFINITIONS,
    INDEX,
    MESH,
    MONITORS,
    RESIDUALS,
    SNAPSHOTS,
    SUMMARY,
    DamagedFileError,
    open_stored,
)
from frsg_mpi.output.storage.snapshot import Header, Snapshot

LOCK = ".lock"
KEPT_CHECKPOINTS = 2


@dataclass(frozen=True)
class Entry:
    path: Path
    header: Header
    clock: Clock
    field_names: list[str]

    @property
    def is_in_series(self) -> bool:
        return self.path.match(SNAPSHOTS)


def numbered(directory: Path, pattern: str, number: int) -> Path:
    return directory / pattern.replace("*", f"{number:06d}")


def matching(directory: Path, pattern: str) -> list[Path]:
    """In the order of their numbers. A user's own file of a similar name is not among them."""
    numbers = {path: path.stem.partition("-")[2] for path in directory.glob(pattern)}
    return sorted((path for path, number in numbers.items() if number.isdecimal()), key=lambda path: int(numbers[path]))


def next_numbered(directory: Path, pattern: str) -> Path:
    last = matching(directory, pattern)[-1:]
    return numbered(directory, pattern, int(last[0].stem.partition("-")[2]) + 1 if last else 0)


def survey(directory: Path) -> tuple[list[Entry], list[Path]]:
    """The snapshots and checkpoints that open, oldest first, and those that do not."""
    entries, damaged = [], []
    for path in (*matching(directory, CHECKPOINTS), *matching(directory, SNAPSHOTS)):
        try:
            snapshot = Snapshot(path)
        except DamagedFileError:
            damaged.append(path)
            continue
        entries.append(Entry(path, with_definitions(directory, snapshot.header), snapshot.clock, snapshot.field_names))
        snapshot.file.close()
    return sorted(entries, key=lambda entry: entry.clock.steps), damaged


def read_summary(directory: Path) -> dict[str, Any]:
    """Empty if there is none that can be read."""
    try:
        return json.loads((directory / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def results_in(directory: Path) -> list[Path]:
    """The index first and the oldest last, so that whatever an interrupted removal leaves is a whole earlier state."""
    stored = [*matching(directory, SNAPSHOTS), *matching(directory, CHECKPOINTS)][::-1]
    paths = [
        directory / INDEX,
        directory / SUMMARY,
        *stored,
        *directory.glob(MONITORS),
        directory / RESIDUALS,
        directory / DEFINITIONS,
        directory / DATA,
        directory / MESH,
    ]
    return [path for path in paths if path.exists()]


def foreign_files(directory: Path) -> list[Path]:
    """Files with a run's names that no run wrote. A run writes its mesh file first, and removes it last."""
    if matching(directory, SNAPSHOTS) or matching(directory, CHECKPOINTS):
        return []
    if not (directory / MESH).exists():  # since Python 3.12, a caught error would keep the run in memory for a while
        return results_in(directory)
    try:
        open_stored(directory / MESH).close()
    except DamagedFileError:
        return results_in(directory)
    return []


def batch_folders(directory: Path) -> list[Path]:
    return sorted((directory / BATCHES).glob("[0-9]" * 6))


def batch_folder(directory: Path, number: int) -> Path:
    return directory / BATCHES / f"{number:06d}"


def remove_batch(folder: Path) -> None:
    """Whatever else a user has put there stays."""
    remove_leftovers(folder)
    for path in results_in(folder):
        path.unlink()
    with suppress(OSError):
        folder.rmdir()


def remove_batches(directory: Path) -> None:
    for folder in batch_folders(directory):
        remove_batch(folder)
    with suppress(OSError):
        (directory / BATCHES).rmdir()


def remove_companions(directory: Path) -> None:
    """Those of `verify`, which belong to the run that is being replaced."""
    for folder in filter(Path.is_dir, (directory / COMPANIONS).glob("*")):
        if not foreign_files(folder):
            remove_batches(folder)
            remove_batch(folder)
    (directory / CONVERGENCE).unlink(missing_ok=True)


def remove_leftovers(directory: Path) -> None:
    for path in directory.glob(f".*{PARTIAL}*"):
        path.unlink(missing_ok=True)


def prune_checkpoints(directory: Path, keep: int = KEPT_CHECKPOINTS) -> None:
    for path in matching(directory, CHECKPOINTS)[::-1][keep:]:
        path.unlink()


def keep_first_snapshots(directory: Path, count: int) -> None:
    for path in (*matching(directory, SNAPSHOTS)[count:], *matching(directory, CHECKPOINTS)):
        path.unlink()


def set_aside(path: Path) -> None:
    if path.exists():
        path.replace(path.with_name(f"{path.name}.damaged"))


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
