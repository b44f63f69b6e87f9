"""From a sheet's columns to a series, a surface or measurements, with an account of what was read."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frsg_mpi.arrays import Array, format_point
from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables import summaries, times
from frsg_mpi.problem.tables.grid import Grid
from frsg_mpi.problem.tables.layout import bare_name, is_value
from frsg_mpi.problem.tables.scattered import Scattered
from frsg_mpi.problem.tables.series import Series
from frsg_mpi.problem.tables.sheet import Column, Sheet, label_of
from frsg_mpi.problem.tables.table import Table, describe_range
from frsg_mpi.problem.tables.voids import is_no_number, usual_marks

MOST_MEASUREMENTS = 1_000_000
MOST_SCATTERED = 1_000_000
LONG_COLUMN = 100_000  # of plain numbers: splitting more into rows, to find a blank line, takes seconds
MOST_LISTED = 8  # of the lines that were left out
DAY_NUMBERS = (3_653, 73_051)  # of 1910 and 2100, in a spreadsheet
ARGUMENT_NAMES: dict[int, list[tuple[str, ...]]] = {1: [("t", "time", "x")], 2: [("x", "easting"), ("y", "northing")]}


class Measurements(NamedTuple):
    values: Array
    account: str


def as_table(sheet: Sheet, columns: Sequence[Column] | None, calendar: times.Calendar) -> Table:
    chosen = [sheet.find(column) for column in columns] if columns else _default_columns(sheet)
    if len(set(chosen)) < len(chosen):
        raise InputError("columns names one column twice; give the arguments, and then the value")
    if len(chosen) == 3 and set(chosen[:2]) != set(_time_columns(sheet, chosen[0])):
        table = _surface(sheet, chosen, was_picked=bool(columns))
    else:
        table = _series(sheet, chosen[0], chosen[-1], calendar)
    table.account += _lines_read(sheet)
    return table


def as_measurements(sheet: Sheet, column: Column | None) -> Measurements:
    used = [index for index in sheet.used_columns if not times.is_moment(sheet.first_cell(index))]
    if column is None and len(used) != 1:
        raise InputError(f"it has the columns {', '.join(sheet.labels)}; pick one with column")
    index = used[0] if column is None else sheet.find(column)
    values = sheet.numbers(index)
    if len(values) > MOST_MEASUREMENTS:
        raise InputError(f"it has {len(values):,} values, and {MOST_MEASUREMENTS:,} is the limit; thin them out")
    _refuse_marks(sheet, values)
    _refuse_doubtful_header(sheet, index, values)
    if not sheet.is_plain:
        _refuse_doubtful_labels(sheet, index, values)
    _refuse_hidden_summary(sheet, index, values)
    account = f"{len(values):,} values of column {sheet.labels[index]}, {describe_range(values)}"
    return Measurements(values, account + _lines_read(sheet))


def _lines_read(sheet: Sheet) -> str:
    rows = sheet.left_out
    listed = [f"{row.line} ({' '.join(row.cells).strip()[:30]})" for row in rows[:MOST_LISTED]]
    more = f" and {len(rows) - MOST_LISTED:,} more" if len(rows) > MOST_LISTED else ""
    left_out = f"; left out line{'s' * (len(rows) > 1)} {', '.join(listed)}{more}" if rows else ""
    return f", starting on line {sheet.line_of(0)}{left_out}"


def _time_columns(sheet: Sheet, column: int) -> list[int]:
    """The column, or a date and its time of day if it is one of such a pair."""
    cells = [sheet.first_cell(index) for index in range(len(sheet.labels))]
    dates = [index for index, cell in enumerate(cells) if times.is_bare_date(cell)]
    clocks = [index for index, cell in enumerate(cells) if times.is_time_of_day(cell)]
    pairs = [[date, clock] for date in dates for clock in clocks if column in (date, clock)]
    return min(pairs, key=lambda pair: abs(pair[1] - pair[0] - 0.5), default=[column])  # neighbours first


def _default_columns(sheet: Sheet) -> list[int]:
    """In the file's order, unless the header or the dates tell which are the arguments."""
    used = [index for index in sheet.used_columns if _time_columns(sheet, index)[0] == index]
    dated = [index for index in used if times.is_moment(sheet.first_cell(index))]
    if len(used) not in (2, 3) or (dated and len(used) == 3):
        count = "two" if dated else "two or three"
        cure = f"pick {count} with columns" if len(used) > 2 else "a table needs its arguments, and then the value"
        raise InputError(f"it has numbers in the column(s) {', '.join(sheet.labels[index] for index in used)}; {cure}")
    named = [
        [index for index in used if bare_name(sheet.labels[index]) in names] for names in ARGUMENT_NAMES[len(used) - 1]
    ]
    named = [dated] if dated else named
    if any(len(found) != 1 for found in named):
        return used
    arguments = [found[0] for found in named]
    return arguments + [index for index in used if index not in arguments]


def _series(sheet: Sheet, argument: int, value: int, calendar: times.Calendar) -> Series:
    places, start = _places(sheet, argument, calendar)
    values = sheet.numbers(value)
    _refuse_marks(sheet, values)
    (places,), values = _in_order(sheet, places[None], values)
    if len(places) < 2:
        raise InputError("a series needs two rows or more; for a constant use [define]")
    table = Series(places, values)
    table.start = start
    if not start and _has_day_numbers(sheet.labels[argument], places):
        table.doubts = ("seems to count days as a spreadsheet does, and is read so; for seconds, save them as dates",)
    table.account = (
        f"{len(values):,} rows of column {sheet.labels[value]}, {describe_range(values)}, "
        f"over column {sheet.labels[argument]}, {describe_range(places)}" + (f" seconds after {start}" if start else "")
    )
    return table


def _has_day_numbers(label: str, places: Array) -> bool:
    is_named = re.search(r"(?i)dat[aeu]|fecha|stamp", label)
    return bool(is_named) and DAY_NUMBERS[0] < places[0] and places[-1] < DAY_NUMBERS[1]


def _places(sheet: Sheet, column: int, calendar: times.Calendar) -> tuple[Array, str]:
    """The argument of a series, and the start from which it counts if it holds dates or times of day."""
    first = sheet.first_cell(column)
    if times.is_moment(first) or times.COMPACT.fullmatch(first):
        parts = [times.spelled_out(sheet.cells(index)) for index in _time_columns(sheet, column)]
        cells = [" ".join(row) if all(row) else "" for row in zip(*parts, strict=True)]
        if times.is_moment(first) or times.is_moment(cells[0]):
            return times.to_seconds(cells, [row.line for row in sheet.rows], calendar)
    places = sheet.numbers(column)
    if calendar.start or calendar.order:
        raise InputError(f"column {sheet.labels[column]} holds plain numbers, and no dates; remove start and dates")
    return places, ""


def _surface(sheet: Sheet, columns: list[int], was_picked: bool) -> Table:
    x, y, value = columns
    points = np.array([sheet.numbers(x), sheet.numbers(y)])
    hint = "" if was_picked else ". If it holds remarks, pick the other two with columns"
    try:
        values = sheet.numbers(value, allows_gaps=True)
    except InputError as error:
        raise InputError(f"{error}{hint}") from None
    if hint and 2 * np.isnan(values).sum() > len(values) and not all(sheet.cells(value)):
        raise InputError(f"column {sheet.labels[value]} is mostly empty{hint}")
    values[usual_marks(values) | is_no_number(values)] = np.nan
    table = _through_points(*_in_order(sheet, points, values))
    table.account = (
        f"{len(values):,} points of column {sheet.labels[value]}, {describe_range(values)}, "
        f"over columns {sheet.labels[x]} and {sheet.labels[y]}"
    )
    return table


def _through_points(points: Array, values: Array) -> Table:
    x, y = np.unique(points[0]), np.unique(points[1])
    if min(len(x), len(y)) < 2:
        raise InputError("its points lie on one line; for a profile, pick two of them with columns")
    if len(x) * len(y) == len(values):
        return Grid(x, y, values.reshape(len(x), len(y)), np.array([x[[0, -1]], y[[0, -1]]]))
    if len(values) > MOST_SCATTERED:
        raise InputError(
            f"it has {len(values):,} points that form no full grid, and {MOST_SCATTERED:,} is the limit; "
            "thin them out, or save them as a GeoTIFF"
        )
    table = Scattered(np.ascontiguousarray(points.T), values)
    _ = table.triangulation.transform  # here, so that it is refused as part of the file, and made once for all ranks
    return table


def _in_order(sheet: Sheet, points: Array, values: Array) -> tuple[Array, Array]:
    """The arguments (axes, rows) and the values, sorted, with each point once."""
    order = np.lexsort(points[::-1])
    points, values = points[:, order], values[order]
    is_repeated = (np.diff(points) == 0).all(axis=0)
    is_same = (np.diff(values) == 0) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    for row in np.flatnonzero(is_repeated & ~is_same)[:1]:
        raise InputError(
            f"lines {sheet.line_of(order[row])} and {sheet.line_of(order[row + 1])} give different values at "
            f"{format_point(points[:, row])}; remove one, or for a jump move one a little"
        )
    is_kept = np.append(True, ~is_repeated)
    return points[:, is_kept], values[is_kept]


def _refuse_marks(sheet: Sheet, values: Array) -> None:
    is_fill = is_no_number(values) & (np.median(np.abs(values)) < 1e15)  # unless all are that large
    for row in np.flatnonzero(usual_marks(values) | is_fill)[:1]:
        raise InputError(
            f"line {sheet.line_of(row)}: {values[row]:g} marks a missing value; fill it in, or remove the row. "
            "If it is a true value, change its last digit"
        )


def _refuse_doubtful_header(sheet: Sheet, column: int, values: Array) -> None:
    """A first row of 0, 1, ... may be the header that pandas gives to nameless columns."""
    first = sheet.first_row
    if sheet.names or len(values) < 3 or first.cells != [str(number) for number in range(len(first.cells))]:
        return
    rest = values[1:]
    stands_out = abs(values[0] - rest.mean()) > np.ptp(rest) or all("." in cell for cell in sheet.cells(column)[1:])
    if stands_out:
        raise InputError(
            f"line {first.line}: '{first.cells[column]}' may be a value, or the header that pandas writes; "
            "put a name in its place, or on a line above it"
        )


def _refuse_doubtful_labels(sheet: Sheet, column: int, values: Array) -> None:
    """A total among the rows, or a last row called Max that is not the largest."""

    def is_doubtful(place: int) -> bool:
        is_short = summaries.SHORT_LABEL.fullmatch(label_of(sheet.rows[place]))
        return not is_short or bool(summaries.statistics_matching(values[place], np.delete(values, place)))

    labelled = [place for place, row in enumerate(sheet.rows) if summaries.LABEL.fullmatch(label_of(row))]
    labelled = labelled[: summaries.COMPARED_ROWS] if len(labelled) < len(values) else []
    doubtful = [sheet.rows[place] for place in labelled if is_doubtful(place)]
    if len(sheet.footer) == 1 and summaries.SHORT_LABEL.fullmatch(label_of(last := sheet.footer[0])):
        numbers = [float(cell.replace(",", ".")) for cell in last.cells[column:][:1] if _is_plain(cell)]
        doubtful += [last for number in numbers if not summaries.statistics_matching(number, values)]
    for row in doubtful[:1]:
        raise InputError(
            f"line {row.line}: the row '{label_of(row)}' may be a measurement or a summary; rename it, or remove it"
        )


def _is_plain(cell: str) -> bool:
    return cell.lstrip("+-").replace(",", ".").replace(".", "", 1).isdecimal()


def _refuse_hidden_summary(sheet: Sheet, column: int, values: Array) -> None:
    def label(cells: list[str]) -> str:
        others = cells[:column] + cells[column + 1 :]
        return " ".join(cell for index, cell in enumerate(others) if index == 0 or not is_value(cell))

    if sheet.is_plain and len(values) > LONG_COLUMN:
        labels, is_set_off = [""] * len(values), [False] * len(values)
    else:
        labels, is_set_off = [label(row.cells) for row in sheet.rows], [row.is_set_off for row in sheet.rows]
    if found := summaries.hidden_summary(values, labels, is_set_off):
        row, statistic = found
        raise InputError(
            f"line {sheet.line_of(row)}: {values[row]:g} is the {statistic} of the values above it; "
            "remove the summary, or if it is a measurement, move its row to the top"
        )
