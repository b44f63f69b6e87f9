"""The nested grid's interpolant and statistics, against closed forms."""

from itertools import combinations, product

import numpy as np
import pytest

from frsg_mpi.stochastic import statistics
from frsg_mpi.stochastic.distributions import Beta, Gamma, Lognormal, Normal, Uniform
from frsg_mpi.stochastic.hierarchy import Hierarchy
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.nested import NestedGrid
from frsg_mpi.stochastic.trials import corner_signs


def tensor_grid(laws, generations):
    axes = [[0, *Hierarchy(law).descendants(count)] for law, count in zip(laws, generations, strict=True)]
    inputs, none = [RandomInput(f"z{axis}", law, 1) for axis, law in enumerate(laws)], np.empty((0, len(laws)))
    return NestedGrid(inputs, list(product(*axes)), none, none)


@pytest.mark.parametrize("law", [Uniform(1, 3), Normal(2, 0.5), Gamma(3, 2), Beta(2, 5, -1, 1), Lognormal(0, 0.3)])
def test_a_parabola_has_its_exact_moments_on_any_grid(law):
    nodes, weights = law.gauss_rule(6)
    mean = weights @ nodes**2
    for generations in (2, 4):
        grid = tensor_grid([law], [generations])
        samples = law.standard(grid.flat_values["z0"]) ** 2
        assert (grid.mean(samples), grid.variance(samples)) == pytest.approx((mean, weights @ nodes**4 - mean**2), 1e-6)


def test_the_sobol_indices_of_ishigamis_function():
    grid = tensor_grid([Uniform(-np.pi, np.pi)] * 3, [4, 5, 4])
    x, y, z = grid.flat_values.values()
    indices = statistics.sobol_indices(grid, (np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x))[None])
    np.testing.assert_allclose(
        np.squeeze(list(indices.values())), [[0.314, 0.558], [0.442, 0.442], [0, 0.244]], atol=0.01
    )


@pytest.mark.parametrize("inputs", [3, 4, 5, 8, 12, 13])
def test_the_corners_hold_those_of_any_three_inputs_and_reach_out_in_every_direction(inputs):
    signs = corner_signs(inputs)
    assert all(len(np.unique(signs[:, three], axis=0)) == 8 for three in map(list, combinations(range(inputs), 3)))
    directions = np.random.default_rng(0).normal(size=(inputs, 500))
    assert ((signs @ directions).max(axis=0) >= np.linalg.norm(directions, axis=0)).all()
