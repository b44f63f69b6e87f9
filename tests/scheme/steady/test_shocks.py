"""Steady shocks settle, and move with their inputs."""

import numpy as np
import pytest
from studies import revolution, staircase
from studies.setups import solve
from studies.tolerance import uniform
from support import changed, slow, write_case, write_mesh

from frsg_mpi.cli.main import main


def around_cylinder(outward, along):
    angle = np.pi * (0.5 + along)
    return (1 + 1.2 * outward) * np.cos(angle), (1 + 3.5 * outward) * np.sin(angle)


def cylinder(mach, shape="quad", **changes):
    case = {
        "mesh": write_mesh("cylinder.msh", shape, (14, 32), around_cylinder, order=2, turns=False),
        "equation": {"name": "euler"},
        "initial": {"density": 1, "velocity_x": f"{mach} * sqrt(gamma)", "pressure": 1},
        "boundary": {"left": "wall", "right": "farfield", "default": "outflow"},
        "monitor": {"c": {"type": "force", "boundaries": "left"}, "nose": {"type": "probe", "point": [-1, 0]}},
        "time": {"steady": True, "max_steps": 6000},
    }
    return changed(case, changes)


def pitot_pressure(mach):
    """Rayleigh's, for γ = 1.4."""
    return (1.2 * mach**2) ** 3.5 * (6 / (7 * mach**2 - 1)) ** 2.5


@pytest.mark.parametrize(
    ("mach", "shape"),
    [(3, "quad"), slow(8, "quad"), slow(20, "quad"), slow(3, "triangle"), (15, "quad"), slow(15, "triangle")],
)
def test_a_bow_shock_settles_at_rayleighs_pressure(mach, shape):
    result = solve(cylinder(mach, shape))
    assert result.summary["converged"] and not result.summary["warnings"]
    assert result.quantity("nose.pressure").mean() == pytest.approx(
        pitot_pressure(mach), rel=0.02 if shape == "quad" else 0.025
    )
    assert abs(result.quantity("c.lift").mean()) < 0.005 * result.quantity("c.drag").mean()  # a carbuncle is lopsided


def test_a_stalled_flow_says_so_early_and_does_not_blame_random_space():
    case = cylinder("M", random={"M": uniform(2.9, 3.1)}, filter={"strength": 0.02}, scheme={"degree": 1})
    warnings = " ".join(solve(changed(case, stochastic={"max_nodes": 3})).summary["warnings"])
    assert "did not converge" in warnings and "filter.strength" in warnings and "is highest at (" in warnings
    assert not any(cure in warnings for cure in ("max_steps", "quasi-monte-carlo", "max_nodes"))


def test_the_lift_is_smooth_in_the_angle_on_another_codes_mesh(shared):
    """SU2 gives 0.265. A shock that clings to the faces gives 0.15 and then 0.48."""
    slopes = staircase.slopes(shared / "meshes/su2_mesh_NACA0012_inv.su2", 1, staircase.ANGLES[1:4])
    np.testing.assert_allclose(slopes, 0.265, rtol=0.2)


def test_the_lift_is_smooth_in_the_angle_on_our_own_mesh():
    """With the shock's streaks left sharp, they stray by 10%."""
    slopes = staircase.slopes(staircase.airfoil.MESH, 1, staircase.ANGLES[:5])
    np.testing.assert_allclose(slopes, slopes.mean(), rtol=0.04)


def test_cold_gas_that_converges_smoothly_stays_uniform():
    state = {"density": "(1 - t)^-3", "velocity_x": "-x / (1 - t)", "velocity_y": "-y / (1 - t)"}
    case = {
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [16, 16]}},
        "equation": {"name": "euler", "gamma": "5 / 3", "axisymmetric": True},
        "initial": state | {"pressure": "1e-4 * (1 - t)^-5"},
        "boundary": {"right": "dirichlet", "top": "dirichlet", "default": "wall"},
        "time": {"end": 0.5},
    }
    np.testing.assert_allclose(solve(case).mean("density", [[0.6, 1e-4], [0.5, 0.5]]), 8, rtol=0.01)


def test_a_cones_drag_takes_the_ambient_pressure_or_gets_a_note(capsys):
    base = np.pi * (1.25 * np.tan(revolution.HALF_ANGLE)) ** 2
    case = revolution.cone([24, 16])
    drag = solve(changed(case, monitor={"body": {"ambient": 1, "reference": base}})).quantity("body.drag").mean()
    assert drag == pytest.approx(revolution.taylor_maccoll_pressure() - 1, rel=0.01)
    assert main(["check", write_case(case)]) == 0 and "give it ambient" in capsys.readouterr().out
