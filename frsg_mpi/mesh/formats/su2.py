"""SU2 files. meshio keeps only numbered markers, and does not notice when a file ends early."""

import re
from pathlib import Path

from frsg_mpi.errors import InputError
from frsg_mpi.mesh.formats.contents import CUT_OFF, Contents
from frsg_mpi.mesh.formats.through_meshio import from_meshio

COUNTED = ("NELEM", "NPOIN", "MARKER_ELEMS")
NODES = {"3": 2, "5": 3, "9": 4, "10": 4, "12": 8, "13": 6, "14": 5}


def read(path: Path) -> Contents:
    from meshio import su2

    text = re.sub(r"%.*", "", path.read_text(encoding="utf-8"))
    _, *parts = re.split(r"(?m)^([A-Za-z_]+)[ \t]*=(.*)$", text)
    sections = [
        (key.upper(), value.strip(), [line for line in body.splitlines() if line.strip()])
        for key, value, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True)
    ]
    values = {key: value for key, value, _ in sections}
    if values.get("NZONE", "1") != "1":
        raise InputError("the file has several zones; write the one to be solved to a file of its own")
    for key in ("NDIME", "NELEM", "NPOIN"):
        if key not in values:
            raise InputError(CUT_OFF.format(f"{key}= is missing"))
    lines = _for_meshio(sections, int(values["NDIME"]))
    if "NMARK" not in values:
        raise InputError("without NMARK=, the file cannot be told from a cut off one; if it is whole, add NMARK= 0")
    names = [value for key, value, _ in sections if key == "MARKER_TAG"]
    if not int(values["NMARK"]) == len(names) == sum(key == "MARKER_ELEMS" for key, _, _ in sections):
        raise InputError(CUT_OFF.format(f"NMARK announces {values['NMARK']} markers"))
    path.write_text("\n".join([f"NDIME= {values['NDIME']}", *lines, ""]), encoding="utf-8")
    contents = from_meshio(su2.read(str(path)))
    numbered, contents.edge_groups = contents.edge_groups, {}
    for number, members in numbered.items():
        contents.edge_groups.setdefault(names[int(number) - 1], []).extend(members)
    return contents


def _for_meshio(sections: list[tuple[str, str, list[str]]], dimension: int) -> list[str]:
    """The cells, points and markers alone, with the markers numbered from 1. A row may lack its own index."""
    lines, markers = [], 0
    for key, value, rows in sections:
        if key not in COUNTED:
            continue
        if len(rows) != int(value.split()[0]):
            raise InputError(CUT_OFF.format(f"{key} announces {value} lines, and {len(rows)} follow"))
        if key != "NPOIN":
            _check_rows(key, rows)
            rows = [" ".join(words[: 1 + NODES[words[0]]]) for words in map(str.split, rows)]
        else:
            rows = [" ".join(row.split()[:dimension]) for row in rows]
        if key == "MARKER_ELEMS":
            markers += 1
            lines.append(f"MARKER_TAG= {markers}")
        lines += [f"{key}= {len(rows)}", *rows] if rows else []
    return lines


def _check_rows(key: str, rows: list[str]) -> None:
    for kind, width in sorted({(row[0], len(row) - 1) for row in map(str.split, rows)}):
        # Gmsh gives its third-order quads the type of straight ones.
        if kind not in NODES or width >= 3 * NODES[kind]:
            raise InputError(
                f"SU2 cells of type {kind} with {width} numbers cannot be used; save a curved mesh in Gmsh's format"
            )
        if width < NODES[kind]:
            raise InputError(CUT_OFF.format(f"a line under {key} has too few nodes"))
