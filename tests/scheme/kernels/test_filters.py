"""Each filter against its formula, from steps that differ in nothing but the filter."""

import numpy as np
import pytest
from oracle import Oracle, pressure, signal_speeds
from studies.timing import stepper_for
from support import SMOOTH, element_means, gas, set_state, state_of, write_mesh

STEP = 1e-3
FILTERS = {
    "jump": {"strength": 3.0},
    "exponential": {"alpha": [36, 20], "s": [3, 2], "cutoff": [0, 1]},
    "l2": {"epsilon_1": 0.6, "epsilon_2": 1.0},
    "adaptive-l2": {"epsilon_1": 0.6, "epsilon_2": 1.0, "s0": 0.0, "kappa": 4},
    "lasso": {},
}


def filtered_and_plain(kind, mesh):
    """The scheme, its state before a step, and its states after the step with and without the filter."""
    common = {"scheme": {"limiter": "none"}, "time": {"integrator": "euler", "dt": STEP}, "initial": {"velocity_y": 0}}
    mesh, results = {"mesh": mesh | {"periodic": [["left", "right"]]}}, []
    for table in ({"type": kind, **FILTERS[kind]}, {"type": "none"}):
        stepper, generator = stepper_for(gas(SMOOTH, common, filter=table) | mesh), np.random.default_rng(2)
        before = [u + 0.01 * generator.uniform(-1, 1, u.shape) for u in state_of(stepper.scheme)]
        set_state(stepper.scheme, before)
        stepper.advance(1.0)
        results.append(state_of(stepper.scheme))
    return stepper.scheme, before, *results


def exponential(u, j, k, **_):
    return u * np.exp(-STEP * (36 * (j / 3) ** 3 + 20 * (np.maximum(k - 1, 0) / 2) ** 2))


def l2(u, j, k, **_):
    return u / (1 + (j * (j + 1)) ** 2 / (0.6 * 36) + (k * (k + 1)) ** 2 / (1.0 * 36))


def adaptive_l2(u, j, k, **_):
    smoothness = np.log10((u[0] ** 2)[(j == 2) | (k == 2)].sum() / (u[0] ** 2).sum())
    theta = (1 - np.sin(np.pi * np.clip(smoothness / 8, -0.5, 0.5))) / 2
    return l2(u, j, k) if theta < 0.99 else u


def lasso(u, j, k, norms, **_):
    alpha_1, alpha_2 = (
        np.abs(u / norms)[:, top].max(axis=1)[:, None, None] / 6 for top in ((j == 2) & (k == 0), (j == 0) & (k == 2))
    )
    return u * np.maximum(1 - (alpha_1 * j * (j + 1) + alpha_2 * k * (k + 1)) * norms / np.abs(u), 0)


def jump(u, j, k, sides, cells, element, space, **_):
    weights, total = np.tile(element.side_weights, element.shape.sides), 0.0
    for weight, (a, b, _, _) in zip(weights, sides, strict=True):
        jumps = [2 * np.abs(p - q) / (p + q) for p, q in ((a[..., 0], b[..., 0]), (pressure(a, 1.4), pressure(b, 1.4)))]
        total += weight * np.maximum(*jumps)[0] @ space.node_weights
    speed = max(np.abs(signal_speeds(a, b, normal, 1.4)).max() for a, b, normal, _ in sides)
    size = 2 * element.shape.dimension * cells.volumes()[0] / cells.side_lengths().sum()
    nodal, weights = u.reshape(len(u), -1, element.size) @ element.vandermonde.T, cells.quadrature_weights(element)[0]
    ranges = np.linalg.norm(np.ptp(nodal, axis=2), axis=1) / (nodal[:, 0] @ weights / weights.sum())
    total *= min(1, total / (0.2 * ranges[[0, -1]].max())) ** 2
    return u * np.exp(-3.0 * STEP * speed / size * total * j * (j + 1) / 2)


def mode_norms(element):
    """The L1 norms of the products of spatial modes and Legendre polynomials up to order 2."""
    points, weights = element.shape.quadrature(300)
    return np.outer([1, 3**0.5 / 2, 2 * 15**0.5 / 9], weights @ np.abs(element.shape.modes(2, points)))


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize(
    "box", [{"cells": [40]}, {"y": [0, 1], "cells": [6, 4], "shape": "mixed"}], ids=["line", "mixed"]
)
def test_a_filter_matches_its_formula(kind, box):
    scheme, before, filtered, plain = filtered_and_plain(kind, {"box": {"x": [0, 1], **box}})
    formula, oracle, acted = globals()[kind.replace("-", "_")], Oracle(scheme, before), []
    norms = {blocks.element: mode_norms(blocks.element) for blocks in scheme.blocks}
    rows = zip(
        oracle.items, oracle.sides(), (u for s in filtered for u in s), (u for s in plain for u in s), strict=True
    )
    for (cells, element, _), sides, result, unfiltered in rows:
        u, j, k = unfiltered[0] @ element.to_modes.T, *np.meshgrid(element.mode_degrees, np.arange(3))
        expected = formula(u, j, k, norms=norms[element], sides=sides, cells=cells, element=element, space=oracle.space)
        tolerance = 1e-3 * np.abs(expected - u).max() if kind == "lasso" else 1e-13  # its norms come from quadrature
        np.testing.assert_allclose(result[0] @ element.to_modes.T, expected, atol=tolerance, rtol=0)
        acted.append(np.abs(expected - u).max() > 1e-9)
    assert any(acted) and all(acted) == (kind != "adaptive-l2")


@pytest.mark.parametrize("kind", FILTERS)
def test_a_filter_keeps_the_expected_mean_of_curved_elements(kind):
    scheme, _, filtered, plain = filtered_and_plain(kind, write_mesh("m.msh", "mixed", (5, 3), order=2))
    for blocks, after, before in zip(scheme.blocks, filtered, plain, strict=True):
        change = element_means(blocks.cells, blocks.element, after - before)
        assert np.abs(change if kind == "jump" else change[..., 0]).max() < 1e-14 < 1e-5 < np.abs(after - before).max()
