"""What a case asks of its solution may change on --resume. The newest wording then holds for all its snapshots."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from frsg_mpi.output.storage.format import DEFINITIONS, reading
from frsg_mpi.output.storage.ownership import write_text
from frsg_mpi.output.storage.snapshot import Header
from frsg_mpi.problem.config.schema import Monitor
from frsg_mpi.problem.record import DIGESTS

TABLES = ("monitor", "quantities", "variables", "define", "data", DIGESTS)


def with_definitions(directory: Path, header: Header) -> Header:
    path = directory / DEFINITIONS
    if not path.exists():
        return header
    with reading(path):
        return replace(header, case=header.case | json.loads(path.read_text(encoding="utf-8")))


def store_definitions(directory: Path, stored: Header, current: Header) -> None:
    """Unless they are the stored ones."""
    if _definitions(stored) != _definitions(current):
        write_text(directory / DEFINITIONS, json.dumps(_definitions(current), indent=2) + "\n")


def has_other_fields(stored: Header, current: Header) -> bool:
    """Whether a snapshot with the first header shows other fields in ParaView than the second asks for."""
    before, after = ((own.case.get("variables", {}), own.case["output"].get("fields", [])) for own in (stored, current))
    return before != after


def _definitions(header: Header) -> dict[str, Any]:
    return {table: header.case.get(table, {}) for table in TABLES}


def changed_monitors(stored: Header, current: Header) -> list[str]:
    """Those that are new, or now measure something else under the same name."""
    before, after = stored.case["monitor"], current.case["monitor"]
    return [name for name in after if name not in before or _meaning(before[name]) != _meaning(after[name])]


def _meaning(monitor: Mapping[str, Any]) -> dict[str, Any]:
    return Monitor.model_validate(monitor).model_dump(exclude={"steps"})
