"""Many inputs, and nodes that are solved in batches."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from studies.setups import solve
from support import UNIT, assert_same_series, changed, command, scalar, write_case

import frsg_mpi
from frsg_mpi.cli.main import main
from frsg_mpi.stochastic.distributions import Gamma, Normal, Uniform
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.sparse import LegacySparseGrid

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
SLOPES = 0.15 / np.arange(1, 9)
PROBE = {"monitor": {"middle": {"type": "probe", "point": [0.5]}}}


def inputs(count, law=UNIT):
    return {f"z{number}": law for number in range(count)}


def lognormal_wave(**changes):
    exponent = " + ".join(f"{slope} * z{number}" for number, slope in enumerate(SLOPES))
    return scalar(
        f"exp({exponent}) * (2 + sin(2 * pi * x))", PROBE, {"time": {"end": 1}}, changes, random=inputs(8, NORMAL)
    )


def test_the_expansion_is_exact_for_every_polynomial_that_it_holds():
    laws = [Uniform(1, 3), Normal(2, 0.5), Gamma(3, 2)]
    indices = sorted((index for index in product(range(3), repeat=3) if sum(index) <= 2), key=sum)
    grid = LegacySparseGrid([RandomInput(f"z{axis}", law, 1) for axis, law in enumerate(laws)], indices)
    modes = np.random.default_rng(0).normal(size=len(grid.degrees))
    basis = np.ones((grid.pieces, len(modes)))
    for law, values, degrees in zip(laws, grid.flat_values.values(), grid.degrees.T, strict=True):
        basis *= law.polynomials(4, law.standard(values))[:, degrees]
    np.testing.assert_allclose(grid.expand(basis @ modes), modes, atol=1e-10)
    assert grid.weights.min() < 0 and grid.weights.sum() == pytest.approx(1)


def test_many_inputs_get_the_sparse_grid_and_every_answer():
    result, variance = frsg_mpi.run(lognormal_wave(), output="out", quiet=True), (SLOPES**2).sum()
    law = stats.lognorm(variance**0.5, scale=2)
    assert result.summary["solved_nodes"] < 100 and not result.summary["warnings"]
    error = abs(result.std("u", [0.5])[0] / law.std() - 1)
    assert error < 0.007 and result.summary["trust"]["estimated_error"] <= 0.005
    assert result.mean("u", [0.5])[0] == pytest.approx(law.mean(), rel=1e-3)
    assert result.quantile("u", [0.5], 0.9)[0] == pytest.approx(law.ppf(0.9), rel=0.005)
    assert result.exceedance("u", [0.5], 2.2)[0] == pytest.approx(law.sf(2.2), abs=0.01)
    first, total = result.sobol("u", [0.5])["z0"]
    assert first[0] == pytest.approx(np.expm1(SLOPES[0] ** 2) / np.expm1(variance), abs=0.01) and total[0] >= first[0]
    values = dict.fromkeys(inputs(8), 0.5)
    assert result.realization("u", [0.5], **values)[0] == pytest.approx(2 * np.exp(SLOPES.sum() / 2), rel=0.01)
    assert result.quantity("middle", "u").std() == pytest.approx(law.std(), rel=0.006)
    history = np.genfromtxt("out/monitor-middle.csv", delimiter=",", names=True)
    expected = (2 + np.sin(2 * np.pi * (0.5 - history["time"]))) / 2 * law.std()
    np.testing.assert_allclose(history["u_std"], expected, rtol=0.01)


def test_a_product_that_no_input_shows_alone_is_found():
    result = solve(scalar("z0 * z4 + z1 + 0 * (z2 + z3)", random=inputs(5, NORMAL)))
    assert result.std("u", [0.5])[0] == pytest.approx(2**0.5, rel=0.005)
    assert np.ravel(result.sobol("u", [0.5])["z4"]) == pytest.approx([0, 0.5], abs=0.005)


@pytest.mark.parametrize(("u", "mean", "std", "nodes"), [("1 + e", 1, 0.3, 60), ("e^2", 0.09, 0.09 * 2**0.5, 501)])
def test_a_field_of_twelve_terms_needs_no_settings(u, mean, std, nodes):
    field = {"distribution": "field", "std": 0.3, "length": 0.15, "terms": 12}
    result = solve(scalar(u, random={"e": field}, time={"end": 0.1}))
    assert result.summary["solved_nodes"] < nodes and list(result.sobol("u", [0.6])) == ["e"]
    assert (result.mean("u", [0.6])[0], result.std("u", [0.6])[0]) == pytest.approx((mean, std), rel=0.02)


def test_a_jump_that_defeats_it_is_said_and_sampling_named():
    result = solve(scalar("x < 0.5 + 0.08 * (z0 + z1 + z2 + z3 + z4)", random=inputs(5)))
    assert "quasi-monte-carlo" in result.summary["warnings"][0] and result.summary["trust"]["estimated_error"] > 0.05
    assert result.std("u", np.linspace(0, 1, 50)).min() >= 0


def test_it_resumes_and_solves_no_node_twice():
    frsg_mpi.run(lognormal_wave(output={"times": [0.5]}), output="whole", quiet=True)
    with pytest.raises(frsg_mpi.StoppedError):
        frsg_mpi.run(lognormal_wave(output={"times": [0.5]}), output="parts", quiet=True, wall_time=0)
    with pytest.raises(frsg_mpi.InputError, match="--resume"):
        frsg_mpi.load("parts")
    result = frsg_mpi.run(lognormal_wave(output={"times": [0.5]}), output="parts", quiet=True, resume=True)
    assert_same_series("parts", "whole")
    assert result.summary["solved_nodes"] == frsg_mpi.load("whole").summary["solved_nodes"]
    later = frsg_mpi.run(lognormal_wave(time={"end": 1.25}), output="parts", quiet=True, resume=True)
    assert later.times == [0, 0.5, 1, 1.25] and later.summary["solved_nodes"] == result.summary["solved_nodes"]
    frsg_mpi.run(scalar("x"), output="parts", quiet=True, overwrite=True)
    assert not Path("parts/batches").exists()


def test_two_ranks_and_every_command_work():
    case = write_case(lognormal_wave())
    frsg_mpi.run(case, output="alone", quiet=True)
    assert command(case, "--output", "two", ranks=2)[0] == 0
    assert_same_series("two", "alone")
    for arguments in (
        ["check", case],
        ["plot", "two", "--quantity", "middle.u"],
        ["export", "two", "--sobol", "--variable", "u"],
    ):
        assert main(arguments) == 0


def test_samples_in_batches_are_the_same_samples():
    case = scalar("z0 * z1 + x", PROBE, random=inputs(2), stochastic={"method": "quasi-monte-carlo", "samples": 32})
    case = changed(case, time={"end": 0.1}, filter={"type": "none"}, output={"peaks": ["u"]})
    frsg_mpi.run(case, output="whole", quiet=True)
    assert frsg_mpi.run(changed(case, stochastic={"batch": 12}), output="parts", quiet=True).summary["batches"] == 3
    assert_same_series("parts", "whole")
