"""Dates and times of day, as seconds from a start."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, located
from frsg_mpi.problem.tables.numbers import MISSING

DAY_FIRST, MONTH_FIRST = DATE_ORDERS = ("day-first", "month-first")
MONTHS = (  # how their names start in English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
MONTH = rf"(?:{'|'.join(MONTHS)})[^\W\d]*\.?"
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/]\d\d?[-/]|\. ?\d\d?\. ?)(?:\d{4}|\d\d)|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{MONTH}[-/ ,]*(?:\d{{4}}|\d\d)"
    rf"|{MONTH}[- ]\d\d?(?:st|nd|rd|th)?[-, ]+\d{{4}}|\d{{4}}[-/ ]{MONTH}[-/ ]\d\d?"
)
CLOCK = (
    r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|z|[a-z]{2,4}t|utc)?"
)
MOMENT = re.compile(rf"(?=.*\d){WEEKDAY}(?P<date>{DATE})?(?:(?:^|T|_|,? +){CLOCK})?", re.IGNORECASE)
COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:T?([0-2]\d)(?:([0-5]\d)([0-5]\d)?)?)?(Z?)")
SOME_DAY = date(2000, 1, 1)  # for times of day without a date


@dataclass(frozen=True)
class Calendar:
    """What a case may say about a series' dates."""

    start: str | None = None  # in ISO's form
    order: str | None = None


def is_moment(cell: str) -> bool:
    return bool(MOMENT.fullmatch(cell) or ("T" in cell and COMPACT.fullmatch(cell)))


def is_iso_moment(text: str) -> bool:
    return bool(MOMENT.fullmatch(text) and re.match(r"\d{4}-\d|\d+:", text))


def is_bare_date(cell: str) -> bool:
    match = MOMENT.fullmatch(cell)
    return not match["hour"] if match else len(cell) == len("yyyymmdd") and bool(COMPACT.fullmatch(cell))


def is_time_of_day(cell: str) -> bool:
    match = MOMENT.fullmatch(cell)
    return match is not None and not match["date"]


def spelled_out(cells: Sequence[str]) -> Sequence[str]:
    """A column of nothing but 20070608 or 200706080015 holds dates, though each could be a number."""
    if not all(map(COMPACT.fullmatch, cells)):
        return cells
    parts = (match.groups() for match in map(COMPACT.fullmatch, cells) if match)
    return [
        f"{year}-{month}-{day}" + (f" {hour}:{minute or '00'}:{second or '00'}{zone}" if hour else "")
        for year, month, day, hour, minute, second, zone in parts
    ]


def to_seconds(cells: Sequence[str], lines: Sequence[int], calendar: Calendar) -> tuple[Array, str]:
    """The seconds from the start, and that start in words."""
    matches = [_match(cell, line) for cell, line in zip(cells, lines, strict=True)]
    _refuse_mixed_forms(matches, lines)
    has_dates = bool(matches[0]["date"])
    order = calendar.order or _proven_order(matches, lines)
    moments = []
    for match, line in zip(matches, lines, strict=True):
        with located(f"line {line}"):
            moments.append(_moment(match, order))
    if not has_dates:
        _refuse_new_day(moments, lines)
    start = _start(calendar.start, moments, has_dates) if calendar.start else min(moments)
    seconds = np.array([(moment - start).total_seconds() for moment in moments])
    return seconds, start.isoformat(" ") if has_dates else start.timetz().isoformat()


def _match(cell: str, line: int) -> re.Match[str]:
    if match := MOMENT.fullmatch(cell):
        return match
    if MISSING.fullmatch(cell):
        raise InputError(f"line {line}: the time is missing; fill it in, or remove the row")
    raise InputError(f"line {line}: '{cell[:40]}' is no date or time of day; write it like 2007-06-08 14:30")


def _refuse_mixed_forms(matches: Sequence[re.Match[str]], lines: Sequence[int]) -> None:
    def form(match: re.Match[str]) -> tuple[bool, str | None]:
        zone = match["zone"] or ""
        return bool(match["date"]), zone.upper() if _offset(zone) is None else None

    first = form(matches[0])
    for match, line in zip(matches, lines, strict=True):
        if form(match) != first:
            raise InputError(
                f"line {line}: '{match[0]}' and line {lines[0]}'s '{matches[0][0]}' cannot be compared; "
                "give every row its date, and one time zone or an offset such as +02:00"
            )


def _proven_order(matches: Sequence[re.Match[str]], lines: Sequence[int]) -> str:
    """A number over 12 is a day. With points, as in 08.06.2007, the day comes first wherever they are used."""
    doubtful = None
    for match, line in zip(matches, lines, strict=True):
        if parts := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d+)", match["date"] or ""):
            first, second = int(parts[1]), int(parts[3])
            if parts[2] == "-" and len(parts[4]) == 2:
                doubtful = line, parts[0], "its year could stand first or last; write it with four digits, or"
                break
            if max(first, second) > 12:
                return DAY_FIRST if first > 12 else MONTH_FIRST
            if parts[2] != "." and first != second:
                doubtful = doubtful or (line, parts[0], "day and month could be swapped;")
    if doubtful:
        line, text, doubt = doubtful
        raise InputError(
            f'line {line}: in \'{text}\' {doubt} add dates = "{DAY_FIRST}" or dates = "{MONTH_FIRST}" beside file'
        )
    return DAY_FIRST


def _moment(match: re.Match[str], order: str) -> datetime:
    hour, half = int(match["hour"] or 0), (match["half"] or "").lower()
    try:
        if hour > (12 if half else 24 if match["date"] else np.inf):
            raise ValueError
        hour = hour % 12 + 12 * (half == "p") if half else hour
        day = _day(match["date"], order) if match["date"] else SOME_DAY
        offset = _offset(match["zone"] or "")
        midnight = datetime(day.year, day.month, day.day, tzinfo=None if offset is None else timezone(offset))
        second = float((match["second"] or "0").replace(",", "."))
        return midnight + timedelta(hours=hour, minutes=int(match["minute"] or 0), seconds=second)
    except (ValueError, OverflowError):
        raise InputError(f"there is no such time as '{match[0]}', read {order}; correct it") from None


def _day(text: str, order: str) -> date:
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 2:
        month = next(index for index, names in enumerate(MONTHS, 1) if re.search(rf"(?i)(?<![a-z])({names})", text))
        numbers.insert(1, str(month))
    elif order == MONTH_FIRST and len(numbers[0]) <= 2:
        numbers[:2] = numbers[1::-1]
    year, month_number, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    whole_year = datetime.strptime(year, "%y").year if len(year) == 2 else int(year)
    return date(whole_year, int(month_number), int(day))


def _offset(zone: str) -> timedelta | None:
    """None for a local time, also one with a name such as CET."""
    if zone.upper() in ("Z", "UTC", "GMT"):
        return timedelta(0)
    parts = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    return None if parts is None else int(f"{parts[1]}1") * timedelta(hours=int(parts[2]), minutes=int(parts[3] or 0))


def _refuse_new_day(moments: Sequence[datetime], lines: Sequence[int]) -> None:
    """Sorting would put the hours after midnight first."""
    for before, moment, line in zip(moments, moments[1:], lines[1:], strict=False):
        if moment < before:
            raise InputError(f"line {line}: the time of day goes back; add the dates, or sort the rows")


def _start(text: str, moments: Sequence[datetime], has_dates: bool) -> datetime:
    match = MOMENT.fullmatch(text)
    assert match
    if bool(match["date"]) != has_dates:
        raise InputError(f"start is {text}; give it {'a' if has_dates else 'no'} date, like the rows")
    start, zones = _moment(match, DAY_FIRST), {moment.tzinfo for moment in moments}
    if start.tzinfo and zones == {None}:
        raise InputError(f"start is {text}, and the rows have no offset from UTC; give it in the rows' local time")
    if not start.tzinfo and len(zones) > 1:
        raise InputError(f"start is {text}, and the rows have several offsets from UTC; add its own, as in +02:00")
    return start if start.tzinfo else start.replace(tzinfo=zones.pop())
