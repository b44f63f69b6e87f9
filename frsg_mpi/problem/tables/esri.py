"""ESRI's ASCII grids, GeoClaw's and GRASS's: a few lines of keys, and then the cells, row by row from the north."""

import re
from collections.abc import Iterator

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables.grid import Grid, check_cell_count, raster_grid
from frsg_mpi.problem.tables.voids import is_mark

HEAD = 4096  # characters in which the keys are looked for
CHUNK = 2**22
KEYS = r"ncols|nrows|[xy]llcorner|[xy]llcent(?:er|re)|cellsize|dx|dy|nodata(?:_value)?"
KEY_LINE = re.compile(rf"^[ \t]*({KEYS})[ \t=:;]+([^\s;]+)[ \t;]*$", re.IGNORECASE | re.MULTILINE)
GEOCLAW_KEYS = {"mx": "ncols", "my": "nrows", "xlower": "xllcenter", "ylower": "yllcenter"}
GEOCLAW_LINE = re.compile(  # the value stands first, and cellsize may have one for each axis
    rf"^[ \t]*([-+.\d]\S*)(?:[ \t]+([.\d]\S*))?[ \t]+({KEYS}|{'|'.join(GEOCLAW_KEYS)})[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)
GRASS_LINE = re.compile(r"(?im)^[ \t]*(north|south|east|west|rows|cols|null|type|multiplier):[ \t]*(\S+)[ \t]*$")
GRASS_KEYS = {"cols": "ncols", "rows": "nrows", "west": "xllcorner", "south": "yllcorner", "null": "nodata"}
NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|nan|inf)")


def _header_keys(text: str) -> tuple[dict[str, str], int]:
    """The values by ESRI's keys, and where the cells begin."""
    keys, end = {}, 0
    for match in KEY_LINE.finditer(text[:HEAD]):
        keys[match[1].lower().replace("centre", "center")], end = match[2], match.end()
    for match in GEOCLAW_LINE.finditer(text[:HEAD]) if not keys else ():
        keys[GEOCLAW_KEYS.get(match[3].lower(), match[3].lower())], end = match[1], match.end()
        if match[2]:
            keys["dy"] = match[2]
    for match in GRASS_LINE.finditer(text[:HEAD]) if re.match(r"(?i)\s*(north|south|proj):", text) else ():
        keys[GRASS_KEYS.get(match[1].lower(), match[1].lower())], end = match[2], match.end()
    return keys, end


def is_grid(text: str) -> bool:
    return bool(_header_keys(text)[0].keys() & {"ncols", "nrows"})


def _number(keys: dict[str, str], *names: str) -> float:
    """Of the first of these keys that the header has."""
    name = next((name for name in names if name in keys), None)
    if name is None:
        raise InputError(f"the grid's header lacks {names[0]}; add that line")
    if not NUMBER.fullmatch(text := _plain(keys[name])) or not abs(float(text)) < 1e100:
        raise InputError(f"{name} is '{keys[name]}' in the grid's header; give a number")
    return float(text)


def cell_counts(text: str) -> tuple[int, int]:
    """The columns and the rows. Refuses a grid that is too large; the start of the file is enough for that."""
    columns, rows = (_number(_header_keys(text)[0], name) for name in ("ncols", "nrows"))
    if min(columns, rows) < 1 or columns % 1 or rows % 1:
        raise InputError(f"ncols is {columns:g} and nrows {rows:g} in the grid's header; give whole numbers from 1")
    check_cell_count(int(columns * rows))
    return int(columns), int(rows)


def _axis(keys: dict[str, str], name: str, far_edge: str, count: int) -> tuple[float, float]:
    """The outer edge of the first cell, and the size of a cell."""
    start = _number(keys, f"{name}llcorner", f"{name}llcenter")
    if far_edge in keys:
        size = (_number(keys, far_edge) - start) / count
    else:
        size = _number(keys, f"d{name}" if f"d{name}" in keys else "cellsize")
    if not size > 1e-14 * abs(start):
        raise InputError(f"cellsize is {size:g} in the grid's header; give the positive width of a cell")
    return start if f"{name}llcorner" in keys else start - size / 2, size


def read_grid(text: str) -> Grid:
    (keys, end), (columns, rows) = _header_keys(text), cell_counts(text)
    corner, sizes = np.transpose([_axis(keys, "x", "east", columns), _axis(keys, "y", "north", rows)])
    scale = _number(keys, "multiplier") if "multiplier" in keys else 1.0
    no_data = keys.get("nodata_value", keys.get("nodata"))  # a number, or a word
    mark = _plain(no_data or "nan")
    void_words = ["null", "*"] if NUMBER.fullmatch(mark) else ["null", "*", mark]
    values = np.concatenate([np.empty(0), *_numbers(text, end, void_words)])
    if len(values) != columns * rows:
        raise InputError(
            f"it holds {len(values):,} values, and ncols × nrows is {columns * rows:,}; "
            "correct the header, or export the grid again"
        )
    if NUMBER.fullmatch(mark):
        values[is_mark(values, float(mark))] = np.nan
    return raster_grid(values.reshape(rows, columns)[::-1].T, corner, sizes, no_data is not None, scale)


def _plain(text: str) -> str:
    return text.replace(",", ".").replace(";", " ").replace("−", "-").lower()


def _numbers(text: str, start: int, void_words: list[str]) -> Iterator[Array]:
    """A part at a time. Rows may be wrapped anywhere, so line ends count as spaces."""
    while start < len(text):
        stop = text.find("\n", start + CHUNK)
        stop = len(text) if stop < 0 else stop
        part = _plain(text[start:stop])
        for word in (word for word in void_words if word in part):
            part = re.sub(rf"(?<!\S){re.escape(word)}(?!\S)", "nan", part)
        try:
            if part.strip():
                yield np.loadtxt([part.replace("\n", " ")], comments=None, ndmin=1)
        except ValueError:
            bad = next(word for word in re.finditer(r"\S+", part) if not NUMBER.fullmatch(word[0]))
            line = 1 + text.count("\n", 0, start) + part.count("\n", 0, bad.start())
            raise InputError(f"line {line}: '{bad[0][:40]}' is not a number; give one, or NODATA's value") from None
        start = stop
