"""How a text file falls into lines and cells, and where its rows of numbers begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from frsg_mpi.errors import InputError, simplified
from frsg_mpi.problem.tables.numbers import MISSING, is_number, tidied
from frsg_mpi.problem.tables.times import is_moment

SPACES = " "  # as a separator: any run of white space
NO_SEPARATOR = "\x1f"  # of a single column
INNER_BREAK = "\x1e"  # stands for a line break inside quotes
UNIT = re.compile(r"\s*[(\[][^)\]]*[)\]]")
QUOTED_CELL = re.compile(r"""(?<![^\n,;\t|])"(?:[^"]|"")*+"(?![^\n,;\t|])""")

Line = tuple[int, str]


def bare_name(name: str) -> str:
    """Without its unit, letter case and separators."""
    return simplified(UNIT.sub("", name))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def with_whole_rows(text: str) -> str:
    """A cell in quotes may hold line breaks. Quotes around what looks like rows are only ditto marks."""

    def joined(cell: re.Match[str]) -> str:
        holds_rows = re.search(r"\n[-+\d.:/ ]+[,;\t|] *[-+]?\d", cell[0])
        return cell[0] if holds_rows else cell[0].replace("\n", INNER_BREAK)

    return QUOTED_CELL.sub(joined, text) if '"' in text else text


def numbered_lines(text: str) -> Iterator[Line]:
    """One at a time: the first few of a large file are often all that is needed."""
    number = 1
    for match in re.finditer(r"^.*$", text, re.MULTILINE):
        yield number, match[0].replace(INNER_BREAK, " ")
        number += 1 + match[0].count(INNER_BREAK)


def split_cells(line: str, separator: str) -> list[str]:
    """Without the empty ones at the end."""
    if separator == SPACES:
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [AP]M\b)?', line, re.ASCII)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell of absurd length
            cells = [line]
    cells = [tidied(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_separator(lines: list[str], may_be_one_column: bool) -> str:
    """From the later lines, since a title may hold anything."""
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    body = [line for line in unquoted if re.search(r"\d", line)]
    body = body[len(body) // 2 :]

    def is_usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in body) >= max(len(body), 1)

    for separator, pattern in ((";", ";"), ("|", r"\|"), ("\t", r"[^,\s] *\t")):
        if is_usual(pattern):
            return separator
    if is_usual(r"^\s*[-+\d.,eE]*\d +[-+.]?\d[-+\d.,eE ]*$") and not is_usual(r", |\.\d*,"):
        return SPACES
    if is_usual(r"^\s*[-\d./T]+( [\d:]+)?(:\d\d)* +[-+]?\d+,\d+\s*$"):  # a date, and a decimal comma
        return SPACES
    if may_be_one_column and _is_one_column(unquoted):
        return NO_SEPARATOR
    return "," if is_usual(",") else SPACES if is_usual(r"\S +\S") else NO_SEPARATOR


def _is_one_column(lines: list[str]) -> bool:
    """A line such as 1,5 is one number if the header above it has one name."""
    is_numeric = [is_number(tidied(line)) for line in lines]
    first = is_numeric.index(True) if any(is_numeric) else 0
    is_mostly_numeric = 2 * sum(is_numeric[first:]) > len(lines) - first
    return first > 0 and is_mostly_numeric and "," not in UNIT.sub("", lines[first - 1])


def first_row_of_numbers(rows: list[list[str]]) -> int:
    """The first that is like the later ones. A damaged row of data must not pass for a header."""
    numeric = [_value_columns(row) for row in rows]
    later = [columns for columns in numeric if columns]
    if not later:
        raise InputError("it holds no rows of numbers; give a CSV file, or a raster for terrain")
    usual = Counter(reversed(later)).most_common(1)[0][0]
    first = next(index for index, columns in enumerate(numeric) if columns >= usual)
    while first > 0 and _is_damaged_data(rows[:first], usual):
        first -= 1
    return first


def _value_columns(row: list[str]) -> frozenset[tuple[int, bool]]:
    """Each with whether it holds a number, and not a date."""
    return frozenset((index, is_number(cell)) for index, cell in enumerate(row) if is_value(cell))


def _is_damaged_data(rows: list[list[str]], usual: frozenset[tuple[int, bool]]) -> bool:
    """Whether the last of these rows is data, although some of the usual columns hold no number in it."""
    if len(usual) > 1:
        return bool(usual & _value_columns(rows[-1]))
    ((column, _),) = usual
    cell = cell_at(rows[-1], column)
    is_under_header = len(rows) > 1 and bool(cell_at(rows[-2], column))
    if is_under_header and (MISSING.fullmatch(cell) or re.search(r"(^|[\s<>~])[-+]?\d", cell)):
        return True
    return bool(cell and (MISSING.fullmatch(cell) or re.fullmatch(r"[-+<>]?\d\S*", cell)))


def cell_at(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""
