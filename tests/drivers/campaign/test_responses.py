"""Campaigns on responses with closed forms."""

import numpy as np
import pytest
from studies import responses
from studies.setups import solve
from support import UNIT, changed, scalar

import frsg_mpi
from frsg_mpi.cli.main import main


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def test_a_far_quantile_is_right():
    result = responses.campaign({"a": {"distribution": "lognormal", "mu": 0, "sigma": 0.5}}, "a")
    assert result.quantity("p.u").quantile(0.999) == pytest.approx(np.exp(0.5 * 3.0902), rel=1e-3)


def test_a_steep_end_is_covered():
    result = responses.campaign({"a": uniform(1, 2)}, "1 / (a - 0.99)")
    assert result.quantity("p.u").std() == pytest.approx(np.sqrt(100 - 1 / 1.01 - np.log(101) ** 2), rel=0.005)


@pytest.mark.parametrize("place", [0.37, 0.81])
def test_a_narrow_window_between_the_first_nodes_is_found(place):
    result = responses.campaign({"a": uniform(0, 1)}, f"1 + 0.1 * a + 9 * exp(-((a - {place}) / 0.02)^2)")
    a = (np.arange(10**5) + 0.5) / 10**5
    exact, found = 1 + 0.1 * a + 9 * np.exp(-(((a - place) / 0.02) ** 2)), result.quantity("p.u")
    assert (found.mean(), found.std()) == pytest.approx((exact.mean(), exact.std()), abs=0.005 * exact.std())


def test_ishigamis_indices():
    result = responses.campaign(dict.fromkeys("abc", UNIT), "sin(pi * a) * (1 + 0.1 * (pi * c)^4) + 7 * sin(pi * b)^2")
    indices = result.quantity("p.u").sobol()
    np.testing.assert_allclose(list(indices.values()), [[0.3139, 0.5576], [0.4424, 0.4424], [0, 0.2437]], atol=0.01)
    assert not result.summary["warnings"]


@pytest.mark.parametrize("seed", [8, 12, 25, 32, 54, 68, 92])
def test_a_node_that_shows_nothing_by_chance_does_not_end_the_campaign(seed):
    error, has_warned, _ = responses.trial(seed)
    assert error < 3 or has_warned


@pytest.mark.parametrize(("level", "error"), [(0.97, 0.0022), (0.99999, 0.0028)])
@pytest.mark.parametrize("seed", range(3))
def test_an_events_standard_error_is_never_zero_by_chance(level, error, seed):
    case = scalar("a", random={"a": uniform(0, 1)}, monitor={"p": {"type": "probe", "point": [0.4]}})
    case |= {"quantities": {"fails": f"p.u > {level}"}, "stochastic": {"method": "quasi-monte-carlo", "seed": seed}}
    assert error / 2 < solve(case).quantity("fails").standard_error() < 2 * error


def test_galerkin_says_where_its_tails_ring(recwarn, capsys):
    case = scalar("where(x < 0.5 + 0.1 * z, 2 + 0.1 * z, 1)", random={"z": UNIT}, stochastic={"order": 5})
    result = frsg_mpi.run(changed(case, output={"fields": [{"variable": "u", "quantile": 0.99}]}), quiet=True)
    assert any("rings" in warning for warning in result.summary["warnings"])
    assert result.quantile("u", [0.15], 0.99)[0] == pytest.approx(2.098, rel=1e-3)
    assert not [item for item in recwarn if "rings" in str(item.message)]
    with pytest.warns(UserWarning, match=r"u at \(0\.53\) rings"):
        result.exceedance("u", [0.15, 0.53], 2.2)
    assert main(["export", "case.out", "--exceedance", "2.2"]) == 0 and "rings" in capsys.readouterr().out
