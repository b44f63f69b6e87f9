"""Answers are admissible, and those along boundaries and of monitors agree with closed forms."""

import h5py
import meshio
import numpy as np
import pytest
from support import ROOT, UNIT, gas, scalar

import frsg_mpi
from frsg_mpi.cli.main import main


@pytest.mark.parametrize("method", ["galerkin", "collocation"])
def test_answers_at_a_dry_front_are_admissible(method):
    gauges = {f"gauge{number}": {"type": "probe", "point": [0.68 + 0.02 * number]} for number in range(8)}
    case = {
        "mesh": {"box": {"x": [0, 1], "cells": [40]}},
        "equation": {"name": "shallow-water"},
        "random": {"z": UNIT},
        "stochastic": {"method": method},
        "initial": {"height": "where(x < 0.5, 1 + 0.8 * z, 1e-7)"},
        "boundary": {"default": "wall"},
        "time": {"end": 0.04},
        "monitor": gauges,
    }
    result, x = frsg_mpi.run(case, quiet=True), (np.arange(4000) + 0.5) / 4000
    assert result.mean("height", x).mean() == pytest.approx(0.5, rel=1e-5)
    assert result.quantile("height", x[::20], 0).min() > 0 and np.isfinite(result.quantile("froude", x[::20], 1)).all()
    assert min(result.quantity(name, column).quantile(0) for name in gauges for column in ("height", "froude")) >= 0
    assert main(["export", "case.out", "--quantile", "0.01"]) == 0
    fields = meshio.read("case.out/export.vtu").point_data
    assert fields["height_quantile_0.01"].min() > 0 and all(np.isfinite(values).all() for values in fields.values())


@pytest.fixture
def still():
    """At its start: gas at rest in the unit square, under the pressure 2 + z y."""
    initial = {"density": 1, "velocity_x": 0, "velocity_y": 0, "pressure": "2 + z * y"}
    monitors = {
        "side": {"type": "force", "boundaries": "right", "centre": [0, 0.5], "length": 2},
        "all": {"type": "integral", "variables": ["undefined"]},
    }
    variables = {"cp": "(pressure - 2) / 0.5", "undefined": "sqrt(cp)"}
    return frsg_mpi.run(gas(initial=initial, monitor=monitors, variables=variables, time={"end": 0}), quiet=True)


def test_a_force_and_its_moment_have_their_exact_distributions(still):
    drag, moment = still.quantity("side", "drag"), still.quantity("side", "moment")
    assert (drag.mean(), drag.std(), drag.quantile(0.9)) == pytest.approx((2, 12**-0.5, 2.4), rel=1e-4)
    assert drag.exceedance(2.25) == pytest.approx(0.25, rel=1e-3) and drag.sobol()["z"] == pytest.approx((1, 1))
    assert moment.realization(z=[[-1], [0.6]]) == pytest.approx(np.array([[-1], [0.6]]) / 24)


def test_sobol_indices_of_round_off_are_zero():
    flow = {"density": "1 + 0.3 * z", "velocity_x": 0, "velocity_y": 0, "pressure": 1}
    result = frsg_mpi.run(gas(initial=flow, monitor={"p": {"type": "probe", "point": [0.3, 0.4]}}), quiet=True)
    assert result.std("velocity_x", [0.3, 0.4]) > 0 and not np.any(result.sobol("velocity_x", [0.3, 0.4])["z"])
    assert result.quantity("p", "velocity_x").sobol() == {"z": (0, 0)}


def test_an_own_variable_along_a_boundary(still):
    points = still.boundary("right")
    assert points[:, 0] == pytest.approx(1) and (np.diff(points[:, 1]) > 0).all()
    assert main(["export", "case.out", "--boundary", "right"]) == 0
    table = np.genfromtxt("case.out/boundary.csv", delimiter=",", names=True, deletechars="")
    assert table["distance"] == pytest.approx(points[:, 1], abs=1e-6)
    assert table["cp_quantile_0.95"] == pytest.approx(1.8 * points[:, 1], rel=1e-3)


def test_a_walk_around_an_airfoil_is_unbroken():
    case = scalar(0, boundary={"default": "farfield"}) | {"mesh": {"file": str(ROOT / "meshes/naca0012.msh")}}
    points = frsg_mpi.run(case, quiet=True).boundary("airfoil")
    assert points[[0, -1], 0].min() > 0.99 and np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 0.03


@pytest.mark.usefixtures("still")
def test_plots_have_titles_in_words(tmp_path):
    titles = {"--boundary right --variable cp": "Pressure coefficient along right", "--quantity side.lift": "the lift"}
    for options, title in titles.items():
        assert main(["plot", "case.out", *options.split(), "--output", "plot.svg"]) == 0
        assert title in (tmp_path / "plot.svg").read_text()


@pytest.mark.usefixtures("still")
def test_plots_that_cannot_be_made_are_refused(capsys):
    refusals = {
        "--quantity all.undefined": "mend its formula",
        "--quantity side.lift --quantile 0.3": "leave those out",
        "--residual": "only a steady run",
    }
    for options, words in refusals.items():
        assert main(["plot", "case.out", *options.split()]) == 2 and words in capsys.readouterr().err


@pytest.mark.parametrize("method", ["galerkin", "collocation", "monte-carlo", "quasi-monte-carlo"])
def test_every_method_gives_a_quantity(method):
    case = scalar("z + x", random={"z": UNIT}, stochastic={"method": method}, monitor={"all": {"type": "integral"}})
    total = frsg_mpi.run(case, quiet=True).quantity("all", "u")
    tolerance = 0.16 if method == "monte-carlo" else 0.01  # three standard errors of the quantile
    assert (total.mean(), total.std(), total.quantile(0.75)) == pytest.approx((0.5, 3**-0.5, 1), abs=tolerance)


@pytest.mark.parametrize(("file", "dataset"), [("snapshot-000000.h5", "moments/line"), ("mesh.h5", "cells/line")])
def test_a_point_query_notices_a_damaged_file(file, dataset):
    frsg_mpi.run(scalar("x"), quiet=True)
    with h5py.File(f"case.out/{file}", "r+") as stored:
        stored[dataset][7] += 1e-3
    with pytest.raises(frsg_mpi.InputError, match=f"{file} is missing, cut off or damaged"):
        frsg_mpi.load("case.out").mean("u", [0.1])
