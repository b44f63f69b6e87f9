"""Results in the forms that other tools take."""

import numpy as np
import pytest
from studies.setups import solve
from support import UNIT, scalar

from frsg_mpi import InputError


def test_coefficients_are_those_of_the_orthonormal_basis():
    """z = P₁ and z² = (2 P₂ + 1) / 3, where Pₙ √(2n + 1) is orthonormal."""
    result = solve(scalar("1 + 2 * a + 3 * b**2", random={"a": UNIT, "b": UNIT}, stochastic={"order": 2}))
    exact = {(0, 0): 2, (1, 0): 2 / 3**0.5, (0, 2): 2 / 5**0.5}
    expected = [exact.get(degrees, 0) for degrees in zip(result.modes["a"], result.modes["b"], strict=True)]
    assert result.coefficients("u", [0.3, 0.6]) == pytest.approx(np.transpose([expected] * 2), abs=1e-12)


def test_a_data_set_is_labelled_and_a_run_without_chaos_has_no_coefficients():
    result = solve(scalar("2 + a", random={"a": UNIT}, stochastic={"method": "collocation", "nodes": 2}))
    data = result.to_xarray([0.25, 0.5]).swap_dims(point="x").sel(x=0.5)
    assert (float(data.u_mean), float(data.u_std), float(data.time)) == pytest.approx((2, 3**-0.5, result.time))
    with pytest.raises(InputError, match="only a Galerkin run"):
        result.coefficients("u", [0.5])
