"""What a run wrote into a directory that has no record of it, as in formats 1 to 3. It is told from the content."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from frsg_mpi.output.storage.files import listing
from frsg_mpi.output.storage.format import (
    BATCHES,
    COMPANIONS,
    CONVERGENCE,
    DATA,
    DEFINITIONS,
    ERROR_FIELDS,
    ERRORS,
    INDEX,
    MESH,
    RESIDUALS,
    SUMMARY,
    SWEEP,
    DamagedFileError,
    is_stored_state,
    monitor_file,
    open_stored,
)

COMPANION = r"degree-\d|refine-\d|shorter-steps|more-nodes"
RELEASE_WITHOUT_RECORDS = "frsg_mpi 1.0.0"


def written_before_records(directory: Path, present: set[str]) -> list[str]:
    stored = _stored_files(directory, present)
    names = [name for name in (MESH, DATA) if name in present and _attributes(directory / name)] + list(stored)
    if not names:
        return _of_sweep(directory, present)
    case = json.loads(next(reversed(stored.values()), {}).get("case", "{}"))
    if "format_version" in _json(directory / SUMMARY):
        names.append(SUMMARY)
    if "monitor" in _json(directory / DEFINITIONS):
        names.append(DEFINITIONS)
        case |= _json(directory / DEFINITIONS)
    histories = [*map(monitor_file, case.get("monitor", ())), RESIDUALS]
    names += [name for name in histories if _first_line(directory / name).startswith("step,time,")]
    if stored and _first_line(directory / INDEX).startswith("<?xml"):
        names.append(INDEX)
    return names + _of_batches(directory) + _of_verify(directory)


def _stored_files(directory: Path, present: set[str] | None = None) -> dict[str, dict[str, Any]]:
    """The attributes of the snapshots and checkpoints that open."""
    names = sorted(filter(is_stored_state, listing(directory) if present is None else present))
    return {name: attributes for name in names if (attributes := _attributes(directory / name))}


def _of_batches(directory: Path) -> list[str]:
    """A batch has no mesh file of its own."""
    mesh, names = _attributes(directory / MESH).get("fingerprint"), []
    for folder in (directory / BATCHES / name for name in sorted(listing(directory / BATCHES)) if name.isdecimal()):
        meshes = {attributes.get("mesh_fingerprint") for attributes in _stored_files(folder).values()}
        if meshes == {mesh} and MESH not in listing(folder):
            names.append(f"{BATCHES}/{folder.name}")
    return names


def _of_verify(directory: Path) -> list[str]:
    folders = (f"{COMPANIONS}/{name}" for name in listing(directory / COMPANIONS) if re.fullmatch(COMPANION, name))
    names = [name for name in sorted(folders) if _attributes(directory / name / MESH)]
    if names and set(_json(directory / ERRORS)) == {"fields", "quantities", "warnings"}:
        names += [ERRORS, ERROR_FIELDS, *[CONVERGENCE] * (f"{COMPANIONS}/refine-2" in names)]
    return names


def _of_sweep(directory: Path, present: set[str]) -> list[str]:
    folders = (name for name in sorted(present) if re.fullmatch(r"\w+=[-+.\de]+", name))
    names = [
        name for name in folders if _attributes(directory / name / MESH).get("written_by") == RELEASE_WITHOUT_RECORDS
    ]
    return names + [SWEEP] * bool(names and _first_line(directory / SWEEP).endswith(",status"))


def _attributes(path: Path) -> dict[str, Any]:
    """Empty unless it is one of our HDF5 files."""
    if not path.is_file():
        return {}
    try:
        with open_stored(path) as file:
            return dict(file.attrs)
    except DamagedFileError:
        return {}


def _json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads(path.read_text(encoding="utf-8")))
    return {}


def _first_line(path: Path) -> str:
    with suppress(OSError), path.open(encoding="utf-8", errors="replace") as file:
        return file.readline(2**20).rstrip()
    return ""
