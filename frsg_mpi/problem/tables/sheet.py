"""CSV and its kin, as people save them: any separator, titles above the header, comments, footers and blank rows."""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, simplified, unknown
from frsg_mpi.problem.tables import layout, summaries
from frsg_mpi.problem.tables.layout import SPACES, UNIT, Line, bare_name, cell_at, is_value
from frsg_mpi.problem.tables.numbers import MISSING, likely_mark, parse_column, proven_mark

MOST_ROWS = 5_000_000
LONG_COLUMN = 100_000  # of plain numbers: splitting more into rows, to find a blank line, takes seconds
SAMPLED_LINES = 400  # from which the layout is told
IGNORED = re.compile(r"""[\s,;|"\ufeff]*(?:$|#(?!N/A|[A-Z/0]+[!?])|%|//|```|sep=.\W*$|[-=_|:+ ]{5,}$)""")
NUMBERED_NAME = re.compile(r'\s*"?# ?\d+[a-z]?"?[,;|\s]')  # such as #1, which is no comment in a column of names
RDB_WIDTH = re.compile(r"(\d+[sdn])?")  # the row under USGS's header, or an empty cell

Column = str | int  # a name in the header, or a position from 1


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_set_off: bool = False  # by a blank line above it


class Sheet:
    """Rows of cells under an optional header. Only the columns that are asked for must hold numbers."""

    def __init__(
        self, text: str, decimal: str | None, footer: int | None, wanted: Sequence[Column], may_be_one_column: bool
    ) -> None:
        """The names in `wanted` tell the header from titles that look like rows. `footer` counts the last rows."""
        if text.count("\n") > MOST_ROWS + SAMPLED_LINES:
            raise InputError(f"it has over {MOST_ROWS:,} rows; thin it out, or save terrain as a GeoTIFF")
        self._text, self._decimal = layout.with_whole_rows(text), decimal
        self._footer = footer
        self._has_numbered_names = True
        lines = list(islice(self._lines(), SAMPLED_LINES))
        self._separator = layout.find_separator([line for _, line in lines], may_be_one_column)
        self._has_numbered_names = not self._starts_with_numbers(lines)
        self._sample = self._sample_of_data(wanted)
        self._width = Counter(len(row.cells) for row in self._sample).most_common(1)[0][0]
        self.first_row = self._sample[0]
        self._usual_mark = proven_mark([cell for row in self._sample for cell in row.cells])
        self._headers = self._find_headers()
        self.names = self._headers[0] if self._headers else []
        self._width = max(self._width, len(self.names))
        self.labels = [cell_at(self.names, index) or str(index + 1) for index in range(self._width)]
        self._plain = self._read_plain()

    def _lines(self, start: int = 1) -> Iterator[Line]:
        return (line for line in layout.numbered_lines(self._text) if line[0] >= start and self._counts(line[1]))

    def _counts(self, line: str) -> bool:
        return not IGNORED.match(line) or (self._has_numbered_names and bool(NUMBERED_NAME.match(line)))

    def _cells(self, line: str) -> list[str]:
        return layout.split_cells(line, self._separator)

    def _is_former_row(self, line: str) -> bool:
        """Whether it is a comment with a number for a cell."""
        return not self._counts(line) and any(is_value(cell.lstrip("#%/ ")) for cell in self._cells(line))

    def _starts_with_numbers(self, lines: list[Line]) -> bool:
        """Then #600 is a row that was commented out."""
        rows = [self._cells(line) for _, line in lines if not NUMBERED_NAME.match(line)]
        rows = [row for row in rows if any(map(is_value, row))]
        return 2 * sum(is_value(row[0]) for row in rows) > len(rows)

    def _sample_of_data(self, wanted: Sequence[Column]) -> list[Row]:
        rows = [Row(number, self._cells(line)) for number, line in islice(self._lines(), SAMPLED_LINES)]
        rows = rows[_after_header([row.cells for row in rows], wanted) :]
        first = layout.first_row_of_numbers([row.cells for row in rows])
        has_numbered_header = first == 0 and _is_numbered_header([row.cells for row in rows])
        return rows[first + has_numbered_header :]

    def _find_headers(self) -> list[list[str]]:
        """Rows above the numbers that have a cell for each column, the nearest first. One may be a comment."""
        first = self.first_row
        lines = takewhile(lambda line: line[0] < first.line, layout.numbered_lines(self._text))
        above = [line for _, line in lines if re.search(r"\w", line) and not self._is_former_row(line)]
        above = [line.lstrip("#%/ ") for line in above[-SAMPLED_LINES:]]
        if self._separator == SPACES:
            above = [UNIT.sub("", line) for line in above]
        rows = [self._cells(line) for line in reversed(above)]
        if rows and len(rows[0]) == self._width - 1 and self._has_row_names(above[-1]):
            rows[0].insert(0, "")
        headers = [row for row in rows if len(row) >= min(self._width, len(first.cells)) and row]
        if self._separator == SPACES:
            headers = [row for row in headers if len(row) == self._width]
        return sorted(headers, key=lambda row: all(UNIT.fullmatch(cell) or RDB_WIDTH.fullmatch(cell) for cell in row))

    def _has_row_names(self, header: str) -> bool:
        """R's header has no cell above them. It quotes them, or else they count from 1."""
        _, line = next(self._lines(self.first_row.line))
        is_quoted = header.startswith('"') and header.endswith('"') and line.startswith('"') and line[-1] != '"'
        is_counted = all(cell_at(row.cells, 0) == str(number) for number, row in enumerate(self._sample, start=1))
        return is_quoted or (is_counted and self._separator == SPACES and self._width > 2)

    def first_cell(self, column: int) -> str:
        return cell_at(self.first_row.cells, column)

    @property
    def used_columns(self) -> list[int]:
        """Positions from 0, without empty ones, remarks, and the nameless row numbers that pandas and R write."""

        def holds_numbers(column: int) -> bool:
            cells = [cell_at(row.cells, column) for row in self._sample]
            nearly = sum(bool(re.match(r"[^\w#]*\d", cell)) for cell in cells)
            return any(map(is_value, cells)) or 2 * nearly > len(cells)

        has_row_numbers = bool(self.names) and not self.names[0] and self.first_cell(0).isdigit()
        return [column for column in range(has_row_numbers, self._width) if holds_numbers(column)]

    def find(self, column: Column) -> int:
        if isinstance(column, int):
            if not 1 <= column <= self._width:
                raise InputError(f"it has no column {column}; they are numbered from 1 to {self._width}")
            return column - 1
        for spelling in (str, simplified, bare_name):
            for header in self._headers:
                found = [index for index, name in enumerate(header) if spelling(name) == spelling(column)]
                if len(found) > 1:
                    raise InputError(f"several columns are called '{column}'; give its position, from 1")
                if found and found[0] < self._width:
                    return found[0]
        if not self.names:
            raise InputError(f"it has no header that names the column '{column}'; give its position, from 1")
        raise unknown("column", column, self.labels)

    def cells(self, column: int) -> list[str]:
        return [cell_at(row.cells, column) for row in self.rows]

    def numbers(self, column: int, allows_gaps: bool = False) -> Array:
        """A gap is NaN, if it is allowed."""
        if self._plain is not None and (allows_gaps or np.isfinite(self._plain[:, column]).all()):
            return self._plain[:, column].copy()
        cells = self.cells(column)
        is_gap = [allows_gaps and bool(MISSING.fullmatch(cell)) for cell in cells]
        cells = ["0" if gap else cell for cell, gap in zip(cells, is_gap, strict=True)]
        mark = self._decimal or proven_mark(cells) or self._usual_mark or likely_mark(cells, self._separator)
        values = parse_column(cells, [row.line for row in self.rows], self.labels[column], mark)
        return np.where(is_gap, np.nan, values)

    def line_of(self, row: int) -> int:
        if self._plain is None:
            return self.rows[row].line
        return next(islice(self._lines(self.first_row.line), row, None))[0]

    def _read_plain(self) -> Array | None:
        """(rows, columns) by NumPy's fast reader, if every cell is a plain number whose mark is not in doubt."""
        if layout.INNER_BREAK in self._text or self._footer:
            return None
        body = self._text.split("\n", self.first_row.line - 1)[-1]
        mark = self._decimal or self._usual_mark
        if self._separator == ";" and mark == "," and "." not in body:
            body = body.replace(",", ".")
        elif mark == "," or (mark is None and "." in body):
            return None
        with suppress(ValueError):
            separator = None if self._separator == SPACES else self._separator
            values = np.loadtxt(io.BytesIO(body.encode("ascii")), delimiter=separator, comments=None, ndmin=2)
            if values.shape[1] == self._width:
                return values
        return None

    @property
    def rows(self) -> list[Row]:
        return self._parts[0]

    @property
    def left_out(self) -> list[Row]:
        """The lines among and below the data that hold a number and were not read."""
        return [] if self._plain is not None else sorted(self._parts[1] + self._parts[2])

    @cached_property
    def _parts(self) -> tuple[list[Row], list[Row], list[Row]]:
        """The data, the footer, and the comments that hold a number."""
        rows, comments, is_set_off = list[Row](), list[Row](), False
        for number, line in layout.numbered_lines(self._text):
            if not self._counts(line):
                cells = self._cells(line)
                is_among_data = number > self.first_row.line or len(cells) == self._width
                if is_among_data and self._is_former_row(line):
                    comments.append(Row(number, cells))
                is_set_off = True
            elif number >= self.first_row.line:
                cells = self._cells(line)
                if cells not in self._headers:  # as where two files were joined
                    rows.append(Row(number, cells, is_set_off))
                is_set_off = False
        end = _start_of_footer(rows, self._footer)
        self._check_widths(rows[:end])
        return rows[:end], rows[end:], comments

    def refuse_doubtful_rows(self, column: int) -> None:
        """Among measurements, a summary that is not told from them would pass for one."""
        if self._footer is not None or (self._plain is not None and len(self._plain) > LONG_COLUMN):
            return
        rows, footer, _ = self._parts
        labels = [_label_of(row) or (cell_at(row.cells, 0) if column else "") for row in rows]
        place = summaries.doubtful_row(labels, [row.is_set_off for row in rows])
        doubtful = [] if place is None else [rows[place]]
        below = [row for row in footer if len(row.cells) > 1]
        doubtful += [row for row in below if len(below) == 1 and summaries.NAME.fullmatch(_label_of(row))]
        for row in doubtful[:1]:
            raise InputError(
                f"line {row.line}: the row '{' '.join(row.cells).strip()[:40]}' may be a measurement or a summary; "
                "beside file, give as footer the number of last rows that are no data, or footer = 0 if all rows are"
            )

    def _check_widths(self, rows: list[Row]) -> None:
        for line, cells, _ in rows:
            if len(cells) > self._width or (self._separator == SPACES and len(cells) < self._width):
                raise InputError(
                    f"line {line} has {len(cells)} cells where the table has {self._width} columns; "
                    "correct it, or start it with # if it is a note"
                )


def _after_header(rows: list[list[str]], wanted: Sequence[Column]) -> int:
    """Where the rows begin below the one that has the wanted names; 0 if none has."""
    names = {bare_name(column) for column in wanted if isinstance(column, str)}
    last_value = max((index for index, row in enumerate(rows) if any(map(is_value, row))), default=0)
    headers = [row for row in rows[:last_value] if names <= set(map(bare_name, row)) and not any(map(is_value, row))]
    if not names or not headers:
        return 0
    # Under a second header of the same layout lies a second part of the table, and not the only one.
    places = [[bare_name(cell) in names for cell in row] for row in headers]
    return rows.index(headers[places.index(places[-1])])


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """pandas calls nameless columns 0, 1, ... As a value it would have written 0.0, as it does further down.

    A person might not, so the row must also be out of place among the data.
    """
    first, *rest = rows
    names = first[1:] if first[0] == "" else first
    if not rest or names != [str(number) for number in range(len(names))]:
        return False
    if first[0] == "":
        return True
    columns = [[cell_at(row, index) for row in rest] for index in range(len(first))]
    if not all(re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?", cell) for cells in columns for cell in cells):
        return False
    values = np.array(columns, dtype=float)
    stands_out = np.abs(values.mean(axis=1) - np.arange(len(values))) > 2 * np.ptp(values, axis=1)
    repeats_start = len(first) > 1 and rest[0][0] == "0.0"
    return repeats_start or (any(stands_out) and any(cell.endswith(".0") for row in rest for cell in row))


def _label_of(row: Row) -> str:
    """The last text before the row's first number."""
    texts = [cell for cell in takewhile(lambda cell: not is_value(cell), row.cells) if cell]
    return next((text for text in texts if summaries.LABEL.fullmatch(text)), texts[-1] if texts else "")


def _start_of_footer(rows: list[Row], count: int | None) -> int:
    """A footer holds statistics and notes. A word that most rows have is a name, though, and so is n after m."""
    end = len(rows)
    if count is not None:
        numbered = [place for place, row in enumerate(rows) if not _is_note(row)]
        if count >= len(numbered):
            raise InputError(f"footer is {count}, and it has only {len(numbered)} rows; lower it")
        return numbered[-1 - count] + 1
    while end > 1 and (summaries.LABEL.fullmatch(_label_of(rows[end - 1])) or _is_note(rows[end - 1])):
        end -= 1
    labels = [_label_of(row) for row in rows[end - 1 :]]
    is_name = summaries.LABEL.fullmatch(labels[0]) and labels[0] in labels[1:]
    is_next = labels[:2] in (["m", "n"], ["M", "N"], ["λ", "μ"])
    return len(rows) if is_name else end + is_next


def _is_note(row: Row) -> bool:
    text = " ".join(row.cells)
    is_prose = row.is_set_off or ":" in text or len(text.split()) > 2
    has_no_data = not any(is_value(cell) or MISSING.fullmatch(cell) for cell in row.cells)
    return is_prose and has_no_data and len(row.cells) == 1 and text[:1].isalpha()
