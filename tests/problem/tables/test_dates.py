"""Dates and their zones are read as the file declares them, or the key that settles them is asked for."""

import numpy as np
import pytest
from support import scalar
from test_data_tables import at, prepared, saved

from frsg_mpi import InputError
from frsg_mpi.problem.tables.calendars import Calendar
from frsg_mpi.problem.tables.files import read_table

NEW_YORK = "America/New_York"
GAUGE = "# A gauge\nsite\tdatetime\ttz_cd\tflow\n15s\t20d\t6s\t14n\n7\t{}\t1\n7\t{}\t2\n"
SPRING = GAUGE.format("2024-03-10 01:45\tEST", "2024-03-10 03:00\tEDT")


def series(first, second, header="when", **calendar):
    return read_table(saved(f"{header};q\n{first};1\n{second};2\n"), calendar=Calendar(**calendar))


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("2007-06-08 14:30", "2007-06-08 14:30:00"),
        ("08.06.2007", "2007-06-08 00:00:00"),
        ("8. 6. 07 14:30:05,5", "2007-06-08 14:30:05.500000"),
        ("8 Jun 2007", "2007-06-08 00:00:00"),
        ("08-Jun-07", "2007-06-08 00:00:00"),
        ("08JUN2007", "2007-06-08 00:00:00"),
        ("Friday, June 8th, 2007 2:30 p.m.", "2007-06-08 14:30:00"),
        ("2007/6/8 0:05", "2007-06-08 00:05:00"),
        ("2007.06.08", "2007-06-08 00:00:00"),
        ("6/13/2007 2:30 PM", "2007-06-13 14:30:00"),
        ("6/13/07 12:30 am", "2007-06-13 00:30:00"),
        ("20070608T143000+0100", "2007-06-08 14:30:00+01:00"),
        ("2007-06-08T14Z", "2007-06-08 14:00:00+00:00"),
        ("2007-06-08 14:30 GMT+2", "2007-06-08 14:30:00+02:00"),
        ("2007-06-08 14:30 UTC", "2007-06-08 14:30:00+00:00"),
        ("2007-06-08 14:30 CEST", "2007-06-08 14:30:00 CEST"),
    ],
)
def test_the_forms_of_a_date(cell, moment):
    later = cell.replace("07", "08", 1)
    assert series(cell, later).start == moment


@pytest.mark.parametrize(
    ("first", "second", "calendar", "seconds"),
    [
        ("24/01/15", "24/01/17", {"order": "year-first"}, 2 * 86400),
        ("24/01/15", "25/01/15", {"order": "day-first"}, 86400),
        ("2024-01-02 0:00", "2024-01-03 0:00", {"order": "day-first"}, 86400),
        ("2024-03-31 01:45", "2024-03-31 03:00", {"zone": "Europe/Berlin"}, 900),
        ("2024-03-31 01:45", "2024-03-31 03:00", {"zone": "+01:00"}, 4500),
        ("2024-11-03 01:45 EDT", "2024-11-03 01:00 EST", {"zone": NEW_YORK}, 900),
        ("0:00", "100:30", {}, 361800),
    ],
)
def test_the_time_between_two_rows(first, second, calendar, seconds):
    assert series(first, second, **calendar).arrays[0].tolist() == [0, seconds]


@pytest.mark.parametrize(
    ("first", "second", "calendar", "message"),
    [
        ("24/01/15", "24/01/17", {}, "line 2: in '24/01/15' its year .*dates = \"year-first\""),
        ("13/01/2024", "01/14/2024", {"order": "day-first"}, "line 3: there is no such time as '01/14/2024'"),
        ("8 Jun 2007", "9 Jun", {}, "line 3: there is no such time as '9 Jun'"),
        ("8. März 2007", "8. Apr 2007", {}, "line 2.*'8. März 2007' .*like 2007-06-08 14:30"),
        ("8. Apr 2007", "8. Mai 2007", {}, "line 3: there is no such time as '8. Mai 2007'"),
        ("2007年6月8日", "2007年6月9日", {}, "line 2.*like 2007-06-08 14:30"),
        ("2007-06-08", "2007-06-08 25:00", {}, "line 3: there is no such time"),
        ("2024-10-27 01:00", "2024-10-27 02:30", {"zone": "Europe/Berlin"}, "line 3: .*skip or repeat"),
        ("2024-07-01 01:00 EST", "2024-07-01 02:00 EST", {"zone": NEW_YORK}, "line 2: .*are not on EST"),
        ("2024-03-10 01:45 EST", "2024-03-10 03:00 EDT", {"zone": "-05:00"}, "line 3: .*cannot be compared"),
        ("2024-07-01T00Z", "2024-07-01T09Z", {"start": "2024-07-01 01:00 EST"}, "start is .*give start its offset"),
        ("2024-07-01", "2024-07-02", {"start": "2024-07-01T01:00+02:00"}, "start is .*add zone"),
    ],
)
def test_a_date_in_doubt_is_refused(first, second, calendar, message):
    with pytest.raises(InputError, match=message):
        series(first, second, **calendar)


def test_a_zone_in_a_column_of_its_own():
    with pytest.raises(InputError, match=r"line 5: '2024-03-10 03:00 EDT' and line 4's .*add zone"):
        read_table(saved(SPRING), ["datetime", "flow"])
    table = read_table(saved(SPRING), ["datetime", "flow"], calendar=Calendar(zone=NEW_YORK))
    assert table.arrays[0].tolist() == [0, 900] and "column flow" in table.account
    offsets = saved(SPRING.replace("EST", "-05:00").replace("EDT", "-04:00"))
    assert read_table(offsets, ["datetime", "flow"]).arrays[0].tolist() == [0, 900]


def test_a_zone_in_the_header_and_a_named_one_in_start():
    rows = "2024-07-01 02:00", "2024-07-01 04:00"
    assert at(series(*rows, header="Date Time, GMT+02:00", start="2024-07-01T01:00Z"), 0) == 1.5
    assert at(series(*rows, header="time (UTC)", start="2024-06-30 23:00 EDT", zone=NEW_YORK), 0) == 1.5


def test_one_start_for_series_in_two_zones():
    saved("t,q\n2024-07-01T00:00Z,0\n2024-07-01T12:00Z,12\n", "a.csv")
    saved("t,q\n2024-07-01T02:00+02:00,0\n2024-07-01T14:00+02:00,12\n", "b.csv")

    def values(**keys):
        problem = prepared(scalar("a(0) + b(0)", data={name: {"file": f"{name}.csv", **keys} for name in "ab"})).problem
        return np.ravel([at(table, 0) for table in problem.data.tables.values()]).tolist()

    with pytest.raises(InputError, match=r"data\.a is in UTC and data\.b in UTC\+02:00, .*give it its offset"):
        values(start="2024-07-01T06:00")
    assert values(start="2024-07-01T06:00+02:00") == values(start="2024-07-01T06:00", zone="Europe/Berlin") == [4, 4]
    with pytest.raises(InputError, match=r"data\.a\.zone: must be a place"):
        values(zone="EST")
