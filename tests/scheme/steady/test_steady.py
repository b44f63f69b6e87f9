"""Steady runs: the accelerated ones end where the plain march and theory do, and say so if they cannot."""

import shutil
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
from studies import airfoil, exact, su2
from studies.setups import solve
from support import ROOT, UNIT, changed, command, finish, slow, start, write_case, write_mesh

import frsg_mpi
from frsg_mpi.scheme.steady import effort

RESERVOIR = {"type": "inlet", "total_pressure": 1, "total_temperature": 1}
PLAIN_MARCH = {"time": {"accelerate": False}}


def channel(mesh, back_pressure, *layers, **changes):
    """Gas from a reservoir, which starts at Mach 0.5."""
    case = {
        "mesh": mesh,
        "equation": {"name": "euler"},
        "initial": {"density": 1.05**-2.5, "velocity_x": "0.5 * sqrt(gamma / 1.05)", "pressure": 1.05**-3.5},
        "boundary": {"left": RESERVOIR, "right": {"type": "outlet", "pressure": back_pressure}, "default": "wall"},
        "time": {"steady": True},
    }
    return changed(case, *layers, **changes)


def over_bump(along, across):
    x = 3 * along - 1.5
    floor = 0.0625 * np.exp(-25 * x**2)
    return x, floor + (0.8 - floor) * across


def bump(rows, *layers, shape="quad", **changes):
    mesh = write_mesh(f"bump-{rows}.msh", shape, (3 * rows, rows), over_bump, order=3, turns=False)
    return channel(mesh, 1.05**-3.5, *layers, **changes)


def points_over_bump(count):
    along, across = np.meshgrid(exact.midpoints(0, 1, 3 * count), exact.midpoints(0, 1, count))
    return np.column_stack(over_bump(along.ravel(), across.ravel()))


def uncertain_bump(*layers):
    outlet = {"right": {"pressure": "0.85 + 0.02 * z"}}
    choices = {"scheme": {"degree": 1}, "stochastic": {"method": "galerkin", "order": 1}, "time": {"tolerance": 1e-8}}
    return bump(4, {"boundary": outlet, "random": {"z": UNIT}}, choices, *layers, shape="mixed")


def assert_same_flow(result, reference):
    points = points_over_bump(6)
    assert result.summary["converged"] and reference.summary["converged"]
    np.testing.assert_allclose(result.mean("mach", points), reference.mean("mach", points), atol=1e-6)
    np.testing.assert_allclose(result.std("mach", points), reference.std("mach", points), atol=1e-6)


def test_the_cycles_reach_the_plain_marchs_state_in_far_fewer_steps():
    fast, plain = solve(uncertain_bump()), solve(uncertain_bump(PLAIN_MARCH))
    assert_same_flow(fast, plain)
    assert fast.summary["steps"] < plain.summary["steps"] / 4 and plain.summary["cycles"] == 0


def entropy_error(result):
    points = points_over_bump(50)
    return np.sqrt(np.mean((result.mean("pressure", points) / result.mean("density", points) ** 1.4 - 1) ** 2))


@pytest.mark.parametrize(("degree", "rows"), [slow(1, 32), (2, 8), slow(3, 8)])
def test_the_entropy_over_a_bump_converges_at_the_full_order(degree, rows):
    coarse, fine = (solve(bump(count, scheme={"degree": degree})) for count in (rows, 2 * rows))
    assert coarse.summary["converged"] and fine.summary["converged"]
    assert np.log2(entropy_error(coarse) / entropy_error(fine)) > degree + 0.5
    assert fine.summary["cycles"] <= 2 * coarse.summary["cycles"]


@pytest.mark.parametrize("shape", ["quad", "mixed"])
def test_a_hot_layer_on_a_wall_leaves_a_long_channel_in_few_cycles(shape):
    """Plain steps carry it by half a cell in each cycle, and the first-order scheme does not see it."""
    stream = {"density": 1, "velocity_x": 0.7, "pressure": 1}
    case = {
        "mesh": write_mesh("strip.msh", shape, (300, 6), lambda along, across: (50 * along, across)),
        "equation": {"name": "euler"},
        "initial": stream | {"density": "1 - 0.05 * exp(-8 * y)"},
        "boundary": {"left": {"type": "farfield"} | stream, "right": "farfield", "default": "wall"},
        "scheme": {"degree": 1},
        "time": {"steady": True, "max_steps": 300},
    }
    on_wall = np.column_stack([np.linspace(1, 48, 48), np.full(48, 0.01)])
    assert solve(case).mean("density", on_wall) == pytest.approx(1, abs=1e-3)


def in_nozzle(along, across):
    """Half of a slender one, whose area is 1 + x² / 2 times the throat's."""
    x = 2 * along - 1
    return x, 0.1 * (1 + x**2 / 2) * across


def nozzle(cells, *layers, shape="quad", **changes):
    mesh = write_mesh("nozzle.msh", shape, cells, in_nozzle, order=2, turns=False)
    random = {"back": {"distribution": "uniform", "low": 0.72, "high": 0.82}}
    choices = {"random": random, "stochastic": {"method": "collocation", "nodes": 3}}
    return channel(mesh, "back", choices, *layers, **changes)


def shock_place(result, back):
    """Where the Mach number at half the height falls through 1."""
    points = np.column_stack(in_nozzle(exact.midpoints(0, 1, 2000), 0.45))
    return points[result.realization("mach", points, back=back) > 1, 0].max()


def test_a_nozzles_shock_stands_where_theory_says_for_each_back_pressure():
    result = solve(nozzle((60, 2), scheme={"degree": 1}))
    pressures = 0.77 + 0.05 * np.polynomial.legendre.leggauss(3)[0]
    theory = np.sqrt(2 * (exact.nozzle_shock_area(pressures, exit_area=1.5) - 1))
    assert result.summary["converged"]
    assert [shock_place(result, back) for back in pressures] == pytest.approx(theory, abs=1 / 60)  # half a cell


class IsothermalGas(frsg_mpi.Equation):
    """The speed of sound is 1."""

    name = "isothermal"
    conserved = ("density", "momentum_x", "momentum_y")

    def flux(self, state, normal):
        density, along, across = state
        speed = (along * normal[0] + across * normal[1]) / density
        return [density * speed, along * speed + density * normal[0], across * speed + density * normal[1]]

    def wave_speeds(self, state, normal):
        speed = (state[1] * normal[0] + state[2] * normal[1]) / state[0]
        return speed - 1, speed + 1


def test_an_own_equation_is_accelerated_too():
    stream = {"density": 1, "momentum_x": 0.3, "momentum_y": 0}
    case = bump(6) | {
        "equation": {"name": "isothermal"},
        "initial": stream,
        "boundary": {"left": "dirichlet", "right": "dirichlet", "default": "wall"},
    }
    fast, plain = (solve(changed(case, layer), equation=IsothermalGas) for layer in ({}, PLAIN_MARCH))
    density, along, across = (fast.mean(name, [[-1.2, 0.4], [0.0, 0.2]]) for name in stream)
    squared_speed = (along**2 + across**2) / density**2
    assert np.diff(np.log(density)) == pytest.approx(-np.diff(squared_speed) / 2, rel=0.03)  # Bernoulli
    assert fast.summary["converged"] and fast.summary["steps"] < plain.summary["steps"] / 4


def test_a_flow_without_a_steady_state_is_not_called_converged(monkeypatch):
    """What flows in piles up at a wall."""
    monkeypatch.setattr(effort, "LONG_PATIENCE", 60)  # only to give up sooner
    case = {
        "mesh": {"box": {"x": [0, 1], "cells": [10]}},
        "equation": {"name": "advection"},
        "initial": {"u": 0},
        "boundary": {"left": {"type": "dirichlet", "u": 1}, "right": "wall"},
        "scheme": {"degree": 1},
        "time": {"steady": True, "max_steps": 6000},
    }
    summary = solve(case).summary
    assert not summary["converged"] and any("stalled" in warning for warning in summary["warnings"])


def test_the_wedge_settles_at_the_oblique_shocks_pressure():
    case = tomllib.loads((ROOT / "jobs/wedge.toml").read_text(encoding="utf-8")) | {"time": {"steady": True}}
    choices = {"scheme": {"degree": 1}, "stochastic": {"method": "collocation", "nodes": 3}}
    result = solve(changed(case, choices, mesh={"file": str(ROOT / "meshes/wedge.msh")}))
    pressures = exact.oblique_shock_pressure(exact.midpoints(1.8, 2.2, 400), np.radians(10))
    assert result.summary["converged"]
    assert result.mean("pressure", [[1.2, 0.25]])[0] == pytest.approx(pressures.mean(), rel=0.005)
    assert result.std("pressure", [[1.2, 0.25]])[0] == pytest.approx(pressures.std(), rel=0.05)


def test_a_transonic_airfoil_is_called_converged_only_once_its_lift_has_settled():
    case = airfoil.case(degree=1)
    result, settled = solve(case), solve(changed(case, time={"tolerance": 1e-8}))
    lift, settled_lift = (run.quantity("coefficients", "lift").mean() for run in (result, settled))
    assert result.summary["converged"] and settled.summary["converged"] and result.summary["steps"] < 1000
    assert lift == pytest.approx(settled_lift, abs=5e-4)
    assert lift == pytest.approx(0.35, abs=0.01)  # published: 0.348 to 0.356


@pytest.mark.slow
def test_four_times_the_elements_at_most_double_the_transonic_airfoils_cycles():
    cycles = []
    for refined in (False, True):
        su2.write_mesh(airfoil.MESH, Path("straight.su2"), refined)
        summary = solve(airfoil.case("straight.su2", degree=1)).summary
        assert summary["converged"] and not summary["warnings"]
        cycles.append(summary["cycles"])
    assert cycles[1] <= 2 * cycles[0]


@pytest.mark.parametrize("steps", [40, 600], ids=["at the starting degree", "at its own degree"])
def test_a_run_that_was_cut_short_resumes_to_the_same_state(steps):
    case = bump(4, time={"tolerance": 1e-8})
    assert not frsg_mpi.run(changed(case, time={"max_steps": steps}), quiet=True).summary["converged"]
    assert_same_flow(frsg_mpi.run(case, resume=True, quiet=True), solve(case))


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
@pytest.mark.slow
def test_a_killed_run_resumes_on_three_ranks_to_the_one_rank_state():
    process = start(write_case(uncertain_bump()), "--set", "output.checkpoint_seconds=0.001")
    while not list(Path("case.out").glob("checkpoint-*.h5")):
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)
    process.kill()
    assert finish(process)[0] != 0
    status, output, errors = command("case.toml", "--resume", ranks=3)
    assert (status, errors) == (0, "") and "resuming from checkpoint" in output
    assert_same_flow(frsg_mpi.load("case.out"), solve(uncertain_bump()))
