"""The adaptive method on a line: what it foresees, and the few nodes that it keeps ahead of the waves."""

import numpy as np
import pytest
from studies import exact, tolerance
from studies.timing import stepper_for
from support import UNIT, changed, scalar, series

import frsg_mpi
from frsg_mpi.adaptive.scout import Scout

QUIET = (0.125, 0, 0.1)


def run(case):
    return frsg_mpi.run(case, quiet=True)


def outlook(case):
    stepper = stepper_for(case)
    return Scout(stepper.scheme, stepper._timeline).look_ahead()


def open_line(initial, cells=100, **changes):
    case = changed(scalar(initial, random={"z": UNIT}), changes)
    return case | {"mesh": {"box": {"x": [0, 1], "cells": [cells]}}, "boundary": {"default": "dirichlet"}}


def test_the_scout_finds_how_uncertain_the_speed_of_burgers_shock_is():
    """It runs at half its height, wherever it starts."""
    case = open_line("(1 + 0.2 * z) * (x < 0.3 + 0.1 * w)", random={"w": UNIT}) | {"equation": {"name": "burgers"}}
    deviation = 0.2 / 3**0.5
    np.testing.assert_allclose(outlook(case).spreads, [deviation / 2 / (1 + deviation), 0], atol=2e-3)


def test_the_scout_takes_neither_a_contact_nor_a_smooth_wave_for_a_shock():
    contact = tolerance.tube(("2 + z", 0.5, 1), (0.125, 0.5, 1), 0.1, {"z": UNIT}, 0.5)
    wave = scalar("(1 + 0.2 * z) * sin(2 * pi * x)", random={"z": UNIT}, mesh={"box": {"cells": [100]}})
    assert outlook(contact).strength < 1e-6
    assert outlook(wave | {"equation": {"name": "burgers"}}).strength == 0


@pytest.mark.parametrize(
    ("left", "right", "end"),
    [((1, 0, "1.1 + 0.5 * z"), QUIET, 0.15), ((1, 0, 1), ("0.125 + 0.025 * z", 0, 0.1), 0.2)],
    ids=["pressure behind", "density ahead"],
)
def test_a_shock_at_an_uncertain_speed_takes_one_run_with_few_nodes_ahead_of_it(left, right, end):
    trial = tolerance.Trial(tolerance.tube(left, right, end, {"z": UNIT}, 0.5), (100,))
    result = run(trial.case)
    summary, first_nodes = result.summary, series("case.out")[0][1]["fields/random_nodes"]
    assert summary["rhs_evaluations"] == 3 * summary["steps"]
    assert np.median(first_nodes) <= 3 < first_nodes.max()
    assert tolerance.error(result, trial.converged()) <= tolerance.DEFAULT


@pytest.mark.parametrize(("degree", "time"), [(0, {}), (1, {}), (3, {}), (2, {"dt": 0.00103})])
def test_the_fastest_wave_never_outruns_its_nodes(degree, time):
    """Beyond them it would lose its variance unseen."""
    case = open_line("x < 0.2 + 0.02 * z", 200, scheme={"degree": degree}, time={"end": 0.6} | time)
    trial = tolerance.Trial(case, (100,))
    result = run(case)
    assert result.summary["mean_random_nodes"] < 0.6 * result.summary["random_nodes"]
    assert tolerance.error(result, trial.converged()) <= 0.2 * tolerance.DEFAULT


def test_a_shock_that_a_boundary_sends_from_the_start_has_its_nodes():
    case = open_line("0", time={"end": 1}) | {"equation": {"name": "burgers"}}
    result = run(case | {"boundary": {"left": {"type": "dirichlet", "u": "1 + 0.2 * z"}, "right": "dirichlet"}})
    x, heights = exact.midpoints(0, 1, 200), 1 + 0.2 * exact.midpoints(-1, 1, 400)
    truth = heights * (x[:, None] < heights / 2)
    assert series("case.out")[0][1]["fields/random_nodes"].max() > 6
    assert np.abs(result.mean("u", x) - truth.mean(axis=1)).sum() < 0.02 * truth.std(axis=1).sum()


def test_a_parameter_may_vary_along_the_line():
    case = tolerance.tube((1, 0, 1), QUIET, 0.1, {"z": UNIT}, 0.5)
    trial = tolerance.Trial(changed(case, equation={"gamma": "1.4 + 0.1 * z * x"}), (40,))
    assert tolerance.error(run(trial.case), trial.converged()) <= tolerance.DEFAULT


def test_a_vacuum_that_is_hardly_uncertain_gets_nodes_for_the_limiters_jumps():
    """Six nodes all lie between two jumps, see a smooth solution, and err by eight tolerances."""
    case = tolerance.tube(("exp(0.06 * z)", -0.8542356, 0.4), (1, 0.8542356, 0.4), 0.305, {"z": UNIT}, 0.5)
    assert tolerance.error(run(case), tolerance.Trial(case, (100,)).converged()) <= 2 * tolerance.DEFAULT
