"""Rare events, measurements and heavy tails: an answer is right, or comes with a warning."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc
from studies import exact
from studies.setups import solve
from studies.tolerance import uniform
from support import UNIT, changed, scalar, slow

import frsg_mpi
from frsg_mpi.cli.main import main

LAWS = [
    (UNIT, stats.uniform(-1, 2)),
    ({"distribution": "normal", "mean": 2, "std": 0.5}, stats.norm(2, 0.5)),
    ({"distribution": "lognormal", "mu": 0, "sigma": 0.5}, stats.lognorm(0.5)),
    ({"distribution": "gamma", "shape": 2, "scale": 1}, stats.gamma(2)),
    ({"distribution": "beta", "alpha": 2, "beta": 5}, stats.beta(2, 5)),
    ({"distribution": "gumbel", "location": 0, "scale": 1}, stats.gumbel_r()),
]
MIDDLE = [0.4]


def of_inputs(u, random, **changes):
    """The solution is this formula of the inputs."""
    return scalar(u, {"mesh": {"box": {"cells": [1]}}}, changes, random=random)


def drawn_event(seed):
    """A formula, its inputs, its exact values at many samples, and where those hold the event."""
    generator, count = np.random.default_rng(seed), 1 + seed % 8
    tables, laws = zip(*(LAWS[number] for number in generator.integers(len(LAWS), size=count)), strict=True)
    unit = qmc.Sobol(count, seed=seed).random(2**16)
    scores = np.array([(law.ppf(row) - law.mean()) / law.std() for law, row in zip(laws, unit.T, strict=True)])
    terms = [f"(z{axis} - {law.mean()}) / {law.std()}" for axis, law in enumerate(laws)]
    deciding = generator.permutation(count)[: generator.integers(1, count + 1)]
    weights = generator.choice([-1, 1], len(deciding)) * generator.uniform(0.3, 1, len(deciding))
    probability = np.exp(generator.uniform(np.log(0.01 if len(deciding) == 1 else 0.05), np.log(0.3)))
    level = np.quantile(weights @ scores[deciding], 1 - probability)
    slope, is_event = generator.choice([0, 0.02]), weights @ scores[deciding] > level
    total = " + ".join(f"{weight} * {terms[axis]}" for weight, axis in zip(weights, deciding, strict=True))
    formula = f"({total} > {level}) + {slope} * ({' + '.join(terms)})"
    return (
        formula,
        {f"z{axis}": table for axis, table in enumerate(tables)},
        is_event + slope * scores.sum(axis=0),
        is_event,
    )


@pytest.mark.parametrize("seed", [*range(9), 86, 1042, 1170, *map(slow, (*range(9, 86), *range(87, 96)))])
def test_no_drawn_event_ends_wrong_without_a_warning(seed):
    formula, random, values, is_event = drawn_event(seed)
    result = solve(of_inputs(formula, random))
    misses = result.mean("u", MIDDLE)[0] - values.mean(), result.std("u", MIDDLE)[0] - values.std()
    error, estimate = np.abs(misses).max() / values.std(), result.summary["trust"]["estimated_error"]
    has_warned = any("stochastic.tolerance" in warning for warning in result.summary["warnings"])
    assert error < (max(0.1, 3 * estimate) if has_warned else 0.05)
    if len(random) <= 2:
        assert result.exceedance("u", MIDDLE, 0.5)[0] == pytest.approx(is_event.mean(), abs=0.02)


def test_one_rare_input_among_five_is_resolved():
    result = solve(of_inputs("a + b + c + d + 20 * (e > 0.9)", dict.fromkeys("abcde", UNIT)))
    assert not result.summary["warnings"] and result.summary["solved_nodes"] < 120
    assert (result.mean("u", MIDDLE)[0], result.std("u", MIDDLE)[0]) == pytest.approx(
        (1, (19 + 4 / 3) ** 0.5), abs=0.06
    )
    assert result.sobol("u", MIDDLE)["e"][1][0] == pytest.approx(19 / (19 + 4 / 3), abs=0.005)


def test_a_threshold_in_the_flow_is_found_by_a_run_with_a_rule_for_each_element(capsys):
    """A reaction runs away if u starts above 1, which it does in 3% of all cases. No Gauss node of three is there."""
    case = of_inputs("a", {"a": uniform(0.03, 1.03)}, source={"u": "40 * max(u - 1, 0) * (5 - u)"}, time={"end": 0.2})
    result = frsg_mpi.run(case)
    assert "a campaign takes over" in capsys.readouterr().out
    assert result.exceedance("u", MIDDLE, 2)[0] == pytest.approx(0.03, abs=0.002)
    assert result.mean("u", MIDDLE)[0] == pytest.approx(0.97 * 0.515 + 0.03 * 5, abs=0.005)


def test_a_campaign_that_takes_over_and_is_stopped_leaves_no_part_of_the_wrong_result(monkeypatch):
    case = of_inputs("a", {"a": uniform(0.03, 1.03)}, source={"u": "40 * max(u - 1, 0) * (5 - u)"}, time={"end": 0.2})
    with monkeypatch.context() as patch:
        patch.setattr(
            "frsg_mpi.drivers.march.stopping.Deadline.is_near", lambda *_: Path("case.out/batches/000001").exists()
        )
        with pytest.raises(frsg_mpi.StoppedError):
            frsg_mpi.run(case, quiet=True)
    assert not Path("case.out/solution.xdmf").exists() and not list(Path("case.out").glob("snapshot-*"))
    assert frsg_mpi.run(case, quiet=True, resume=True).exceedance("u", MIDDLE, 2)[0] == pytest.approx(0.03, abs=0.002)


def test_a_levee_that_is_seldom_overtopped():
    case = {
        "mesh": {"box": {"x": [0, 100], "cells": [20]}},
        "equation": {"name": "shallow-water", "bottom": "where(abs(x - 50) < 5, 2, 0)", "manning": 0.03},
        "random": {"level": uniform(1, 2.1)},
        "initial": {"surface": "where(x < 45, level, 0)"},
        "boundary": {"left": {"type": "outlet", "surface": "level"}, "default": "wall"},
        "time": {"end": 1000},
        "output": {"peaks": ["height"]},
    }
    result = solve(case)
    assert result.exceedance("peak_height", [80], 0.001)[0] == pytest.approx(0.1 / 1.1, abs=0.02)
    assert result.exceedance("peak_height", [20], 0)[0] == 1 and result.quantile("height", [80], 0.8)[0] < 1e-9


def test_rain_that_seldom_exceeds_what_soaks_away():
    case = {
        "mesh": {"box": {"x": [0, 10], "cells": [4]}},
        "equation": {"name": "shallow-water", "bottom": "0.01 * x", "manning": 0.03},
        "random": {"rain": uniform(0, 0.01), "soak": uniform(0.009, 0.01)},
        "initial": {"height": 0},
        "source": {"height": "rain - soak"},
        "boundary": {"default": "wall"},
        "time": {"end": 1.5},
        "monitor": {"v": {"type": "integral", "variables": ["height"]}},
    }
    volume = solve(case).quantity("v.height")
    assert (volume.mean(), volume.std()) == pytest.approx((2.5e-4, 1.346e-3), rel=0.03)
    assert volume.exceedance(1e-9) == pytest.approx(0.05, abs=0.02)


def test_an_input_that_only_a_variable_uses_is_resolved():
    random = {"a": uniform(0.5, 1.5), "k": {"distribution": "lognormal", "mu": 0, "sigma": 0.5}}
    result = solve(of_inputs("a", random, variables={"fails": "u > k"}))
    true = stats.lognorm(0.5).cdf(exact.midpoints(0.5, 1.5, 1000)).mean()
    assert result.mean("fails", MIDDLE)[0] == pytest.approx(true, abs=0.01) and result.std("fails", MIDDLE)[0] <= 0.5
    assert not any("only costs time" in warning for warning in result.summary["warnings"])


def test_the_tolerance_covers_a_pulse_that_has_left_by_the_end():
    case = scalar(1, random={"delay": uniform(0.3, 0.7)}, time={"end": 2}, stochastic={"method": "sparse-grid"})
    case["mesh"] = {"box": {"x": [0, 1], "cells": [30]}}
    case["boundary"] = {"left": {"type": "dirichlet", "u": "1 + exp(-((t - delay) / 0.1)^2)"}, "right": "outflow"}
    frsg_mpi.run(case | {"monitor": {"g": {"type": "probe", "point": [0.49]}}}, quiet=True)
    rows = np.genfromtxt("case.out/monitor-g.csv", delimiter=",", names=True, deletechars="")
    true = 1 + np.exp(-(((rows["time"][:, None] - 0.49 - exact.midpoints(0.3, 0.7, 400)) / 0.1) ** 2))
    np.testing.assert_allclose([rows["u_mean"], rows["u_std"]], [true.mean(axis=1), true.std(axis=1)], atol=0.01)
    np.testing.assert_allclose(rows["u_quantile_0.95"], np.quantile(true, 0.95, axis=1), atol=0.05)
    assert rows["u_quantile_0.05"].min() > 0.995 and main(["plot", "case.out", "--quantity", "g.u"]) == 0


@pytest.mark.parametrize("method", [{}, {"method": "collocation", "nodes": 12}], ids=["default", "collocation"])
def test_a_quantile_beside_a_shock_lies_between_the_two_states(method):
    case = scalar("x < 0.5 + 0.2 * z", random={"z": UNIT}, stochastic=method, mesh={"box": {"cells": [200]}})
    result, x = solve(changed(case, scheme={"degree": 0})), exact.midpoints(0.2, 0.8, 60)
    assert result.quantile("u", x, 0.02).min() > -1e-9 and result.quantile("u", x, 0.98).max() < 1 + 1e-9


@pytest.fixture
def daily():
    """Rain that is zero on two days of three, and a flow that follows it."""
    generator = np.random.default_rng(1)
    rain = np.round(generator.gamma(0.7, 10, 365) * (generator.random(365) < 1 / 3), 1)
    np.savetxt("daily.csv", np.column_stack([rain, 0.3 * rain + generator.lognormal(size=365)]), delimiter=",")
    return rain


def column(number):
    return {"distribution": "data", "file": "daily.csv", "column": number}


def test_measured_zeros_stay_zeros(daily):
    result, true = solve(of_inputs("sqrt(rain)", {"rain": column(1)})), np.sqrt(daily)
    found = result.mean("u", MIDDLE)[0], result.std("u", MIDDLE)[0]
    assert found == pytest.approx((true.mean(), true.std()), abs=0.005 * true.std())


def test_correlated_zeros_stay_zeros(daily):
    result = solve(of_inputs("rain + 1e-9 * flow", {"rain": column(1), "flow": column(2)}))
    assert result.exceedance("u", MIDDLE, 0.05)[0] == pytest.approx((daily > 0).mean(), abs=0.01)
    assert abs(result.quantile("u", MIDDLE, 0.05)[0]) < 1e-7
    assert result.std("u", MIDDLE)[0] == pytest.approx(daily.std(), rel=0.02)


@pytest.mark.parametrize("count", [2, 5, 10])
def test_a_few_values_are_solved_exactly(count):
    values = np.random.default_rng(count).uniform(0, 9, count)
    np.savetxt("few.csv", values)
    result = solve(of_inputs("sin(a)", {"a": {"distribution": "data", "file": "few.csv"}}))
    assert result.summary["solved_nodes"] == count and not result.summary["warnings"]
    assert result.std("u", MIDDLE)[0] == pytest.approx(np.sin(values).std(), rel=1e-12)


@pytest.mark.parametrize("sigma", [1, 1.5])
def test_a_heavy_tail_gets_its_true_deviation(sigma):
    result = solve(of_inputs("a", {"a": {"distribution": "lognormal", "mu": 0, "sigma": sigma}}))
    assert result.std("u", MIDDLE)[0] == pytest.approx(stats.lognorm(sigma).std(), rel=0.01)
