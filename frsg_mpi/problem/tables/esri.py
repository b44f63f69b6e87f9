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


class Header:
    def __init__(self, text: str) -> None:
        """Refuses a grid that is too large. The start of the file is enough for that."""
        self._keys, self.end = _header_keys(text)
        self.counts = self._count("ncols"), self._count("nrows")
        self.scale = self._number("multiplier") if "multiplier" in self._keys else 1.0
        check_cell_count(self.counts[0] * self.counts[1])

    def _number(self, *keys: str) -> float:
        key = next((key for key in keys if key in self._keys), None)
        if key is None:
            raise InputError(f"the grid's header lacks {keys[0]}; add that line")
        try:
            value = float(self._keys[key].replace(",", "."))
        except ValueError:
            value = np.inf
        if not abs(value) < 1e100:
            raise InputError(f"{key} is '{self._keys[key]}' in the grid's header; give a number")
        return value

    def _count(self, key: str) -> int:
        count = self._number(key)
        if count < 1 or count % 1:
            raise InputError(f"{key} is {count:g} in the grid's header; give a whole number from 1")
        return int(count)

    @property
    def no_data(self) -> str | None:
        """As it is written: a number, or a word."""
        return self._keys.get("nodata_value", self._keys.get("nodata"))

    def axis(self, name: str) -> tuple[float, float]:
        """The outer edge of the first cell, and the size of a cell."""
        start = self._number(f"{name}llcorner", f"{name}llcenter")
        if (far_edge := {"x": "east", "y": "north"}[name]) in self._keys:
            size = (self._number(far_edge) - start) / self.counts["xy".index(name)]
        else:
            size = self._number(f"d{name}" if f"d{name}" in self._keys else "cellsize")
        if f"{name}llcorner" not in self._keys:
            start -= size / 2
        if not size > 1e-14 * abs(start):
            raise InputError(f"cellsize is {size:g} in the grid's header; give the positive width of a cell")
        return start, size


def read_grid(text: str) -> Grid:
    header = Header(text)
    corner, sizes = np.transpose([header.axis("x"), header.axis("y")])
    columns, rows = header.counts
    mark = _plain(header.no_data or "nan")
    void_words = ["null", "*"] if NUMBER.fullmatch(mark) else ["null", "*", mark]
    values = np.concatenate([np.empty(0), *_numbers(text, header.end, void_words)])
    if len(values) != columns * rows:
        raise InputError(
            f"it holds {len(values):,} values, and ncols × nrows is {columns * rows:,}; "
            "correct the header, or export the grid again"
        )
    if NUMBER.fullmatch(mark):
        values[is_mark(values, float(mark))] = np.nan
    return raster_grid(values.reshape(rows, columns)[::-1].T, corner, sizes, header.no_data is not None, header.scale)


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
            raise _unreadable(part, text.count("\n", 0, start) + 1) from None
        start = stop


def _unreadable(part: str, first_line: int) -> InputError:
    for number, line in enumerate(part.split("\n"), start=first_line):
        for word in line.split():
            if not NUMBER.fullmatch(word):
                return InputError(f"line {number}: '{word[:40]}' is not a number; correct it, or write NODATA's value")
    return InputError(f"the cells after line {first_line} cannot be read; export the grid again")
