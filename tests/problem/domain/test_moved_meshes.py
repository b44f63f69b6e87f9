"""Uncertain geometry."""

import numpy as np
import pytest
from studies import exact
from studies.setups import solve
from support import BOTH_WAYS, ROOT, UNIT, assert_same_series, changed, command, gas, scalar, write_case, write_mesh

import frsg_mpi

UNIFORM_FLOW = {"density": 1.4, "velocity_x": 0.3, "velocity_y": 0.2, "pressure": 1}
AREA = {"monitor": {"all": {"type": "integral", "variables": ["density"]}}}


def moved(move, *layers, **changes):
    case = gas(AREA, {"initial": UNIFORM_FLOW, "boundary": {"default": "farfield"}, "mesh": {"move": move}})
    del case["stochastic"]
    return changed(case, *layers, **changes)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "move",
    [
        {"x": "0.1 * z * x * y", "y": "0.05 * z * sin(3 * x)"},
        {"boundaries": ["top"], "normal": "0.05 * z * sin(pi * x)"},
    ],
)
def test_uniform_flow_stays_uniform_on_every_realization(move, order):
    case = moved(move) | {"mesh": write_mesh("mesh.msh", "mixed", (5, 4), order=order) | {"move": move}}
    result = solve(case)
    for moments in (data[()] for data in result._stored.snapshot.file["moments"].values()):
        assert np.abs(moments - moments[0, 0, ..., :1]).max() < 1e-13
    assert result.quantity("all", "density").std() > 0.01


def test_integrals_forces_and_formulas_use_the_moved_mesh():
    force = {"monitor": {"lid": {"type": "force", "boundaries": ["top"]}}}
    result = solve(moved({"x": "0.3 * z * x"}, force, initial={"density": "1 + x"}, time={"end": 0}))
    width = 1 + 0.3 * np.array([-0.7, 0.2])
    assert result.quantity("lid", "force_y").realization(z=[-0.7, 0.2]) == pytest.approx(width)
    assert result.quantity("all", "density").realization(z=[-0.7, 0.2]) == pytest.approx(width + width**2 / 2)
    assert result.integral("pressure") == pytest.approx(1)
    assert result.realization("density", [[0.5, 0.5]], z=0.2)[0] == pytest.approx(1 + 0.5 * width[1])


def test_the_other_boundaries_stay_and_the_normal_points_into_the_flow():
    move = {"boundaries": ["top"], "normal": "0.1 * (z + 1) * x * (1 - x)"}
    area = solve(moved(move, mesh={"box": {"cells": [20, 4]}}, time={"end": 0})).quantity("all", "density")
    assert area.realization(z=0.5) / 1.4 == pytest.approx(1 - 0.15 / 6, abs=1e-4)


@pytest.mark.slow
def test_a_wedge_of_uncertain_angle_obeys_the_oblique_shock():
    move = {"y": "max(x - 0.5, 0) * tan(radians(10 + 2 * z)) * (1 - y)"}
    box = {"x": [0, 1.5], "y": [0, 1], "cells": [30, 20]}
    flow = {"initial": {"velocity_x": 2, "velocity_y": 0}, "boundary": {"bottom": "wall", "right": "outflow"}}
    result = solve(moved(move, flow, {"mesh": {"box": box}}) | {"time": {"steady": True}})
    pressures = exact.oblique_shock_pressure(2.0, np.radians(exact.midpoints(8, 12, 1000)))
    assert result.mean("pressure", [[1.3, 0.1]])[0] == pytest.approx(pressures.mean(), rel=0.005)
    assert result.std("pressure", [[1.3, 0.1]])[0] == pytest.approx(pressures.std(), rel=0.03)


def test_a_field_lives_on_the_wall_and_spares_the_trailing_edge():
    status, output, _ = command("check", ROOT / "jobs/airfoil-errors.toml")
    assert status == 0 and "10 terms hold 99" in output and "fades where the body is thin" in output


def test_ranks_and_a_resume_change_nothing():
    case = moved(
        {"boundaries": ["top"], "y": "0.1 * z * sin(pi * x)"}, boundary={"top": "wall"}, output={"times": [0.02]}
    )
    case["stochastic"] = {"method": "collocation", "nodes": 3}
    frsg_mpi.run(case, output="whole", quiet=True)
    frsg_mpi.run(changed(case, time={"end": 0.02}), output="parts", quiet=True)
    assert command(write_case(case), "--output", "parts", "--resume", ranks=3)[0] == 0
    assert_same_series("parts", "whole")
    with pytest.raises(frsg_mpi.InputError, match=r"mesh\.move\.y was"):
        frsg_mpi.run(changed(case, mesh={"move": {"y": "0.01 * z"}}), output="parts", resume=True, quiet=True)


def test_a_line_may_stretch():
    case = scalar("sin(2 * pi * x / (1 + 0.1 * z))", mesh={"move": {"x": "0.1 * z * x"}}, random={"z": UNIT})
    result = solve(changed(case, time={"end": 0.5}))
    assert result.realization("u", [0.3], z=0.5)[0] == pytest.approx(np.sin(2 * np.pi * (0.3 - 0.5 / 1.05)), abs=0.01)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (moved({"y": "-1.02 * z * y * (x > 0.9)"}), r"tangled at \(0\.9.* for z = "),
        (moved({"y": "z * x"}, stochastic={"order": 2}), "galerkin needs a mesh that is certain"),
        (moved({"y": "0.1 * z * x * y"}, mesh={"periodic": BOTH_WAYS}), "periodic boundaries no longer match"),
        (moved({"y": "t"}), "cannot depend on t"),
        (moved({"y": "sqrt(z)"}), r"mesh\.move\.y: it is nan"),
        (moved({"normal": "z"}), "normal needs boundaries"),
        (moved({"boundaries": ["tpo"], "y": "z"}), "top"),
    ],
)
def test_what_cannot_move_is_refused_before_the_run(case, message, tmp_path):
    with pytest.raises(frsg_mpi.InputError, match=message):
        frsg_mpi.run(case, output="out", quiet=True)
    assert not (tmp_path / "out").exists()
