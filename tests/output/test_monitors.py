"""Probes, integrals, forces and steady runs."""

import numpy as np
import pytest
from support import ROOT, gas, scalar, write_mesh

import frsg_mpi


def rows(name):
    return np.genfromtxt(f"case.out/{name}.csv", delimiter=",", names=True, ndmin=1)


def test_probes_and_integrals_follow_the_run():
    monitors = {"p": {"type": "probe", "point": [0.3, 0.7], "steps": 4}, "all": {"type": "integral", "steps": 1}}
    result = frsg_mpi.run(gas(monitor=monitors), quiet=True)
    probe, integral, steps = rows("monitor-p"), rows("monitor-all"), result.summary["steps"]
    assert list(probe["step"]) == [*range(0, steps, 4), steps] and list(integral["step"]) == list(range(steps + 1))
    assert probe["mach_std"][-1] == pytest.approx(result.std("mach", [[0.3, 0.7]])[0], rel=1e-12)
    assert np.ptp(integral["energy_mean"]) < 1e-13 and integral["density_mean"][0] == pytest.approx(1)
    assert integral["momentum_x_std"][0] == pytest.approx(0.1 / 3**0.5)


def test_the_force_on_an_airfoil_in_a_pressure_gradient_is_its_buoyancy():
    """The section's area is twice the integral of its half thickness."""
    area = 1.2 * (0.2969 * 2 / 3 - 0.1260 / 2 - 0.3516 / 3 + 0.2843 / 4 - 0.1036 / 5)
    force = {"type": "force", "boundaries": "airfoil", "angle": "30 * z", "reference": 0.5}
    initial = {"density": 1, "velocity_x": 0, "velocity_y": 0, "pressure": "100 - y"}
    frsg_mpi.run(
        gas(mesh={"file": str(ROOT / "meshes/naca0012.msh")}, initial=initial, monitor={"f": force}, time={"end": 0}),
        quiet=True,
    )
    (row,), angle = rows("monitor-f"), np.pi / 6
    assert (row["force_y_mean"], row["force_x_mean"], row["force_y_std"]) == pytest.approx((area, 0, 0), abs=1e-5)
    assert row["lift_mean"] == pytest.approx(2 * area * np.sin(angle) / angle, rel=1e-4)
    assert row["drag_std"] == pytest.approx(2 * area * np.sqrt(0.5 - np.sin(2 * angle) / (4 * angle)), rel=1e-4)


def carried_across(**time):
    """What enters on the left is carried along straight lines, on cells of very different sizes."""
    boundary = {"default": {"type": "farfield", "u": "z + (y - 0.5 * x)^2"}}
    case = scalar(
        0, equation={"velocity": [1, 0.5]}, boundary=boundary, random=gas()["random"], stochastic={"order": 1}
    )
    return case | {"mesh": write_mesh("m.msh", "mixed", (6, 6), lambda x, y: (x**3, y**3)), "time": time}


def test_a_steady_run_converges_in_far_fewer_steps_than_one_in_time():
    result = frsg_mpi.run(carried_across(steady=True, accelerate=False, tolerance=1e-12), quiet=True)
    assert result.mean("u", [[0.9, 0.1]])[0] == pytest.approx(0.35**2, abs=1e-8)
    residuals = rows("residual")["relative_residual"]
    assert (
        result.summary["converged"]
        and len(residuals) == result.summary["steps"]
        and residuals[-1] <= 1e-12 < residuals[-2]
    )
    assert (
        result.summary["steps"] < frsg_mpi.run(carried_across(end=1), quiet=True, overwrite=True).summary["steps"] / 3
    )


def test_a_plain_steady_run_stops_at_its_step_limit_and_can_go_on():
    short = frsg_mpi.run(carried_across(steady=True, accelerate=False, max_steps=20), quiet=True).summary
    assert (short["steps"], short["converged"]) == (20, False) and "time.max_steps" in short["warnings"][0]
    frsg_mpi.run(carried_across(steady=True, accelerate=False), quiet=True, resume=True)
    resumed = rows("residual")
    frsg_mpi.run(carried_across(steady=True, accelerate=False), quiet=True, overwrite=True)
    np.testing.assert_array_equal(resumed, rows("residual"))


def test_a_uniform_flow_is_steady_at_once():
    flow = {"density": 1, "velocity_x": 0.5, "velocity_y": 0.1, "pressure": 1}
    summary = frsg_mpi.run(
        gas(initial=flow, boundary={"default": "farfield"}, time={"steady": True}), quiet=True
    ).summary
    assert summary["converged"] and summary["steps"] < 50
