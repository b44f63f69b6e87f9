"""Reading a snapshot or a checkpoint."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.format import FURTHER_GROUPS, RULES, DamagedFileError, open_stored, reading

READ_BYTES = 2**20


def checksum(rows: Array) -> int:
    return int(np.ascontiguousarray(rows).view(np.uint64).sum(dtype=np.uint64))


@dataclass(frozen=True)
class Header:
    """What says which problem a snapshot solves."""

    case: dict[str, Any]
    equation: dict[str, Any]
    mesh_fingerprint: str


class Snapshot:
    """An open file. It stays readable even if the run removes or replaces it."""

    def __init__(self, path: Path) -> None:
        self.path, self.file = path, open_stored(path)
        with reading(self.path):
            attributes = self.file.attrs
            self.header = Header(
                json.loads(attributes["case"]), json.loads(attributes["equation"]), attributes["mesh_fingerprint"]
            )
            self.clock = Clock.from_record(json.loads(attributes["clock"]))
            self.field_names: list[str] = list(self.file.get("fields", ()))

    def read(self, name: str, rows: slice = slice(None)) -> Array:
        with reading(self.path):
            return self.file[name][rows]

    def verify(self) -> None:
        """Read all moments and notes, and compare their checksum."""
        total = 0
        with reading(self.path):
            groups = ["moments", "notes", *(group for group in (RULES, *FURTHER_GROUPS) if group in self.file)]
            for data in (data for group in groups for data in self.file[group].values()):
                total += sum(checksum(data[rows]) for rows in batches(len(data), data.size // len(data), 2**16))
        if total % 2**64 != int(self.read("checksum")[0]):
            raise DamagedFileError(self.path)

    def rows(self, name: str, rows: Array) -> Array:
        """Only the stretches of the file that hold the rows are read; that is fastest if they mostly rise."""
        window = max(1, READ_BYTES // self.read(name, slice(1)).nbytes)
        runs = np.split(rows, np.flatnonzero(np.diff(rows // window)) + 1)
        return np.concatenate([self.read(name, slice(run.min(), run.max() + 1))[run - run.min()] for run in runs])
