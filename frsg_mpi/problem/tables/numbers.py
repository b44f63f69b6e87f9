"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError

SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": None})
MISSING = re.compile(r"|-+|\?|#?n/?a|[-+]?(nan|inf|infinity)|null|none|#\S+[!?]", re.IGNORECASE)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '][0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eEdD][-+]?[0-9]+)?")


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}


def tidied(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(SIGNS))).strip().lstrip("'")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in PATTERNS.values())


def proven_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only. 1,5 can; 1,500 cannot."""
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark in PATTERNS if PATTERNS[mark].fullmatch(cell)]
            if len(fitting) == 1:
                return fitting[0]
    return None


def likely_mark(cells: Sequence[str], separator: str) -> str | None:
    """For a column in which every mark has three digits after it, so that it could also group thousands."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    wholes = [cell.lstrip("+-") for cell in cells if cell.lstrip("+-").isdigit()]
    # Whoever writes 500 does not write 1.200 for 1.2, and seldom has 1.234 beside it.
    looks_grouped = bool(wholes) and (any(cell.endswith("0") for cell in marked) or max(map(len, wholes)) == 3)
    if not marked:
        return "."
    if any("," in cell for cell in marked):
        return "," if separator == ";" and not looks_grouped else None  # it is why spreadsheets write semicolons
    is_doubtful = separator == ";" or looks_grouped or (separator != "," and any(map(int, wholes)))
    return None if is_doubtful else "."


def parse_column(cells: Sequence[str], lines: Sequence[int], label: str, mark: str | None) -> Array:
    """Without a known decimal mark, a cell that has a point or a comma is in doubt."""
    pattern, translation = PATTERNS[mark or "."], TO_PYTHON[mark or "."]
    for cell, line in zip(cells, lines, strict=True):
        if not pattern.fullmatch(cell):
            raise InputError(f"line {line}, column {label}: {_fault(cell, mark)}")
        if mark is None and ("," in cell or "." in cell):
            raise InputError(
                f"line {line}, column {label}: the mark in '{cell}' may be for decimals or thousands; "
                'add decimal = "," or decimal = "." beside file'
            )
    values = np.array([float(cell.translate(translation)) for cell in cells])
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"line {lines[row]}, column {label}: '{cells[row]}' is too large; correct it")
    return values


def _fault(cell: str, mark: str | None) -> str:
    if MISSING.fullmatch(cell):
        return "the value is missing; fill it in, or remove the row"
    if is_number(cell):
        return f"'{cell}' does not fit the column's decimal mark, '{mark}'; write all its numbers alike"
    if re.search(r"\d[-/:.]\d+[-/:.]\d|\d:\d|\d\W*[^\W\d]+\W*\d", cell):
        return f"'{cell[:40]}' is no number; only a series' argument may be a time, written like 2007-06-08 14:30"
    return f"'{cell[:40]}' is not a number; correct it, or remove the row"
