"""Tables of `[data]`: how files are read, what expressions make of them, and what a stored run keeps."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import PLAIN, UNIT, changed, scalar, write_case

import frsg_mpi
from frsg_mpi import InputError
from frsg_mpi.drivers.planning import plan
from frsg_mpi.output.storage import data_file
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.reading import build_case
from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.problem.expressions.lookups import Lookup
from frsg_mpi.problem.expressions.parser import Expression
from frsg_mpi.problem.tables.files import read_column, read_table
from frsg_mpi.problem.tables.grid import Grid
from frsg_mpi.problem.tables.scattered import Scattered
from frsg_mpi.problem.tables.series import Series

SQUARE = {"mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [4, 4]}}, "boundary": {"default": "outflow"}}
GRID = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 2\nNODATA_value -1\n1 2 3\n4 5.5 -1\n"


def saved(text, name="table.csv"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(name)


def at(table, *axes):
    return table([np.atleast_1d(np.array(axis, dtype=float)) for axis in axes])


def prepared(case):
    return plan(build_case(case), Path(), None, World(), 1)[0]


def inflow(source, **changes):
    case = scalar(
        0, PLAIN, mesh={"periodic": []}, boundary={"left": {"type": "dirichlet", "u": source}, "right": "outflow"}
    )
    return changed(case, data={"flood": {"file": "table.csv"}}, time={"end": 0.5}, **changes)


@pytest.mark.parametrize(
    "text",
    [
        "t,q\n0,1.5\n2,-3\n4,1250.5\n",
        "0 1.5\n2   -3\n4 1250.5",
        "Gauge 7, 2024\n\nTime (s);Flow (m3/s)\n0;1,5\n;\n2;−3\n4;1.250,5\n",
        "sep=;\r\nT;Q;\r\n0;1,5;\r\n2;-3;\r\n4;1250,5;\r\n",
        "\ufefft\tq\n[s]\t[m]\n0\t1,5\n2\t-3\n4\t1 250,5\n",
        't,q\n"0","1.5"\n"2","-3"\n"4","1,250.5"\n',
        "# a note\nflow,TIME\n1250.5,4\n-3,2\n-3,2\n1.5,0\n",
        ",t,q\n0,0,1.5\n1,2,-3\n2,4,1.2505E3\n",
        "t,q,remark\n0,1.5,checked\n2,-3,\n4,1250.5,ok\nTotal,1249,\n",
        "0 1,5\n2 -3,0\n4 1250,5\n",
        "t;q\n0;1,5\n2;-3\n4;1250,5\n".encode("utf-16"),
        "t;débit\r0;1,5\r2;-3\r4;1250,5\r".encode("latin-1"),
    ],
)
def test_a_series_is_read_as_people_save_it(text):
    np.testing.assert_allclose(at(read_table(saved(text)), [0, 1, 2, 4]), [1.5, -0.75, -3, 1250.5])


def test_columns_are_picked_by_name_or_position():
    path = saved("Station;Date;Time [s];Stage;Flow rate\nA 1;2024-01-02;0;;1,5\nA 1;2024-01-03;10;7;2,5\n")
    assert at(read_table(path, ["time", "FLOW_RATE"]), 5) == at(read_table(path, [3, 5]), 5) == 2
    assert list(read_column(saved("load\n1,5\n2\n3,25\n")).values) == [1.5, 2, 3.25]
    assert list(read_column(saved("a,load\n1,5\n2,7\n"), "load").values) == [5, 7]
    assert at(read_table(saved("0\t1,500\n1\t2,500\n"), decimal="."), 0) == 1500


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,q\n0,1\n1,\n2,3\n", "line 3, column q: the value is missing"),
        ("t,q\n0,\n1,2\n2,3\n", "line 2, column q: the value is missing"),
        ("0,n/a\n1,2\n2,3\n", "line 1, column 2: the value is missing"),
        ("t,q\n#DIV/0!,1\n1,2\n2,3\n", "line 2, column t: the value is missing"),
        ("t,q\n0,1\n1,nan\n2,3\n", "line 3, column q: the value is missing"),
        ("t,q\n0,1\n\n1,-9999\n2,3\n", "line 4: -9999 marks a missing value"),
        ("t,q\n0,1\n1,2,5\n2,3\n", "line 3 has 3 cells"),
        ("t,q\n0,1\n1,2x\n2,3\n", "'2x' is not a number"),
        ("t,q\n0,1\n1,2\n1,3\n", "lines 3 and 4 give different values"),
        ("0\t1,500\n1\t2,500\n", "decimals or thousands"),
        ("a,b,c,d\n1,2,3,4\n", "a, b, c, d; pick two or three"),
        ("0,0,1\n1,1,2\n2,2,3\n", "on one line"),
        ("", "no rows of numbers"),
        (b"PK\x03\x04\x00\x00", "not text"),
        (GRID.replace("5.5 ", ""), "5 values, and ncols × nrows is 6"),
        (GRID.replace("5.5", "five"), "line 8: 'five'"),
        (GRID.replace("cellsize 2\n", ""), "lacks cellsize"),
        (GRID.replace("nrows 2", "nrows 50000000"), "100,000,000 is the limit"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(text, message):
    saved(text)
    with pytest.raises(InputError, match=rf"data\.flood: table\.csv: .*{message}"):
        prepared(inflow("flood(t)"))


@pytest.mark.parametrize(
    "text",
    [GRID, GRID.upper().replace(".", ",").replace("2 3\n", "2\n3 "), GRID.replace("corner 10", "center 11")],
)
def test_an_esri_grid_has_its_first_row_in_the_north_and_values_at_the_centres(text):
    grid = read_table(saved(text, "bed.ASC"))
    x, y = [11, 15, 12, 10 - 1e-13, 14, 14.1, 9.9], [23, 23, 22, 20, 21, 21, 21]
    np.testing.assert_allclose(at(grid, x, y), [1, 3, 12.5 / 4, 4, 5.5, np.nan, np.nan])


@pytest.mark.parametrize("is_grid", [True, False])
def test_points_in_any_order_reproduce_a_plane_in_map_coordinates(is_grid):
    generator, origin = np.random.default_rng(0), np.array([5e5, 6e6])
    lattice = np.array(np.meshgrid([0, 0.1, 0.5, 1], [0, 0.3, 1])).reshape(2, -1).T
    points = generator.permutation(lattice if is_grid else np.vstack([lattice, generator.random((50, 2))]))
    rows = np.column_stack([points @ [2, -3], (origin + points)[:, ::-1]])
    np.savetxt("table.csv", rows, delimiter=",", header="z,Y,X", comments="")
    table = read_table(Path("table.csv"))
    wanted = np.vstack([generator.random((100, 2)), [[1 + 1e-9, 0.4], [0, 0]]])
    np.testing.assert_allclose(at(table, *(origin + wanted).T), wanted @ [2, -3], atol=1e-5)
    assert isinstance(table, Grid) == is_grid and np.isnan(at(table, *origin - 0.01))


def test_a_gap_matters_only_where_the_result_depends_on_it():
    saved("0,1\n0.5,2\n")

    def values(source):
        case = scalar(source, data={"f": "table.csv"}, define={"far": "f(x) + 1"})
        return prepared(case).problem.initial(np.array([[0.25], [0.75]]), 0.0, {}).ravel().tolist()

    assert values("where(x < 0.5, far, 7)") == [2.5, 7]
    assert values("x < 0.5 and f(x) > 1") == [1, 0]
    assert values("x > 0.5 or f(x) > 9") == [0, 1]
    for source in ("far", "where(f(x) > 0, 1, 2)", "max(0, f(x))", "f(x)^0", "not f(x)", "f(f(x) / 9)"):
        with pytest.raises(InputError, match=r"initial\.u: f\(0\.75\), from data\.f \(table\.csv\), is outside"):
            values(source)
    for source, message in {"f": "is a table; call it", "f(x, y)": "takes one", "g(x)": "unknown function"}.items():
        with pytest.raises(InputError, match=message):
            values(source)


def test_what_a_run_would_miss_is_refused_before_it_starts():
    saved("0,1\n0.4,2\n")
    with pytest.raises(InputError, match=r"boundary\.left\.u: flood\(0\.5\).* from 0 to 0\.4"):
        prepared(inflow("flood(t)"))
    saved(GRID, "bed.asc")
    case = scalar("bed(10 + 6 * x, 21)", data={"bed": "bed.asc"})
    with pytest.raises(InputError, match=r"initial\.u: bed\(14\.\d+, 21\).*NODATA"):
        frsg_mpi.run(case, quiet=True)


def some_tables():
    generator = np.random.default_rng(2)
    x, y = np.sort(generator.random(37)), np.sort(generator.random(50))
    values = generator.normal(size=(37, 50))
    values[generator.random(values.shape) < 0.05] = np.nan
    yield Series(x, generator.normal(size=37))
    yield Grid(x, y, values, np.array([[0, 1], [0, 1]]))
    yield Scattered(generator.random((300, 2)), generator.normal(size=300))


@pytest.mark.parametrize("table", list(some_tables()), ids=lambda table: type(table).__name__)
def test_bounds_hold_every_value_and_shrink_with_the_box(table):
    generator = np.random.default_rng(3)
    lows, widths = generator.uniform(-0.1, 1, (2, 3000)), generator.choice([0, 1e-5, 0.01, 0.1, 1], 3000)
    expression = Expression("f(a, b)" if table.arguments == 2 else "f(a)", {"f": Lookup("f", "", table)})
    bounds = expression({name: Bounds(low, low + widths) for name, low in zip("ab", lows, strict=True)})
    for shares in generator.uniform(-0.1, 1.1, (30, 2, 3000)).clip(0, 1):
        values = table(list(lows + shares * widths)[: table.arguments])
        assert not ((values < bounds.low - 1e-9) | (values > bounds.high + 1e-9)).any()
    assert np.median(bounds.width[widths == 1e-5]) < 0.05


def test_a_pulse_far_shorter_than_a_step_brings_its_whole_volume():
    saved("t,q\n0,0\n0.1,0\n0.1001,50\n0.1004,0\n9,0\n")
    assert frsg_mpi.run(inflow("flood(t)"), quiet=True).integral("u") == pytest.approx(50 * 4e-4 / 2, rel=3e-3)


def test_noise_shortens_no_step_but_a_spike_in_it_does():
    times = np.linspace(0, 0.5, 50_001)
    values = 1 + 0.05 * np.random.default_rng(4).normal(size=len(times))
    values[30_000] = 3
    np.savetxt("table.csv", np.column_stack([times, values]), delimiter=",", fmt="%.6f")
    findings = prepared(inflow("flood(t) * (2 + z)", random={"z": UNIT})).findings
    assert findings.warnings == []
    assert findings.timeline.longest_step(0.1, 0.01) == 0.01 and findings.timeline.longest_step(0.3, 0.01) < 1e-5


def test_rough_terrain_under_a_coarse_mesh_is_no_cause_for_warnings():
    centres = (np.arange(300) + 0.5) / 300
    bed = centres + 0.02 * np.random.default_rng(5).normal(size=(300, 300))
    np.savetxt(
        "bed.asc",
        bed,
        "%.4f",
        header=f"ncols 300\nnrows 300\nxllcorner 0\nyllcorner 0\ncellsize {1 / 300}",
        comments="",
    )
    case = scalar("max(0, 0.6 - bed(x, y))", SQUARE, mesh={"periodic": []}, data={"bed": "bed.asc"})
    result = frsg_mpi.run(case, quiet=True)
    assert result.summary["warnings"] == []
    assert result.integral("u") == pytest.approx(np.maximum(0, 0.6 - bed).mean(), rel=0.02)


def test_a_stored_run_opens_without_its_files_and_resume_notices_other_numbers(monkeypatch):
    monkeypatch.setattr(data_file, "SMALL_TABLE", 0)
    Path("case").mkdir()
    saved("0,1\n1,3\n", "case/start.csv"), saved("0,0\n4,40\n", "case/damage.csv")
    tables = {"start": {"file": "start.csv"}, "damage": {"file": "damage.csv"}}
    case = write_case(scalar("start(x)", data=tables, variables={"cost": "damage(u)"}), "case/case.toml")
    frsg_mpi.run(case, quiet=True)
    saved("x;u\n0;1,0\n1;3,0\n", "case/start.csv")
    frsg_mpi.run(case, resume=True, quiet=True)
    saved("0,1\n1,3.5\n", "case/start.csv")
    with pytest.raises(InputError, match=r"data\.start holds other numbers"):
        frsg_mpi.run(case, resume=True, quiet=True)
    shutil.rmtree("case")
    assert frsg_mpi.load("case.out").mean("cost", [0.25]) == pytest.approx(15)
