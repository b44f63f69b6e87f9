"""A column of dates as seconds from a start, in one order of day and month and on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables import times
from frsg_mpi.problem.tables.numbers import MISSING

GIVE_ZONE = 'add zone beside file, as in zone = "America/New_York" or zone = "-05:00"'

Stamp = tuple[str, str, str]  # its place, its text, and the zone that the file gives elsewhere


@dataclass(frozen=True)
class Calendar:
    """What a case may say about a series' dates."""

    start: str | None = None  # in ISO's form
    order: str | None = None
    zone: str | None = None


def to_seconds(stamps: Sequence[Stamp], calendar: Calendar) -> tuple[Array, str, str]:
    """The seconds from the start, that start in words, and its zone if the case gave it without one."""
    order, has_dates = calendar.order or _proven_order(stamps), bool(times.date_part(stamps[0][1]))
    zone = times.zone_of(calendar.zone) if calendar.zone else None
    moments = [_moment(stamp, order) for stamp in stamps]
    # One offset cannot stand for two names, such as EST and EDT.
    if isinstance(zone, ZoneInfo) or (zone and len(set(map(_clock_of, moments)) - {None}) == 1):
        moments = [_in_zone(moment, zone, stamp) for moment, stamp in zip(moments, stamps, strict=True)]
    for (place, cell, own_zone), moment in zip(stamps, moments, strict=True):
        is_mixed = _clock_of(moment) != _clock_of(moments[0])
        if is_mixed or bool(times.date_part(cell)) != has_dates:
            cure = GIVE_ZONE if is_mixed else "give every row its date"
            texts = f"{cell} {own_zone}".strip(), " ".join(stamps[0][1:]).strip()
            raise InputError(f"{place}: '{texts[0]}' and {stamps[0][0]}'s '{texts[1]}' cannot be compared; {cure}")
    start, lent = _start(calendar, moments, has_dates) if calendar.start else (min(moments), "")
    seconds = np.array([(moment - start).total_seconds() for moment in moments])
    for row in () if has_dates else np.flatnonzero(np.diff(seconds) < 0)[:1]:  # sorting would put the night first
        raise InputError(f"{stamps[row + 1][0]}: the time of day goes back; add the dates, or sort the rows")
    words = start.isoformat(" ") if has_dates else start.timetz().isoformat()
    return seconds, f"{words} {_clock_of(start) or ''}".strip(), lent


def _clock_of(moment: datetime) -> str | None:
    """Times can be compared if this is the same: None with an offset, or else their zone's name, if any."""
    return None if moment.utcoffset() is not None else moment.tzname() or ""


def _proven_order(stamps: Sequence[Stamp]) -> str:
    """The only one that fits every row. With points, as in 08.06.2007, the day comes first wherever they are used."""
    places = {times.date_part(cell): place for place, cell, _ in stamps[::-1]}
    dates = list(filter(times.SHORT_DATE.fullmatch, reversed(places)))
    orders = list(times.DATE_ORDERS)
    for date in dates:
        orders = [order for order in orders if times.parse(date, order)] or orders
    for date in dates:
        is_usual = "." in date and orders[0] == times.DAY_FIRST
        if not is_usual and len({times.parse(date, order) for order in orders}) > 1:
            doubt = (
                "its year could stand first or last" if times.YEAR_FIRST in orders else "day and month could be swapped"
            )
            keys = " or ".join(f'dates = "{order}"' for order in orders)
            raise InputError(f"{places[date]}: in '{date}' {doubt}; add {keys} beside file")
    return orders[0]


def _moment(stamp: Stamp, order: str) -> datetime:
    place, cell, own_zone = stamp
    moment = times.parse(cell, order)
    if moment is None and MISSING.fullmatch(cell):
        raise InputError(f"{place}: the time is missing; fill it in, or remove the row")
    if moment is None:
        raise InputError(
            f"{place}: there is no such time as '{cell[:40]}', read {order}; write it like 2007-06-08 14:30"
        )
    return _in_zone(moment, times.zone_of(own_zone), stamp) if own_zone else moment


def _in_zone(moment: datetime, zone: tzinfo, stamp: Stamp) -> datetime:
    """With a fixed offset, since Python subtracts two times of one place as if its clocks never changed."""
    if (name := _clock_of(moment)) is None:
        return moment
    if not isinstance(zone, ZoneInfo):
        return moment if name and isinstance(zone, times.NamedZone) else moment.replace(tzinfo=zone)
    readings = [moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    offsets = {reading.utcoffset() for reading in readings if name in ("", reading.tzname())}
    if len(offsets) != 1 or (offset := offsets.pop()) is None:
        fault = f"are not on {name} at" if name else "skip or repeat"
        raise InputError(
            f"{stamp[0]}: the clocks of {zone} {fault} '{stamp[1]}'; "
            'write its offset, as in +02:00, or for a clock without summer time give zone = "+01:00" or the like'
        )
    return moment.replace(tzinfo=timezone(offset))


def _start(calendar: Calendar, moments: Sequence[datetime], has_dates: bool) -> tuple[datetime, str]:
    text = calendar.start or ""
    if bool(times.date_part(text)) != has_dates:
        raise InputError(f"start is {text}; give it {'a' if has_dates else 'no'} date, like the rows")
    start, lent = _moment(("start", text, calendar.zone or ""), times.DAY_FIRST), ""
    if not start.tzinfo and len({moment.utcoffset() for moment in moments}) == 1:
        start = start.replace(tzinfo=moments[0].tzinfo)
        lent = start.tzname() or ""
    if _clock_of(start) != _clock_of(moments[0]):
        cure = "give start its offset, as in +02:00" if _clock_of(moments[0]) is None else "give start as they are"
        raise InputError(
            f"start is {text}, which cannot be compared with the times of the rows; {cure}, or {GIVE_ZONE}"
        )
    return start, lent
