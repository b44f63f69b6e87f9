"""The names and the version that all of a run's files share."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any

import h5py

from frsg_mpi.errors import InputError
from frsg_mpi.version import VERSION

FORMAT_VERSION = 4
MESH, INDEX, SUMMARY, RESIDUALS = "mesh.h5", "solution.xdmf", "summary.json", "residual.csv"
ERRORS, ERROR_FIELDS, SWEEP = "errors.json", "errors.vtu", "sweep.csv"
COMPANIONS, CONVERGENCE = "verify", "convergence.png"
TARGET, ROUNDS = "target", "target.json"
DATA, DEFINITIONS, BATCHES = "data.h5", "definitions.json", "batches"
SNAPSHOTS, CHECKPOINTS, MONITORS = "snapshot-*.h5", "checkpoint-*.h5", "monitor-*.csv"
RULES = "rules"  # a group that only a run with local rules has
# Of runs with peaks or an arrival time, with terrain, with a moved mesh, and with a monitor of mass flow.
FURTHER_GROUPS = ("peaks", "bottom", "places", "fluxes", "bed")
STAMP = {"format_version": FORMAT_VERSION, "written_by": f"frsg_mpi {VERSION}"}
PASSING_FAULTS = (errno.EACCES, errno.EAGAIN, errno.EIO, errno.EMFILE, errno.ENOMEM, errno.ESTALE, errno.ETIMEDOUT)


class Note(IntEnum):
    """What is kept for each element and piece beside its moments."""

    RATE = 0  # the inverse of its step
    FILTER = 1  # what the last step's filter changed of the first variable, relative to its size
    LIMITER = 2  # the most that the limiter took since the last snapshot


class DamagedFileError(InputError):
    """A stored file is cut off or corrupt."""

    def __init__(self, path: Path | str) -> None:
        super().__init__(path)

    def __str__(self) -> str:
        return f"{self.args[0]} is missing, cut off or damaged; restore it from a copy, or run the case again"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A fault of the file system may pass, so it is not taken for damage to the file."""
    try:
        yield
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        if (number := getattr(error, "errno", None)) in PASSING_FAULTS:
            raise InputError(f"cannot read {path} ({os.strerror(number or 0)}); mend that, and try again") from None
        raise DamagedFileError(path) from None


def open_stored(path: Path) -> Any:
    with reading(path):
        file = h5py.File(path, "r")
        version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}; upgrade frsg_mpi"
        )
    return file


def monitor_file(name: str) -> str:
    return MONITORS.replace("*", name)


def is_stored_state(name: str) -> bool:
    return bool(re.fullmatch(r"(snapshot|checkpoint)-\d+\.h5", name))
