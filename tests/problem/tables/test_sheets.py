"""Tables of text that could be misread: each gives its clean form's numbers, or a message with the line."""

from datetime import datetime

import numpy as np
import pytest
from support import scalar, write_case
from test_data_tables import GRID, at, prepared, saved

from frsg_mpi import InputError
from frsg_mpi.cli.main import main
from frsg_mpi.drivers.reporting import advice
from frsg_mpi.problem.tables.calendars import Calendar
from frsg_mpi.problem.tables.files import read_column, read_table

LOADS = "specimen,load\nA,100\nB,102\nC,107\n"


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        (LOADS + "Mean,103\nSD,3.6\n", "lines 5 (Mean 103), 6 (SD 3.6)"),
        (LOADS + "\nMin,100\nMax,107\nStd. dev.,3.6\nSumme,309\n", "lines 6 (Min 100), 7"),
        (LOADS + "Average (kN):,103\n\nSource: the lab\n", "lines 5 (Average (kN): 103), 7"),
        (LOADS.replace("B,", "#old,99\nB,"), "line 3 (#old 99)"),
        ("t,load\n1,100\n#2,50\n3,102\n4,107\n", "line 3 (#2 50)"),
        ("specimen,load\nref,100\n#1,102\n#2,107\n", ""),
        ("specimen,load\n#1,100\n#2,102\n#3,107\n", ""),
        (LOADS.replace("A,", "#old,99\nA,").replace("C,", "Standard,"), "line 2 (#old 99)"),
        ("Rig,North\nTemperature,21.5\n" + LOADS, ""),
        ("2024-05-01\nload\n100\n102\n107\n", ""),
        ('"speed" "load"\n"1" 5 100\n"2" 6 102\n"3" 7 107\n', ""),
        ('"speed","load"\n"a",5,100\n"b",6,102\n"c",7,107\n', ""),
        ("speed load\n1 5 100\n2 6 102\n3 7 107\n", ""),
        ('load,remark\n100,"bent,\nthen ""broke"""\n102,\n107,max\n', ""),
        ("kind,load\nmean,100\nmean,102\nmean,107\n", ""),
        ("specimen,load\nA,100\nMax,102\nC,107\n", ""),
        ("specimen,load\nl,100\nm,102\nn,107\n", ""),
        ("specimen,load\nl,100\nm,102\nn,107\nMean,103\nn,3\n", "lines 5 (Mean 103), 6 (n 3)"),
        ("specimen,load\nA,100\nspecimen,load\nB,102\nC,107\n", ""),
    ],
)
def test_measurements_are_the_rows_of_data_and_the_rest_is_reported(text, left_out):
    values, account = read_column(saved(text), "load")
    assert list(values) == [100, 102, 107] and "3 values of column load, from 100 to 107" in account
    assert f"left out {left_out}" in account if left_out else "left out" not in account


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0\n9.8\n10.0\n10.3\n", [9.8, 10, 10.3]),
        (",0\n0,7\n1,9\n", [7, 9]),
        ("0\n0.5\n1\n2\n", [0, 0.5, 1, 2]),
        ("load\n0\n9.8\n10.0\n", [0, 9.8, 10]),
        ("load\n100\n102\n104\n102\n", [100, 102, 104, 102]),
        ("load\n1.125\n2.250\n", [1.125, 2.25]),
        ("load\n-120\n-99\n-80\n", [-120, -99, -80]),
    ],
)
def test_a_single_column(text, values):
    assert list(read_column(saved(text)).values) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0\n98\n101\n103\n", "line 1: '0' may be a value, or the header"),
        ("0\n0.5\n1.0\n1.5\n", "line 1: '0' may be a value, or the header"),
        (LOADS + "Keskiarvo,103\n", "line 5: the row 'Keskiarvo 103' may be .*footer = 0"),
        ("load\n100\n102\n107\n\n309\n", "line 6: the row '309'"),
        ("id,load\nA1,100\nA2,102\nA3,107\n,103\n,3.61\n", "line 5: the row '103'"),
        (LOADS + "Subtotal,309\nD,99\n", "line 5: the row 'Subtotal 309'"),
        ("id,load\nred,100\nblue,102\ngreen,107\nMean load,103\n", "line 5: the row 'Mean load 103'"),
        (LOADS.replace("A,", "SD,3.6\nA,"), "line 2: the row 'SD 3.6'"),
        (LOADS + "Max,98\n", "line 5: the row 'Max 98'"),
        ("load\n500\n1.200\n950\n", "line 3, column load: .*decimals or thousands"),
        ("load\n5\n-999\n7\n", "line 3: -999 marks a missing value"),
        ("load\n5\n7\n9999\n", "line 4: 9999 marks a missing value"),
    ],
)
def test_doubtful_measurements_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_column(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "date,Q\n2007-06-08 23:45,0\n2007-06-09 00:00,5.5\n2007-06-09 00:30,19.7\n",
        "Q,when\n19.7,2007-06-09T00:30:00Z\n5.5,2007-06-09T00:00:00Z\n0,2007-06-08T23:45:00Z\n",
        "t,Q\n2007-10-28T02:45+02:00,0\n2007-10-28T02:00+01:00,5.5\n2007-10-28T02:30+01:00,19.7\n",
        "Datum;Zeit;Q\n08.06.2007;23:45;0\n08.06.2007;24:00;5,5\n09.06.2007;00:30;19,7\n",
        "date,Q\n6/12/2007 11:45 PM,0\n6/13/2007 12:00 AM,5.5\n6/13/2007 12:30 AM,19.7\n",
        "date,Q\n30/06/2007 23:45,0\n01/07/2007,5.5\n01/07/2007 00:30,19.7\n",
        "date\tQ\n30-Jun-2007 23:45\t0\n1 July 2007 00:00\t5.5\nJul 1, 2007 00:30\t19.7\n",
        "2007-06-08 23:45 0\n2007-06-09 00:00 5,5\n2007-06-09 00:30 19,7\n",
        "Time,Date,Q\n23:45,2007-06-08,0\n00:00,2007-06-09,5.5\n00:30,2007-06-09,19.7\n",
        "stamp,Q\n200706082345,0\n200706090000,5.5\n200706090030,19.7\n",
        "time,Q\n23:45,0\n24:00,5.5\n24:30:00,19.7\n",
        'time,q,remark\n0,0,\n900,5.5,"gate 2\nopen"\n2700,19.7,gate 2 shut\n',
        "0,1\n0.0,0.0\n900.0,5.5\n2700.0,19.7\n",
    ],
)
def test_a_series_in_time(text):
    np.testing.assert_array_equal(read_table(saved(text)).arrays, [[0, 900, 2700], [0, 5.5, 19.7]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d,q\n01/02/2024,1\n01/03/2024,2\n", "line 2: in '01/02/2024' day and month could be swapped; add dates"),
        ("d,q\n13/02/2024,1\n02/14/2024,2\n", "line 3: there is no such time"),
        ("d,q\n24-02-13,1\n24-02-14,2\n", "line 2: .*its year could stand first or last"),
        ("t,q\n23:45,1\n00:00,2\n", "line 3: the time of day goes back"),
        ("t,q\n2024-01-01 01:00,1\n02:00,2\n", "line 3: .*cannot be compared"),
        ("t,q\n2024-03-31 01:00 CET,1\n2024-03-31 03:00 CEST,2\n", "line 3: .*cannot be compared"),
        ("d,t,q\n2024-01-01,01:00,1\n2024-01-02,,2\n2024-01-03,01:00,1\n", "line 3: the time is missing"),
        ("t;q\n0;500\n600;1.200\n", "line 3, column q: .*decimals or thousands"),
        ("t;q\n0;500\n600;1,200\n", "line 3, column q: .*decimals or thousands"),
        ("t,q\n0,5\n600,-999\n1200,7\n", "line 3: -999 marks"),
        ('t,q,r\n0,1,"a\nb"\n1,x,\n2,3,\n', "line 4, column q"),
    ],
)
def test_a_doubtful_series_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text))


def test_the_keys_that_settle_a_doubt():
    assert at(read_table(saved("t;q\n0;500\n600;1.200\n"), decimal=","), 600) == 1200
    path = saved("d,q\n01/02/2023,1\n01/03/2023,2\n")
    for order, days in (("day-first", 28), ("month-first", 1)):
        assert read_table(path, calendar=Calendar(order=order)).arrays[0][1] == days * 86400
    keys = {"file": "table.csv", "dates": "month-first"}
    data = {"f": keys | {"start": datetime(2023, 1, 2, 12)}, "g": keys}
    problem = prepared(scalar("f(0) + 0 * g(0)", data=data)).problem
    assert problem.initial(np.zeros((1, 1)), 0.0, {}).item() == 1.5
    assert "t = 0 is 2023-01-02 12:00:00 for data.f, 2023-01-02 00:00:00" in "".join(advice.doubtful_settings(problem))
    with pytest.raises(InputError, match="outside is not for a table of text"):
        prepared(scalar(0, data={"f": keys | {"outside": 1}}))


def test_footer_says_how_many_last_rows_are_no_data():
    assert list(read_column(saved(LOADS + "Max,98\nSource: the lab\n"), footer=0).values) == [100, 102, 107, 98]
    assert read_table(saved("t,q\n0,1\n5,3\n5,4\n"), footer=1).arrays[1].tolist() == [1, 3]
    saved("load\n100\n102\n107\n\n103\n3.61\n")
    keys = {"distribution": "data", "file": "table.csv"}
    (account,) = prepared(scalar("a", random={"a": keys | {"footer": 2}})).problem.data.accounts
    assert "3 values of column load, from 100 to 107, starting on line 2; left out lines 6 (103), 7" in account
    with pytest.raises(InputError, match="footer is 5, and it has only 5 rows"):
        prepared(scalar("a", random={"a": keys | {"footer": 5}}))


def test_a_spreadsheets_day_numbers_get_a_warning():
    assert "count days" in read_table(saved("date,q\n39241,1\n39241.5,2\n")).doubts[0]
    assert "count days" in read_table(saved("time,q\n39241,1\n39241.5,2\n")).doubts[0]
    assert not read_table(saved("time,q\n36000,1\n39600,2\n")).doubts


@pytest.mark.parametrize(
    "text",
    [
        GRID.replace("value -1", "value -9999.9").replace("-1\n", "-9999.900390625\n"),
        GRID.replace("-1", "null"),
        GRID.replace("-1", "*"),
        GRID.replace("value -1", "value -3.4e38").replace("-1\n", "-3.4028235e+38\n"),
        GRID.replace("NODATA_value -1\n", "").replace("-1", "-32768"),
        "3 mx\n2 my\n11 xlower\n21 ylower\n2 cellsize\n-1 nodata_value\n1 2 3\n4 5.5 -1\n",
        *(f"11 23 1\n13 23 2\n15 23 3\n11 21 4\n13 21 5.5\n15 21 {void}\n" for void in ("nan", "-32768", "-3.4e38")),
    ],
)
def test_a_void_in_any_spelling(text):
    np.testing.assert_array_equal(read_table(saved(text)).arrays[2], [[4, 1], [5.5, 2], [np.nan, 3]])


def test_a_grid_that_seems_to_be_in_degrees_gets_a_warning():
    assert "degrees" in read_table(saved(GRID.replace("cellsize 2", "cellsize 0.001"))).doubts[0]
    assert not read_table(saved(GRID)).doubts


def test_check_says_what_it_read(capsys):
    saved(LOADS + "Mean,103\n", "loads.csv"), saved("t,q\n0,1\n5,3\n")
    random = {"a": {"distribution": "data", "file": "loads.csv"}}
    assert main(["check", write_case(scalar("a * f(x)", random=random, data={"f": "table.csv"}))]) == 0
    printed = capsys.readouterr().out
    assert "data.f (table.csv): 2 rows of column q, from 1 to 3, over column t, from 0 to 5" in printed
    assert "3 values of column load, from 100 to 107, starting on line 2; left out line 5" in printed
