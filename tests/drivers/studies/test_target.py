"""`verify --target` against exact statistics."""

import json
from pathlib import Path

import numpy as np
import pytest
from studies import budgets, exact
from support import changed, slow, write_case

import frsg_mpi
from frsg_mpi.cli.main import main


def rounds():
    return json.loads(Path("case.out/target.json").read_text())["rounds"]


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("dry dam break", 0.02),
        slow("Sod, density", 0.1),
        slow("Sod, diaphragm", 0.03),
        slow("oblique shock, quads", 0.2),
    ],
)
def test_the_true_error_ends_below_the_target_and_not_far_below(name, target):
    case, truth = budgets.CASES[name]()
    assert main(["verify", write_case(case), "--target", str(target), "--quiet"]) == 0
    assert target / 5 < budgets.worst(truth(frsg_mpi.load("case.out/target"))) < target


def coarse_dam_break(**changes):
    case, _ = budgets.dry_dam_break()
    return write_case(changed(case, mesh={"box": {"cells": [25]}}, **changes))


def test_a_lower_target_goes_on_from_the_last_round():
    path = coarse_dam_break(stochastic={"method": "collocation", "nodes": 3})
    assert main(["verify", path, "--target", "0.1", "--quiet"]) == 0
    before, written = rounds(), Path("case.out/target/mesh.h5").stat().st_mtime_ns
    assert main(["verify", path, "--target", "0.1", "--quiet"]) == 0
    assert rounds() == before and Path("case.out/target/mesh.h5").stat().st_mtime_ns == written
    assert main(["verify", path, "--target", "0.03", "--quiet"]) == 0
    assert rounds()[: len(before)] == before and rounds()[-1]["mesh"] + rounds()[-1]["random"] <= 0.03


def test_a_target_beyond_the_wall_time_is_refused_with_one_that_fits(capsys):
    assert main(["verify", coarse_dam_break(), "--target", "1e-5", "--wall-time", "600"]) == 2
    assert "would fit" in capsys.readouterr().err and len(rounds()) == 2


def test_a_target_in_percent_is_refused(capsys):
    assert main(["verify", coarse_dam_break(), "--target", "2"]) == 2
    assert "give 0.02 for 2%" in capsys.readouterr().err and not Path("case.out").exists()


def test_another_case_does_not_replace_a_target(capsys):
    assert main(["verify", coarse_dam_break(), "--target", "0.2", "--quiet"]) == 0
    other = ["verify", coarse_dam_break(time={"end": 0.1}), "--target", "0.2", "--quiet"]
    assert main(other) == 2 and "--overwrite" in capsys.readouterr().err
    assert frsg_mpi.load("case.out/target").time == 0.12
    assert main([*other, "--overwrite"]) == 0 and frsg_mpi.load("case.out/target").time == 0.1


def test_a_steady_flow_is_refined_where_its_error_is():
    """Against the exact oblique shock at Mach 2, and with a resume between two such rounds."""
    case, _ = budgets.oblique_shock("quad", rows=8)
    path = write_case(case | {"random": {}, "define": {"M": 2}, "scheme": {"degree": 1}})
    for target in ("0.07", "0.02"):
        assert main(["verify", path, "--target", target, "--quiet"]) == 0
    result, cuts = frsg_mpi.load("case.out/target"), rounds()[-1]["plan"]["cuts"]
    assert cuts >= 4 and result.summary["elements"] < 0.6 * (8 * cuts) ** 2
    pressure, turn = exact.oblique_shock_pressure(2.0, np.radians(10)), np.radians(10)
    angle = np.arcsin(np.sqrt((6 * pressure + 1) / 7) / 2) - turn
    points = np.random.default_rng(1).uniform(size=(20_000, 2))
    true = np.where(points[:, 1] < points[:, 0] * np.tan(angle), (6 * pressure + 1) / (pressure + 6), 1)
    assert np.abs(result.mean("density", points) - true).sum() < 0.02 * true.sum()


def test_an_error_far_above_the_deviation_still_gets_a_round(capsys):
    case, _ = budgets.dry_dam_break()
    case = changed(case, mesh={"box": {"cells": [10]}}, random={"level": {"low": 0.999, "high": 1.001}})
    assert main(["verify", write_case(case), "--target", "0.01", "--wall-time", "600", "--quiet"]) == 2
    assert "would need" in capsys.readouterr().err and len(rounds()) == 2 and rounds()[0]["mesh"] > 10
    assert main(["plot", "case.out"]) == 2 and "give case.out/target" in capsys.readouterr().err


def test_a_component_that_should_be_zero_does_not_set_the_error():
    """Couette flow, in which only the scheme's error moves the gas across."""
    walls = {"bottom": {"type": "wall", "temperature": 1}, "top": {"type": "wall", "temperature": 1, "velocity_x": "U"}}
    case = {
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 8]}, "periodic": [["left", "right"]]},
        "equation": {"name": "navier-stokes", "viscosity": 0.1},
        "random": {"U": {"distribution": "uniform", "low": 0.3, "high": 0.5}},
        "initial": {"density": 1, "velocity_x": "U * y", "pressure": 1},
        "boundary": walls,
        "time": {"end": 20},
    }
    assert main(["verify", write_case(case), "--target", "0.2", "--quiet"]) == 0 and len(rounds()) == 1
