"""One cell as a date, a time of day or both. Libraries parse it; they are kept from guessing."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from dateutil import parser

from frsg_mpi.problem.tables.numbers import is_number

DAY_FIRST, YEAR_FIRST = "day-first", "year-first"
DATE_ORDERS = {DAY_FIRST: "%d %m %y", "month-first": "%m %d %y", YEAR_FIRST: "%y %m %d"}
SHORT_DATE = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d|\d{4})")  # which does not show its order
CLOCK = re.compile(r"(?<!\d)(\d+)(:\d\d.*)")  # the hour, and the rest
COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")
SOME_DAY, OTHER_DAY = datetime(2000, 1, 1), datetime(2004, 3, 3)  # the first is that of a time without a date


class NamedZone(tzinfo):
    """Such as EST or IST. Countries share these names, so it has no offset."""

    def __init__(self, name: str) -> None:
        self._name = name.upper()

    def tzname(self, _: datetime | None) -> str:
        return self._name

    def utcoffset(self, _: datetime | None) -> None:
        return None

    dst = utcoffset


@lru_cache(maxsize=64)
def zone_of(text: str) -> tzinfo:
    """UTC, an offset, a place such as Europe/Berlin, or else a mere name."""
    with suppress(ValueError, LookupError, OSError):
        if parts := re.fullmatch(r"(?i)(?:utc|gmt|z)? ?(?:([-+]?)(\d\d?):?([0-5]\d)?)?", text):
            offset = timedelta(hours=int(parts[2] or 0), minutes=int(parts[3] or 0))
            return timezone(-offset if parts[1] == "-" else offset)
        if "/" in text:
            return ZoneInfo(text)
    return NamedZone(text)


def date_part(cell: str) -> str:
    return CLOCK.split(cell)[0].rstrip(" ,T_")


def parse(cell: str, order: str = DAY_FIRST) -> datetime | None:
    """None if there is no such time."""
    with suppress(ValueError):
        return datetime.fromisoformat(cell)
    date, clock = date_part(cell), CLOCK.search(cell)
    with suppress(ValueError, ArithmeticError):
        if not clock:
            return _day(date, order)
        day = _day(date, order) if date else SOME_DAY
        days, hours = divmod(int(clock[1]), 24)  # the library knows no 24:30
        if int(clock[1]) <= 24 or not date:
            return datetime.combine(day + timedelta(days), _clock(f"{hours}{clock[2]}").timetz())
    return None


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> datetime:
    if short := SHORT_DATE.fullmatch(text):  # dateutil would swap day and month in a row that does not fit
        form = DATE_ORDERS[order].replace("%y", "%Y" if len(short[3]) == 4 else "%y")
        return datetime.strptime(" ".join(short.groups()), form)
    if not re.search(r"[^\W\d]{3}|^\d{4}[-/.]", text):
        raise ValueError("neither a month's name nor a leading year shows that it is a date")
    first, second = (_parsed(text, default, order == YEAR_FIRST) for default in (SOME_DAY, OTHER_DAY))
    if first != second:
        raise ValueError("the library filled in a part")
    return first


@lru_cache(maxsize=100_000)
def _clock(text: str) -> datetime:
    text = re.sub(r"(?i)(utc|gmt) ?(?=[-+]\d)", "", text)  # dateutil would take GMT+2 for two hours behind
    clock = _parsed(text.upper().replace(".M.", "M"), SOME_DAY)
    if clock.date() != SOME_DAY.date():
        raise ValueError("more than a time of day")
    return clock


def _parsed(text: str, default: datetime, is_year_first: bool = False) -> datetime:
    def zone(name: str | None, seconds: int | None) -> tzinfo | None:
        return timezone(timedelta(seconds=seconds)) if seconds is not None else NamedZone(name) if name else None

    return parser.parse(text, default=default, yearfirst=is_year_first, tzinfos=zone)


def is_moment(cell: str) -> bool:
    if is_number(cell) or not re.search(r"\d\D+\d", cell):
        return False
    return bool(SHORT_DATE.fullmatch(date_part(cell)) or parse(cell))


def is_iso_moment(text: str) -> bool:
    return bool(re.match(r"\d{4}-\d|\d+:|\d{8}T", text) and parse(text))


def is_bare_date(cell: str) -> bool:
    return len(cell) == len("yyyymmdd") if COMPACT.fullmatch(cell) else is_moment(cell) and ":" not in cell


def spelled_out(cells: list[str]) -> list[str]:
    """A column of nothing but 20070608 or 200706080015 holds dates, though each could be a number."""
    if not all(map(COMPACT.fullmatch, cells)):
        return cells
    return [f"{cell[:4]}-{cell[4:6]}-{cell[6:8]} {cell[8:]}".strip() for cell in cells]
