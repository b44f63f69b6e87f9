"""A run's directory: what it holds."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.definitions import with_definitions
from frsg_mpi.output.storage.format import (
    BATCHES,
    CHECKPOINTS,
    SNAPSHOTS,
    SUMMARY,
    SWEEP,
    DamagedFileError,
)
from frsg_mpi.output.storage.ownership import Record
from frsg_mpi.output.storage.snapshot import Header, Snapshot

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


def has_results(directory: Path) -> bool:
    return any(not (directory / name).is_dir() or has_results(directory / name) for name in Record(directory).names)


def is_sweep(directory: Path) -> bool:
    return any(name == SWEEP or ("=" in name and has_results(directory / name)) for name in Record(directory).names)


def is_batch(name: str) -> bool:
    return name.startswith(f"{BATCHES}/")


def batch_folders(directory: Path) -> list[Path]:
    return [directory / name for name in sorted(filter(is_batch, Record(directory).names))]


def free_batch_folders(directory: Path, taken: set[str]) -> Iterator[Path]:
    names = (f"{number:06d}" for number in itertools.count())
    return (directory / BATCHES / name for name in names if name not in taken)


def prune_checkpoints(directory: Path, keep: int = KEPT_CHECKPOINTS) -> None:
    Record(directory).remove(*(path.name for path in matching(directory, CHECKPOINTS)[::-1][keep:]))


def keep_first_snapshots(directory: Path, count: int) -> None:
    paths = [*matching(directory, SNAPSHOTS)[count:], *matching(directory, CHECKPOINTS)]
    Record(directory).remove(*(path.name for path in paths))
