"""Outflows, far fields, inlets and outlets, against isentropic and shock relations."""

from math import sqrt

import numpy as np
import pytest
from support import changed

import frsg_mpi

X = [0.1, 0.5, 0.9]
REST, MACH_2 = {"density": 1.4, "pressure": 1}, {"density": 1.4, "velocity_x": 2, "pressure": 1}
WATER = {"equation": {"name": "shallow-water"}}
RESERVOIR = {"type": "inlet", "total_pressure": 1, "total_temperature": 1}


def duct(initial, left, right, end, *layers):
    case = {
        "mesh": {"box": {"x": [0, 1], "cells": [30]}},
        "equation": {"name": "euler"},
        "initial": initial,
        "boundary": {"left": left, "right": right},
        "time": {"end": end},
    }
    return frsg_mpi.run(changed(case, *layers), quiet=True)


def outlet(**keys):
    return {"type": "outlet", **keys}


@pytest.mark.parametrize("velocity", [(0, 0), (0.3, 0.1)])
def test_outflow_keeps_a_uniform_flow(velocity):
    case = {
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [4, 4], "shape": "triangle"}},
        "equation": {"name": "euler"},
        "initial": REST | dict(zip(("velocity_x", "velocity_y"), velocity, strict=True)),
        "boundary": {"default": "outflow"},
        "time": {"end": 40},
    }
    assert frsg_mpi.run(case, quiet=True).mean("pressure", [[0.1, 0.2], [0.9, 0.6]]) == pytest.approx(1, abs=1e-11)


def test_outflow_recovers_from_a_subsonic_spell():
    blast = MACH_2 | {"velocity_x": 1.3, "pressure": "1 + 5 * exp(-((x - 0.5) / 0.1)^2)"}
    assert duct(blast, {"type": "dirichlet", "pressure": 1}, "outflow", 15).mean("pressure", X) == pytest.approx(1)


def test_a_far_field_drives_its_inflow_against_an_outflow():
    """Equal gases meet at the mean of their velocities, between shocks of Mach number 5 at speeds 1.07 and 3.07."""
    result = duct(REST | {"velocity_x": -2}, {"type": "farfield", "velocity_x": 6}, "farfield", 0.25)
    assert result.mean("velocity_x", [0.1, 0.5, 0.95]) == pytest.approx([6, 2, -2], rel=0.03)


def test_a_steady_run_follows_a_much_faster_inflow():
    plain = {"time": {"steady": True}}
    result = duct(
        REST | {"pressure": 1e-4}, {"type": "dirichlet", "velocity_x": 30, "pressure": 1}, "outflow", 0, plain
    )
    assert result.mean("velocity_x", X) == pytest.approx(30, rel=1e-3)


def test_an_uncertain_back_pressure_gives_the_isentropic_flow():
    random = {"random": {"back": {"distribution": "uniform", "low": 0.7, "high": 0.9}}, "stochastic": {"order": 3}}
    monitor = {"monitor": {"exit": {"type": "mass-flow", "boundaries": "right"}}}
    flow = duct(REST, RESERVOIR, outlet(pressure="back"), 30, random, monitor).quantity("exit", "mass_flow")
    back = np.array([0.72, 0.8, 0.88])
    assert flow.realization(back=back) == pytest.approx(back ** (5 / 7) * np.sqrt(7 * (1 - back ** (2 / 7))), rel=2e-3)


def test_a_very_low_back_pressure_chokes_the_duct():
    result = duct(REST, RESERVOIR, outlet(pressure=0.01), 40)
    assert result.mean("momentum_x", X) == pytest.approx(sqrt(1.4) / 1.2**3, rel=1e-3)


def test_a_supersonic_flow_ignores_a_back_pressure_below_that_of_its_normal_shock():
    assert duct(MACH_2, "dirichlet", outlet(pressure=4.4), 1).mean("pressure", [0.99]) == pytest.approx(1)


def test_a_higher_back_pressure_pushes_a_shock_in_at_its_speed():
    place = 1 - (sqrt(1 + 6 / 7 * (7 - 1)) - 2)
    result = duct(MACH_2, "dirichlet", outlet(pressure=7), 1)
    assert result.mean("pressure", [place - 0.07, place + 0.07]) == pytest.approx([1, 7], rel=0.03)


def test_backflow_is_at_most_critical():
    result = duct({"height": 0.01}, "outflow", outlet(height=1), 2, WATER)
    assert result.mean("discharge_x", X) == pytest.approx(-sqrt(9.81), rel=0.02)


def test_backflow_of_gas_is_at_most_sonic():
    assert duct(REST, "outflow", outlet(pressure=100), 1).mean("mach", [0.99]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("given", "height"), [(0.8, 0.8), (0.01, 9.81 ** (-1 / 3))])
def test_a_river_takes_the_outlets_height_or_the_critical_one(given, height):
    result = duct({"height": 1}, {"type": "inlet", "discharge": 1}, outlet(height=given), 30, WATER)
    assert result.mean("height", X) == pytest.approx(height, rel=0.015)
    assert result.mean("discharge_x", X) == pytest.approx(1, rel=1e-3)


def test_a_flood_wave_brings_its_volume():
    result = duct({"height": 1}, {"type": "inlet", "discharge": "max(0, 1 - abs(t - 0.2) / 0.1)"}, "wall", 0.4, WATER)
    assert result.integral("height") == pytest.approx(1.1, rel=1e-4)
