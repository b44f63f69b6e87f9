"""Flows that the default filter, flux and starts must leave as they are."""

import numpy as np
import pytest
from studies.setups import solve
from support import BOTH_WAYS, PLAIN, SMOOTH, UNIT, changed, gas, scalar, slow

import frsg_mpi

VORTEX = {
    "mesh": {"box": {"x": [-5, 5], "y": [-5, 5]}, "periodic": BOTH_WAYS},
    "equation": {"name": "euler"},
    "define": {"e": "exp((1 - x^2 - y^2) / 2)", "T": "1 - 0.4 * 25 / (8 * 1.4 * pi^2) * e^2"},
    "initial": {
        "density": "T^2.5",
        "pressure": "T^3.5",
        "velocity_x": "1 - 5 / (2 * pi) * y * e",
        "velocity_y": "1 + 5 / (2 * pi) * x * e",
    },
    "time": {"end": 30},
}
WAVE = scalar("(1 + z / 2) * sin(2 * pi * x)", random={"z": UNIT}, time={"end": 10})
POINTS = np.random.default_rng(0).uniform(-5, 5, (2000, 2))


def errors_with_and_without_the_filter(case, error):
    return [error(solve(changed(case, filter={"type": kind}))) for kind in ("jump", "none")]


@pytest.mark.parametrize("shape", ["quad", "triangle"])
@pytest.mark.parametrize(("degree", "cells"), [(2, 20), slow(3, 16), slow(4, 10)])
def test_the_filter_leaves_a_vortex_alone(degree, cells, shape):
    exact = (1 - 0.4 * 25 / (8 * 1.4 * np.pi**2) * np.exp(1 - (POINTS**2).sum(axis=1))) ** 2.5
    case = changed(VORTEX, mesh={"box": {"cells": [cells, cells], "shape": shape}}, scheme={"degree": degree})
    filtered, plain = errors_with_and_without_the_filter(case, lambda run: np.std(run.mean("density", POINTS) - exact))
    assert filtered < 1.3 * plain < 0.004


@pytest.mark.parametrize("method", [{"order": 2}, {}], ids=["galerkin", "local rules"])
def test_the_filter_leaves_a_scalar_wave_alone(method):
    x = np.linspace(0, 1, 200)
    case = changed(WAVE, stochastic=method, scheme={"degree": 3})
    filtered, plain = errors_with_and_without_the_filter(
        case, lambda run: np.std(run.mean("u", x) - np.sin(2 * np.pi * x))
    )
    assert filtered < 1.3 * plain < 0.002


@pytest.mark.parametrize("shape", ["quad", "triangle"])
def test_a_contact_with_shear_stays_sharp(shape):
    initial = {
        "density": "where(y < 0.5, 1, 10)",
        "velocity_x": "where(y < 0.5, 3, -0.2)",
        "velocity_y": 0,
        "pressure": 1,
    }
    mesh = {"box": {"cells": [4, 4], "shape": shape}, "periodic": [["left", "right"]]}
    result = solve(gas(mesh=mesh, initial=initial, time={"end": 1}) | {"random": {}})
    points = [[0.3, 0.499], [0.3, 0.501]]
    np.testing.assert_allclose([result.mean(name, points) for name in ("density", "velocity_x")], [[1, 10], [3, -0.2]])


@pytest.mark.parametrize("shape", ["quad", "triangle"])
def test_an_outflow_keeps_an_atmosphere_at_rest(shape):
    pressure = "1e5 * exp(-9.81 * y / 80360)"
    case = {
        "mesh": {"box": {"x": [0, 5000], "y": [0, 10000], "cells": [4, 16], "shape": shape}},
        "equation": {"name": "euler"},
        "initial": {"pressure": pressure, "density": f"{pressure} / 80360"},
        "source": {"momentum_y": "-9.81 * density", "energy": "-9.81 * momentum_y"},
        "boundary": {"top": "outflow", "default": "wall"},
        "time": {"end": 2000},
    }
    assert solve(case).mean("pressure", [[2600, 100]])[0] == pytest.approx(1e5 * np.exp(-981 / 80360), rel=1e-4)


INLET = {  # from its initial state it starts above Mach 1.695, though up to 2.6 it could also stay unstarted
    "mesh": {
        "box": {"x": [-1.5, 1.5], "y": [0, 0.1], "cells": [60, 2]},
        "move": {"y": "-y * 0.25 * where(abs(x) < 1, cos(pi * x / 2)^2, 0)"},
    },
    "equation": {"name": "euler"},
    "initial": {"density": 1, "velocity_x": "M * sqrt(gamma)", "pressure": 1},
    "boundary": {"left": "farfield", "right": "outflow", "default": "wall"},
    "time": {"steady": True},
    "monitor": {"p": {"type": "probe", "point": [-1.2, 0.05], "variables": ["mach"]}},
}


def test_a_sweeps_value_does_not_inherit_its_neighbours_steady_state():
    frsg_mpi.run(changed(INLET, define={"M": 2}, sweep={"M": [1.6, 2]}), quiet=True)
    found = [frsg_mpi.load(f"case.out/M={mach}").quantity("p.mach").mean() for mach in (1.6, 2)]
    assert found == pytest.approx([0.504, 2], rel=0.01)


def test_a_node_does_not_inherit_its_neighbours_steady_state():
    random = {"M": {"distribution": "uniform", "low": 1.5, "high": 2.1}}
    result = solve(changed(INLET, random=random, stochastic={"method": "collocation", "nodes": 3, "batch": 1}))
    assert result.quantity("p.mach").realization(M=1.8) == pytest.approx(1.8, rel=1e-3)


@pytest.mark.parametrize(("before", "after"), [(0, 0.8), (0.5, -0.6)])
def test_a_start_matches_the_users_inputs_whatever_their_correlation(before, after):
    random = {name: {"distribution": "normal", "mean": mean, "std": 0.1} for name, mean in (("a", 1), ("b", 2))}
    case = scalar("a + b", random=random, time={"end": 0.1})
    frsg_mpi.run(changed(case, correlation={"pairs": [["a", "b", before]] * bool(before)}), output="first", quiet=True)
    result = frsg_mpi.run(
        changed(case, correlation={"pairs": [["a", "b", after]]}) | {"initial": {"from": "first"}}, quiet=True
    )
    assert result.std("u", [0.45])[0] == pytest.approx(0.1 * np.sqrt(2 + 2 * after), rel=0.015)


def test_a_trailing_edge_grows_no_vacuum(shared):
    result = frsg_mpi.run(shared / "faults/flow/trailing_edge_vacuum.toml", quiet=True)
    assert result.summary["converged"] and result.quantity("c.lift").mean() == pytest.approx(0.51, rel=0.02)


def test_a_stall_in_a_subsonic_flow_blames_no_shock():
    """Sound rings between the walls for ever, since nothing damps it."""
    case = gas(PLAIN, SMOOTH, time={"steady": True, "accelerate": False, "max_steps": 2500}, scheme={"degree": 4})
    case = changed(case, initial={"density": 1, "velocity_x": 0, "velocity_y": 0, "pressure": "1 + 1e-4 * cos(pi * x)"})
    (warning,) = solve(case | {"random": {}}).summary["warnings"]
    assert "is highest at (" in warning and "No shock can stand there" in warning
