"""The commands beside run, the files that a run leaves, and those of earlier releases."""

import csv
import json
import os
import pty
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from support import ROOT, UNIT, gas, scalar, series, write_case

import frsg_mpi
from frsg_mpi.cli.example import examples
from frsg_mpi.cli.main import main

PLANE = {"mesh": gas()["mesh"], "boundary": {"default": "outflow"}, "random": {"a": UNIT, "b": UNIT}}
ASKED = [{"quantile": 0.75}, {"exceedance": 0.0}, {"sobol": True}, {"realization": {"a": 1, "b": -0.5}}]


def expected_fields(x, y):
    """Of u = x + a (1 + y), which does not depend on b."""
    return {
        "u_mean": x,
        "u_std": (1 + y) / 3**0.5,
        "u_quantile_0.75": x + (1 + y) / 2,
        "u_exceedance_0": (1 + x / (1 + y)) / 2,
        "u_sobol_first_a": 1 + 0 * x,
        "u_sobol_total_b": 0 * x,
        "u_realization_a_1_b_-0.5": x + 1 + y,
    }


@pytest.fixture
def plane():
    return frsg_mpi.run(
        scalar("x + a * (1 + y)", output={"fields": [{"variable": "u", **item} for item in ASKED]}) | PLANE, quiet=True
    )


def test_a_snapshot_holds_the_fields_at_the_views_points_and_sub_cells_tile_the_mesh(plane):
    with h5py.File("case.out/mesh.h5") as file:
        (x, y, _), topology = file["view/points"][()].T, file["view/topology"][()].tolist()
    ((_, data),), area = series("case.out"), 0
    for name, values in expected_fields(x, y).items():
        np.testing.assert_allclose(
            data[f"fields/{name}"], values, atol=3e-3 if "quantile" in name or "exceed" in name else 1e-6
        )
    while topology:
        corners, topology = topology[1 : topology[0]], topology[topology[0] :]  # 4 is a triangle and 5 a quad
        area += (x[corners] @ np.roll(y[corners], -1) - y[corners] @ np.roll(x[corners], -1)) / 2
    assert area == pytest.approx(1)


def test_export_writes_a_vtu_file_and_a_line(plane):
    options = [
        "export",
        "case.out",
        "--quantile",
        "0.75",
        "--exceedance",
        "0",
        "--sobol",
        "--realization",
        "a=1,b=-0.5",
    ]
    assert main(options) == main([*options, "--line", "0", "0", "1.2", "0.6", "--points", "7"]) == 0
    mesh, (*rows, outside) = (
        meshio.read("case.out/export.vtu"),
        csv.DictReader(Path("case.out/line.csv").read_text().splitlines()),
    )
    columns = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    for data, x, y in ((mesh.point_data, *mesh.points.T[:2]), (columns, columns["x"], columns["y"])):
        for name, values in expected_fields(x, y).items():
            np.testing.assert_allclose(data[name], values, atol=3e-3)
    assert outside["u_mean"] == "" and len(rows) == 6


def test_snapshots_show_where_the_filter_and_the_limiter_acted():
    case = gas(
        initial={"density": 1, "velocity_x": 0, "pressure": "where(x < 0.51, 1000, 0.01)", "velocity_y": 0},
        time={"end": 1e-3},
    )
    frsg_mpi.run(case | {"mesh": {"box": {"x": [0, 1], "cells": [50]}}}, quiet=True)
    x = np.repeat(np.linspace(0.01, 0.99, 50), 3)
    for name in ("filter", "limiter"):
        field = series("case.out")[-1][1][f"fields/{name}"]
        assert field[np.abs(x - 0.5) < 0.1].max() > 1e-3 and field[np.abs(x - 0.5) > 0.3].max() < 1e-9


def test_plot_draws_lines_and_maps(plane):
    from matplotlib.image import imread

    frsg_mpi.run(scalar("x * z", random={"z": UNIT}), output="line", quiet=True)
    for directory in ("case.out", "line"):
        assert main(["plot", directory]) == main(["plot", directory, "--sobol", "--output", "sobol.svg"]) == 0
        assert "Total Sobol index of " in Path("sobol.svg").read_text()
        assert np.ptp(imread(f"{directory}/u.png")[..., :3], axis=2).mean() > 0.02  # there is colour


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plot", "nowhere"], "holds no snapshots"),
        (["plot", "case.out", "--time", "3"], "no snapshot at time 3; choose from: 0"),
        (["plot", "case.out", "--variable", "rho"], "unknown variable 'rho'"),
        (["export", "case.out", "--line", "0", "1"], "x0 y0 x1 y1"),
        (["export", "case.out", "--output", "no/where.vtu"], "cannot write"),
        (["example", "sod"], "Choose from: advection"),
        (["missing.toml"], "missing.toml: cannot read the case file"),
        (["case.toml", "--wall-time", "soon"], "hours:minutes:seconds"),
        (["case.toml", "--resum"], "unrecognized arguments"),
    ],
)
def test_a_bad_command_gets_one_line(plane, arguments, message, capfd):
    assert main(arguments) == 2
    errors = capfd.readouterr().err
    assert message in errors and errors.count("\n") == 1


@pytest.mark.parametrize("name", examples())
def test_every_example_is_listed_written_and_valid(name, capfd):
    assert main(["example"]) == main(["example", name]) == main(["check", f"{name}.toml"]) == 0
    assert capfd.readouterr().out.count(f"{name}.toml") == 2
    Path(f"{name}.toml").write_text("# mine")
    assert main(["example", name]) == 2 and Path(f"{name}.toml").read_text() == "# mine"


def test_check_foretells_a_run(capfd):
    case = scalar("sin(2 * pi * x)", equation={"velocity": [2]}, time={"end": 5}, random={"z": UNIT})
    case["stochastic"] = {"method": "galerkin"}
    assert main(["check", write_case(case)]) == 0
    report = dict(line.split(maxsplit=1) for line in capfd.readouterr().out.splitlines())
    assert report["unknowns"].startswith("180 ") and "random.z is used in no formula" in report["warning"]
    assert int(report["steps"].split()[1].strip(",")) == pytest.approx(
        frsg_mpi.run(case, quiet=True).summary["steps"], rel=0.03
    )


def test_the_summary_has_its_promised_keys():
    assert main([write_case(gas()), "--quiet"]) == 0
    summary = json.loads(Path("case.out/summary.json").read_text())
    counts = {
        "time": 0.05,
        "elements": 55,
        "solution_points": 375,
        "random_nodes": 5,
        "modes": 3,
        "ranks": 1,
        "rejected_steps": 0,
    }
    assert counts.items() <= summary.items() and summary["rhs_evaluations"] == 6 * summary["steps"]
    assert {"partitioner", "peak_memory_bytes", "limiter"} < summary.keys()
    assert summary["seconds"].keys() == {"setup", "compile", "stepping", "waiting", "output"}


def test_a_terminal_gets_a_bar_with_the_time_left():
    reader, terminal = pty.openpty()
    arguments = [sys.executable, "-m", "frsg_mpi", write_case(gas(time={"end": 1e5}))]
    with subprocess.Popen(arguments, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        while b" left" not in shown:
            shown += os.read(reader, 1000)
        process.terminate()
    assert b"\x1b[" in shown and process.returncode == 75


def test_sampling_a_few_points_does_not_load_a_whole_snapshot():
    case = gas(mesh={"box": {"cells": [120, 100]}}, stochastic={"order": 9}, initial={"pressure": 1}, time={"end": 0})
    frsg_mpi.run(case, quiet=True).mean("density", [[0.5, 0.5]])
    tracemalloc.start()
    frsg_mpi.load("case.out").mean("density", [[0.1, 0.1], [0.9, 0.9]])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Path("case.out/snapshot-000000.h5").stat().st_size / 10


@pytest.mark.skipif(not (shutil.which("pvpython") and shutil.which("xvfb-run")), reason="needs ParaView")
def test_paraview_steps_through_the_series():
    frsg_mpi.run(scalar("x - t + a", time={"end": 0.5}) | PLANE | {"boundary": {"default": "dirichlet"}}, quiet=True)
    done = subprocess.run(
        [ROOT / "tools/render", "case.out", "a.png", "--variable", "u"], capture_output=True, text=True, timeout=200
    )
    assert "t = 0.5: u_mean from -0.5 to 0.5" in done.stdout and "t = 0: u_std from 0.57735 to 0.57735" in done.stdout
    assert Path("a.png").exists()


def test_a_run_of_format_1_opens_and_resumes():
    """Its case carries the plane x + 2 y + a, which the scheme holds exactly."""
    shutil.copytree(ROOT / "tests/data/format-1", "run")
    point = [[0.3, 0.6]]
    assert frsg_mpi.load("run/case.out").times[:2] == [0, 0.1]
    stored = frsg_mpi.load("run/case.out", time=0.1)
    assert [stored.mean("u", point)[0], stored.std("u", point)[0]] == pytest.approx([1.4, 3**-0.5])
    resumed = frsg_mpi.run("run/case.toml", output="run/case.out", resume=True, quiet=True)
    assert resumed.summary["started_from"]["time"] > 0.1 and not resumed.summary["warnings"]
    assert resumed.realization("u", point, a=0.5)[0] == pytest.approx(1.5)


def test_a_later_format_is_refused(plane):
    shutil.copytree("case.out", "later")
    with h5py.File("later/snapshot-000000.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(frsg_mpi.InputError, match="upgrade"):
        frsg_mpi.load("later")


def test_the_public_names():
    assert [getattr(frsg_mpi, name).__name__ for name in frsg_mpi.__all__] == [
        "Equation",
        "InputError",
        "Result",
        "RunError",
        "StoppedError",
        "load",
        "run",
    ]
