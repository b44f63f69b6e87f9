"""What the limiters promise, for seeded random states on curved elements."""

import numpy as np
import pytest
from oracle import pressure
from studies.timing import stepper_for
from support import SMOOTH, element_means, gas, set_state, state_of, write_mesh

from frsg_mpi.scheme.kernels.layout import Report


@pytest.fixture(params=["two-stage", "element-mean"])
def scheme(request):
    return stepper_for(
        gas(SMOOTH, mesh=write_mesh("m.msh", "mixed", (9, 8), order=2), scheme={"limiter": request.param})
    ).scheme


def random_states(scheme, seed):
    """Admissible expected means in any units, under noise from tiny to overwhelming."""
    generator, states = np.random.default_rng(seed), []
    for blocks, state in zip(scheme.blocks, state_of(scheme), strict=True):
        density, speed = 10 ** generator.uniform(-6, 6, (2, len(state)))
        velocity = generator.normal(size=(2, len(state))) * 10 ** generator.uniform(-1, 1.5, len(state))
        units = np.stack([density, density * speed, density * speed, density * speed**2], axis=1)[
            :, None, :, None, None
        ]
        noise = generator.normal(size=state.shape) * 10 ** generator.uniform(-5, 2, (len(state), 1, 1, 1, 1))
        means = element_means(blocks.cells, blocks.element, noise)[..., None]
        noise -= means * np.where(np.arange(3)[:, None] == 0, 1, generator.integers(0, 2, (len(state), 1, 1, 1, 1)))
        noise[:, 0, :, 0] += np.stack([np.ones(len(state)), *velocity, 2.5 + (velocity**2).sum(0) / 2], axis=1)[
            ..., None
        ]
        states.append(noise * units)
    return states


def lowest_shares(scheme, blocks, state, means):
    """The least density and pressure at any checked point and node, over those of the expected mean."""
    matrix = np.vstack([np.eye(blocks.element.size), blocks.element.to_flux_points])
    u, mean = np.einsum("epvks,qk,ts->eqtv", state, scheme.problem.space.basis, matrix), means[:, 0, :, 0]
    return np.minimum(u[..., 0].min(axis=(1, 2)) / mean[:, 0], pressure(u, 1.4).min(axis=(1, 2)) / pressure(mean, 1.4))


@pytest.mark.parametrize("seed", range(4))
def test_a_limiter_repairs_what_is_inadmissible_and_nothing_else(scheme, seed):
    states = random_states(scheme, seed)
    set_state(scheme, states)
    scheme.run(scheme.passes.limit)
    assert not scheme.controls["report"][Report.FAILED].any()
    for blocks, before, after in zip(scheme.blocks, states, state_of(scheme), strict=True):
        means, new_means = (element_means(blocks.cells, blocks.element, state) for state in (before, after))
        shares, sizes = lowest_shares(scheme, blocks, before, means), np.abs(before).max(axis=(3, 4))[..., None]
        assert (shares < 0).any() and (shares > 1e-5).any()
        assert lowest_shares(scheme, blocks, after, means).min() > 0
        np.testing.assert_array_equal(after[shares > 1e-5], before[shares > 1e-5])
        assert (np.abs(new_means - means) / sizes)[..., 0].max() < 1e-14
        if scheme.problem.case.scheme.limiter == "two-stage":
            is_mean_fine = lowest_shares(scheme, blocks, means[..., None] + 0 * before, means) > 1e-5
            assert (is_mean_fine & (shares < 0)).any()
            assert (np.abs(new_means - means) / sizes)[is_mean_fine].max() < 1e-14


@pytest.mark.parametrize(("variable", "value"), [(0, -5.0), (3, -5.0), (1, np.nan), (2, np.inf)])
def test_what_no_limiter_can_repair_is_reported(scheme, variable, value):
    states = state_of(scheme)
    states[1][-1, 0, variable, 0] = value
    set_state(scheme, states)
    scheme.run(scheme.passes.limit)
    assert scheme.controls["report"][Report.FAILED].any()
