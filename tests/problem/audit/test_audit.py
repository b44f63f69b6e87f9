"""What a case's expressions describe is resolved to 1% of its integral, or the run says that it is not."""

from math import comb, exp, pi, sqrt

import numpy as np
import pytest
from support import UNIT, changed, write_mesh

import frsg_mpi

LINE = {"box": {"x": [0, 10], "cells": [10]}}
PLANE = {"box": {"x": [0, 1], "y": [0, 1], "cells": [4, 4], "shape": "mixed"}}
UNIFORM, NORMAL = {"random": {"z": UNIT}}, {"random": {"z": {"distribution": "normal", "mean": 0, "std": 1}}}


def carried(mesh, *layers, initial=0, inflow=0, end=0):
    """The integral of u, which moves along x at speed 1, and the warnings about the data."""
    case = {
        "mesh": mesh,
        "equation": {"name": "advection"},
        "initial": {"u": initial},
        "boundary": {"left": {"type": "dirichlet", "u": inflow}, "default": {"type": "dirichlet", "u": 0}},
        "time": {"end": end},
    }
    result = frsg_mpi.run(changed(case, *layers), quiet=True)
    return result.integral("u"), "".join(text for text in result.summary["warnings"] if "chaos modes" not in text)


def bulging(x, y):
    return x + 0.05 * np.sin(np.pi * x) * np.sin(2 * np.pi * y), y + 0.05 * np.sin(np.pi * y) * np.sin(2 * np.pi * x)


@pytest.mark.parametrize("is_curved", [False, True])
@pytest.mark.parametrize(
    ("formula", "integral"),
    [
        ("hypot(x - 0.613, y - 0.377) < 1e-3", pi * 1e-6),
        ("exp(-((x - 0.3)^2 + (y - 0.71)^2) / 1e-8)", pi * 1e-8),
        ("abs(x + 0.3 * y - 0.55) < 4e-3", 8e-3),
        ("x + y < 1", 0.5),
    ],
)
def test_small_features_of_the_initial_state_are_integrated(formula, integral, is_curved):
    mesh = write_mesh("m.msh", "mixed", (4, 4), bulging, order=3) if is_curved else PLANE
    assert carried(mesh, initial=formula) == (pytest.approx(integral, rel=0.01), "")


def test_a_layer_too_thin_to_integrate_is_reported():
    assert "initial.u has detail near" in carried(PLANE, initial="abs(x - 0.55) < 1e-6")[1]


@pytest.mark.parametrize(
    ("formula", "integral"),
    [
        ("2 < t < 2.001", 1e-3),
        ("t < 1e-3", 1e-3),
        ("t > 3.999", 1e-3),
        ("max(0, 1 - abs(t - 2.2) / 0.01)", 0.01),
        ("exp(-((t - 2.2) / 0.003)^2)", 0.003 * sqrt(pi)),
        ("t % 0.5 < 0.01", 0.08),
        ("sin(pi * t)^100", 4 * comb(100, 50) / 2**100),
    ],
)
def test_a_pulse_enters_whole(formula, integral):
    assert carried(LINE, inflow=formula, end=4) == (pytest.approx(integral, rel=0.01), "")


def test_a_pulse_at_an_uncertain_time_enters_whole():
    assert carried(LINE, UNIFORM, inflow="abs(t - 2 - z) < 0.005", end=4)[0] == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(
    "jet",
    [
        "abs(y - 0.3) < 0.005",
        "abs(y - 0.31) < 0.005 and t > 0.099",
        "abs(y - 0.33) < 0.005 and abs(t - 0.037) < 1e-4",
    ],
)
def test_a_jet_between_flux_points_is_reported(jet):
    assert "between the points of boundary.left" in carried(PLANE, inflow=jet, end=0.1)[1]


def test_a_short_jet_that_ends_on_a_vertex_enters_whole():
    assert carried(PLANE, inflow="y < 0.5 and abs(t - 0.05) < 1e-4", end=0.1) == (pytest.approx(1e-4, rel=0.01), "")


@pytest.mark.parametrize(
    ("inputs", "data"),
    [
        (UNIFORM, {"inflow": "z > 0.995"}),
        (UNIFORM, {"inflow": "z > 0.995 and abs(t - 0.37) < 1e-5"}),
        (NORMAL, {"initial": "z > 3"}),
    ],
)
def test_an_event_between_random_nodes_is_reported(inputs, data):
    assert "between the nodes of random.z" in carried(LINE, inputs, end=1, **data)[1]


@pytest.mark.parametrize(
    ("inputs", "data", "integral"),
    [
        (NORMAL, {"initial": "exp(z)"}, 10 * exp(0.5)),
        (UNIFORM, {"initial": "x < 5 + z"}, 5),
        (UNIFORM, {"initial": "z^2 * (abs(x - 5.3) < 1e-4)"}, 2e-4 / 3),
        (UNIFORM, {"inflow": "t > 2 + z", "end": 4}, 2),
    ],
)
def test_ordinary_uncertain_data_gets_no_warning(inputs, data, integral):
    assert carried(LINE, inputs, **data) == (pytest.approx(integral, rel=0.01), "")
