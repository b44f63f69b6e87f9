"""Distributions, methods, and the questions that a result answers, against closed forms."""

from math import comb

import numpy as np
import pytest
from scipy import stats
from studies import exact, setups
from studies.setups import solve
from support import UNIT, gas, scalar

import frsg_mpi
from frsg_mpi.problem.config.random import Random
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.spaces import Galerkin

LAWS = {
    "uniform": ({"low": 1, "high": 3}, stats.uniform(1, 2)),
    "normal": ({"mean": 2, "std": 0.5}, stats.norm(2, 0.5)),
    "truncated normal": ({"mean": 2, "std": 0.5, "low": 1.5, "high": 3.5}, stats.truncnorm(-1, 3, 2, 0.5)),
    "one-sided normal": ({"mean": 2, "std": 0.5, "low": 2}, stats.halfnorm(2, 0.5)),
    "lognormal": ({"mu": 0.5, "sigma": 0.25}, stats.lognorm(0.25, scale=np.exp(0.5))),
    "beta": ({"alpha": 2, "beta": 5, "low": 1, "high": 4}, stats.beta(2, 5, 1, 3)),
    "arcsine beta": ({"alpha": 0.5, "beta": 0.5}, stats.arcsine()),
    "gamma": ({"shape": 3, "scale": 0.5}, stats.gamma(3, scale=0.5)),
}
X = np.array([0.12, 0.47, 0.81])


def table(name):
    return {"distribution": name.split()[-1], **LAWS[name][0]}


@pytest.mark.parametrize("name", LAWS)
def test_a_basis_is_orthonormal_and_has_its_distributions_moments(name):
    space = Galerkin([RandomInput("a", Random(**table(name)).law(), nodes=20)], order=12)
    np.testing.assert_allclose(space.basis.T * space.weights @ space.basis, np.eye(13), atol=1e-12)
    for power in range(1, 5):
        assert space.values["a"][0] ** power @ space.weights == pytest.approx(LAWS[name][1].moment(power), rel=1e-12)


def test_several_inputs_have_a_total_degree_basis():
    space = Galerkin([RandomInput(name, Random(**table(name)).law(), 5) for name in ("uniform", "gamma", "beta")], 4)
    np.testing.assert_allclose(space.basis.T * space.weights @ space.basis, np.eye(comb(7, 3)), atol=1e-13)


@pytest.mark.parametrize("method", ["galerkin", "collocation"])
@pytest.mark.parametrize("name", LAWS)
def test_quantiles_exceedance_and_realizations_of_a_closed_form(name, method):
    law, shape = LAWS[name][1], 1 + X * (1 - X)
    result = solve(scalar("a * (1 + x * (1 - x))", random={"a": table(name)}, stochastic={"method": method}))
    np.testing.assert_allclose(
        [result.mean("u", X), result.std("u", X)], np.outer([law.mean(), law.std()], shape), rtol=1e-6
    )
    np.testing.assert_allclose(result.quantile("u", X, 0.95), law.ppf(0.95) * shape, rtol=1e-5)
    np.testing.assert_allclose(result.exceedance("u", X, law.mean()), law.sf(law.mean() / shape), atol=1e-4)
    np.testing.assert_allclose(result.realization("u", X, a=law.ppf(0.3)), law.ppf(0.3) * shape, rtol=1e-5)


@pytest.mark.parametrize("method", ["galerkin", "collocation"])
def test_pieces_and_nodes_for_each_input(method):
    inputs = {"a": UNIT | {"pieces": 2, "nodes": 4}, "b": UNIT | {"pieces": 3}}
    result = solve(scalar("abs(a) + b^2 * x", random=inputs, stochastic={"order": 2, "method": method}))
    assert result.summary["random_nodes"] == 2 * 4 * 3 * 5
    np.testing.assert_allclose(result.realization("u", X, a=-0.3, b=0.9), 0.3 + 0.81 * X)
    np.testing.assert_allclose(result.sobol("u", X)["a"], [1 / 12 / (1 / 12 + 4 / 45 * X**2)] * 2)


@pytest.mark.parametrize(
    "stochastic", [{"order": 10, "nodes": 12}, {"method": "collocation", "nodes": 10}], ids=["galerkin", "collocation"]
)
def test_sobol_indices_of_an_advected_ishigami_amplitude(stochastic):
    inputs = {name: {"distribution": "uniform", "low": -np.pi, "high": np.pi} for name in "abc"}
    u = "(sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)) * (2 + sin(2 * pi * x))"
    indices = solve(scalar(u, random=inputs, stochastic=stochastic, time={"end": 0.3})).sobol("u", X)
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    expected = np.array([[v1, v1 + v13], [v2, v2], [0, v13]]) / (v1 + v2 + v13)
    assert np.abs(np.array([indices[name] for name in "abc"]) - expected[..., None]).max() < 1e-3


def test_derived_variables_come_from_each_node_and_not_from_the_mean_state():
    state = {"density": "2 + z", "velocity_x": "1 / (2 + z)", "velocity_y": 0, "pressure": 3}
    result, point = solve(gas(initial=state, stochastic={"order": 9}, time={"end": 0})), [[0.3, 0.3]]
    assert result.mean("temperature", point)[0] == pytest.approx(1.5 * np.log(3), rel=1e-8)
    assert result.integral("velocity_x") == pytest.approx(np.log(3) / 2, rel=1e-8)
    assert result.quantile("Temperature", point, 0.75)[0] == pytest.approx(2, rel=1e-5)
    assert result.realization("mach", point, z=0)[0] == pytest.approx(0.5 / 2.1**0.5, rel=1e-5)


def sampled(method, seed, samples=256):
    return solve(
        scalar("exp(a) + x", random={"a": UNIT}, stochastic={"method": method, "samples": samples, "seed": seed})
    )


@pytest.mark.parametrize(("method", "most"), [("monte-carlo", 0.05), ("quasi-monte-carlo", 0.003)])
def test_the_standard_error_is_the_scatter_of_the_mean(method, most):
    results = [sampled(method, seed) for seed in range(20)]
    errors = [result.mean("u", [0.5])[0] - np.sinh(1) - 0.5 for result in results]
    reported = np.mean([result.standard_error("u", [0.5]) for result in results])
    assert reported < most and np.sqrt(np.mean(np.square(errors))) == pytest.approx(reported, rel=0.5)
    assert sampled(method, 3).mean("u", [0.5]) == results[3].mean("u", [0.5])
    assert results[0].quantile("u", [0.5], 0.5)[0] == pytest.approx(1.5, abs=0.15)


def test_what_a_method_cannot_give_is_refused_with_the_reason():
    sampler, galerkin = sampled("monte-carlo", 0, 8), solve(scalar("a", random={"a": UNIT}))
    questions = {
        "never varies one input alone": lambda: sampler.sobol("u", X),
        "only at its samples": lambda: sampler.realization("u", X, a=0),
        "does not sample": lambda: galerkin.standard_error("u", X),
        "outside its range": lambda: galerkin.realization("u", X, a=2),
        "a value for each random input": lambda: galerkin.realization("u", X, A=0),
        "95% as 0.95": lambda: galerkin.quantile("u", X, 95),
        r"\(1.5\) is outside the mesh": lambda: galerkin.mean("u", [1.5]),
        r"shape \(n,\)": lambda: galerkin.mean("u", [[0.5, 0.5]]),
        "no random inputs": lambda: solve(scalar("x")).sobol("u", X),
    }
    for message, question in questions.items():
        with pytest.raises(frsg_mpi.InputError, match=message):
            question()


METHODS = {
    "galerkin": ({"order": 1}, {"order": 4, "nodes": 6}),
    "multi-element": ({"order": 1, "nodes": 2}, {"order": 1, "nodes": 2, "pieces": 4}),
    "collocation": ({"method": "collocation", "nodes": 2}, {"method": "collocation", "nodes": 7}),
    "monte-carlo": ({"method": "monte-carlo", "samples": 8}, {"method": "monte-carlo", "samples": 1024}),
    "quasi-monte-carlo": (
        {"method": "quasi-monte-carlo", "samples": 8},
        {"method": "quasi-monte-carlo", "samples": 512},
    ),
}
THREE_INPUTS = setups.sod_three_inputs()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_converges_to_the_exact_statistics_of_sod_with_three_inputs(method):
    coarse, fine = (THREE_INPUTS.errors(THREE_INPUTS.solve(stochastic=settings)).sum() for settings in METHODS[method])
    assert fine < min(0.6 * coarse, 0.01 if method == "galerkin" else 0.005), (coarse, fine)


def test_the_dam_break_has_stokers_statistics():
    result, x = solve(setups.example("dam_break")), exact.midpoints(-50, 50, 500)
    unit = exact.midpoints(0, 1, 80)
    reservoir, river = np.meshgrid(9 + 2 * unit, 1.5 + unit)
    heights = exact.dam_break(x[:, None] / 3, reservoir.ravel(), river.ravel())
    assert np.abs(result.mean("height", x) - heights.mean(axis=1)).mean() < 0.001 * heights.mean()
    assert np.abs(result.std("height", x) - heights.std(axis=1)).mean() < 0.015 * heights.std(axis=1).mean()
    np.testing.assert_allclose(result.sobol("height", [-45, 45])["reservoir"][0], [1, 0], atol=1e-6)


def test_a_dam_break_in_a_closed_basin_keeps_its_water_and_a_positive_height():
    initial = {"height": "where(hypot(x - 0.4, y - 0.5) < 0.2, 1 + 0.1 * z, 1e-3)"}
    case = gas(equation={"name": "shallow_water"}, mesh={"box": {"cells": [12, 12]}}) | {"initial": initial}
    start, end = (solve(case | {"time": {"end": time}}) for time in (0, 0.3))
    assert end.integral("height") == pytest.approx(start.integral("height"), rel=1e-12)
    assert end.summary["limiter"]["limited_in_space"] > 0


def test_the_summary_says_what_to_raise_when_the_expansion_cannot_be_trusted():
    galerkin = {"method": "galerkin"}
    smooth, rough = (
        solve(scalar(u, random={"z": UNIT}, stochastic=galerkin)).summary
        for u in ("z + 0.3 * z^3", "z^5 - 10 / 9 * z^3 + 5 / 21 * z")
    )
    assert smooth["trust"]["top_mode_share"] < 1e-20 and not smooth["warnings"]
    assert rough["trust"]["top_mode_share"] == pytest.approx(1) and "raise stochastic.order" in rough["warnings"][0]
    assert "raise stochastic.pieces" in setups.tube(*setups.BLAST).solve(stochastic=galerkin).summary["warnings"][0]


@pytest.mark.parametrize("base", [0, 1000])
def test_a_weak_jump_is_projected_as_well_as_a_strong_one(base):
    result = solve(scalar(f"{base} + (x < 0.524 + 0.006 * z)", random={"z": UNIT}))
    assert result.integral("u") - base == pytest.approx(0.524, abs=1e-4) and result.std("u", [0.524])[0] > 0.03


def test_pieces_that_lose_a_tail_are_warned_of():
    wide = {"distribution": "lognormal", "mu": 0, "sigma": 1, "pieces": 2}
    result = solve(scalar("a", random={"a": wide}))
    lost = 1 - result.std("u", [0.5])[0] / stats.lognorm(1).std()
    assert f"random.a miss {lost:.0%}" in result.summary["warnings"][0]


def test_false_waves_from_the_far_nodes_of_a_normal_input_are_warned_of():
    changes = {"equation": {"name": "burgers"}, "boundary": {"default": "dirichlet"}, "time": {"end": 2}}
    case = scalar("a * (x < 0.3)", changes, random={"a": {"distribution": "normal", "mean": 1, "std": 0.1}})
    case["stochastic"] = {"method": "galerkin"}
    warnings = solve(case | {"mesh": {"box": {"x": [0, 1], "cells": [100]}}}).summary["warnings"]
    assert "compare with stochastic.method = collocation" in warnings[-1]
