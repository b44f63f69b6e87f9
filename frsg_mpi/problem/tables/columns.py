"""From a sheet's columns to a series, a surface or measurements, with an account of what was read."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frsg_mpi.arrays import Array, format_point
from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables import times
from frsg_mpi.problem.tables.calendars import Calendar, to_seconds
from frsg_mpi.problem.tables.grid import Grid
from frsg_mpi.problem.tables.layout import UNIT, bare_name
from frsg_mpi.problem.tables.scattered import Scattered
from frsg_mpi.problem.tables.series import Series
from frsg_mpi.problem.tables.sheet import Column, Sheet
from frsg_mpi.problem.tables.table import Table, describe_range
from frsg_mpi.problem.tables.units import FOOT, doubts_about_unit, metres_in
from frsg_mpi.problem.tables.voids import is_no_number, usual_marks

MOST_MEASUREMENTS = 1_000_000
MOST_SCATTERED = 1_000_000
MOST_LISTED = 8  # of the lines that were left out
DAY_NUMBERS = (3_653, 73_051)  # of 1910 and 2100, in a spreadsheet
RECENT_DAYS = (29_221, 54_789)  # of 1980 and 2050
ZONE_NAMES = ("tz", "tzcd", "timezone", "zeitzone", "utcoffset")
ZONE = re.compile(r"\b(?:(?:UTC|GMT)(?: ?[-+]\d\d?(?::?\d\d)?)?|[ECMP][SD]T|[CEW]ES?T|MES?Z|[BIJ]ST|A[ECW][SD]T)\b")
ARGUMENT_NAMES: dict[int, list[tuple[str, ...]]] = {1: [("t", "time", "x")], 2: [("x", "easting"), ("y", "northing")]}


class Measurements(NamedTuple):
    values: Array
    account: str


def as_table(sheet: Sheet, columns: Sequence[Column] | None, calendar: Calendar) -> Table:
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
    sheet.refuse_doubtful_rows(index)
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
    clocks = [index for index, cell in enumerate(cells) if times.is_moment(cell) and not times.date_part(cell)]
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


def _series(sheet: Sheet, argument: int, value: int, calendar: Calendar) -> Series:
    places, start, lent_zone = _places(sheet, argument, calendar)
    values = sheet.numbers(value)
    _refuse_marks(sheet, values)
    (places,), values = _in_order(sheet, places[None], values)
    if len(places) < 2:
        raise InputError("a series needs two rows or more; for a constant use [define]")
    table = Series(places, values)
    table.start, table.lent_zone = start, lent_zone
    if not start and _has_day_numbers(sheet.labels[argument], places):
        table.doubts = ("seems to count days as a spreadsheet does, and is read so; for seconds, save them as dates",)
    if metres_in(unit := _unit(sheet, value)) == FOOT:  # rain in mm is what it should be
        table.doubts += doubts_about_unit(unit)
    table.account = (
        f"{len(values):,} rows of column {sheet.labels[value]}, {describe_range(values)}, "
        f"over column {sheet.labels[argument]}, {describe_range(places)}" + (f" seconds after {start}" if start else "")
    )
    return table


def _has_day_numbers(label: str, places: Array) -> bool:
    if re.fullmatch(r"(?i)time|zeit", label):  # it may well be in seconds
        return RECENT_DAYS[0] < places[0] and places[-1] < RECENT_DAYS[1] and bool((places % 1).any())
    is_named = re.search(r"(?i)dat[aeu]|fecha|stamp", label)
    return bool(is_named) and DAY_NUMBERS[0] < places[0] and places[-1] < DAY_NUMBERS[1]


def _unit(sheet: Sheet, column: int) -> str:
    return "".join(UNIT.findall(sheet.labels[column])[-1:]).strip(" ()[]")


def _places(sheet: Sheet, column: int, calendar: Calendar) -> tuple[Array, str, str]:
    """The argument of a series, and as `to_seconds` gives it, the start of its dates or times of day."""
    first = sheet.first_cell(column)
    if times.is_moment(first) or times.COMPACT.fullmatch(first):
        columns = _time_columns(sheet, column)
        parts = [times.spelled_out(sheet.cells(index)) for index in columns]
        cells = [" ".join(row) if all(row) else "" for row in zip(*parts, strict=True)]
        if times.is_moment(first) or times.is_moment(cells[0]):
            places = (f"line {row.line}" for row in sheet.rows)
            return to_seconds(list(zip(places, cells, _zones(sheet, columns), strict=True)), calendar)
    if calendar != Calendar():
        raise InputError(
            f"column {sheet.labels[column]} holds plain numbers, and no dates; remove start, dates and zone"
        )
    return sheet.numbers(column), "", ""


def _zones(sheet: Sheet, columns: list[int]) -> list[str]:
    """Of each row: from a column of its own, or from the header above the times."""
    for index, label in enumerate(sheet.labels):
        if bare_name(label) in ZONE_NAMES or (index == max(columns) + 1 and ZONE.fullmatch(sheet.first_cell(index))):
            return sheet.cells(index)
    named = ZONE.findall(" ".join(sheet.labels[index] for index in columns).replace("_", " ").upper())
    return ["".join(named[:1])] * len(sheet.rows)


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
    table.doubts = doubts_about_unit(_unit(sheet, x), of_axes=True) + doubts_about_unit(_unit(sheet, value))
    table.account = (
        f"{len(values):,} points of column {sheet.labels[value]}, {describe_range(values)}, "
        f"over columns {sheet.labels[x]} and {sheet.labels[y]}"
    )
    return table


def _through_points(points: Array, values: Array) -> Table:
    x, y = np.unique(points[0]), np.unique(points[1])
    if len(x) * len(y) == len(values) and min(len(x), len(y)) > 1:
        return Grid(x, y, values.reshape(len(x), len(y)), np.array([x[[0, -1]], y[[0, -1]]]))
    if len(values) > MOST_SCATTERED:
        raise InputError(
            f"it has {len(values):,} points that form no full grid, and {MOST_SCATTERED:,} is the limit; "
            "thin them out, or save them as a GeoTIFF"
        )
    return Scattered(np.ascontiguousarray(points.T), values)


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
