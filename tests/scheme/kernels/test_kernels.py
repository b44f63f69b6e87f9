"""The SIMD kernels against the NumPy oracle, and what they must conserve."""

import numpy as np
import pytest
from oracle import Oracle
from studies.timing import stepper_for
from support import BOTH_WAYS, PLAIN, SMOOTH, UNIT, element_means, gas, graded, set_state, state_of, write_mesh

from frsg_mpi.compiler.products import product
from frsg_mpi.mesh import lattice, order
from frsg_mpi.scheme import schedule
from frsg_mpi.scheme.stepper import Limiting

NORMAL = {"distribution": "normal", "mean": 0, "std": 0.3}
SKEWED = {"distribution": "beta", "alpha": 2, "beta": 5}
SCHEMES = {
    "default": ("mixed", 1, {}),
    "curved, Roe": ("mixed", 2, {"scheme": {"flux": "roe"}}),
    "third order, HLLC, SD": ("mixed", 3, {"scheme": {"flux": "hllc", "degree": 3, "correction": "sd"}}),
    "degree 0": ("mixed", 1, {"scheme": {"degree": 0, "flux": "lax-friedrichs"}}),
    "degree 6, one sample": (
        "mixed",
        1,
        {"scheme": {"degree": 6}, "stochastic": {"method": "collocation", "nodes": 2}},
    ),
    "pieces": ("quad", 1, {"scheme": {"degree": 1}, "stochastic": {"pieces": 3, "order": 1}}),
    "three inputs": ("triangle", 1, {"random": {"a": NORMAL, "b": SKEWED | {"nodes": 3}}, "stochastic": {"nodes": 4}}),
    "line": ("line", 1, {"scheme": {"degree": 4, "correction": "huynh"}, "stochastic": {"order": 9}}),
}


def small_mesh(shape, order=1):
    return {"box": {"x": [0, 1], "cells": [11]}} if shape == "line" else write_mesh("m.msh", shape, (5, 3), order=order)


def disturbed(mesh, *changes):
    """A stepper whose every moment at every point is different."""
    case = gas(SMOOTH, *changes, initial={"velocity_y": 0}) | {"mesh": mesh | {"periodic": [["left", "right"]]}}
    stepper, generator = stepper_for(case), np.random.default_rng(1)
    set_state(
        stepper.scheme, [state + 1e-3 * generator.uniform(-1, 1, state.shape) for state in state_of(stepper.scheme)]
    )
    return stepper


def assert_step_equals_oracle(stepper, gamma=1.4):
    before = state_of(stepper.scheme)
    expected = list(Oracle(stepper.scheme, before, gamma).slopes())
    stepper.advance(1.0)
    step = stepper.clock.time
    assert step == stepper.settings.dt
    slopes = [row for old, new in zip(before, state_of(stepper.scheme), strict=True) for row in (new - old) / step]
    for slope, reference in zip(slopes, expected, strict=True):
        np.testing.assert_allclose(slope, reference, atol=1e-11 * max(np.abs(reference).max(), 10), rtol=0)


ONE_STAGE = {"time": {"integrator": "euler", "dt": 1e-3}}


@pytest.mark.parametrize("name", SCHEMES)
def test_a_stage_equals_the_oracle(name):
    shape, order, changes = SCHEMES[name]
    assert_step_equals_oracle(disturbed(small_mesh(shape, order), PLAIN, ONE_STAGE, changes))


@pytest.mark.parametrize("lanes", ["2", "4", "8"])
def test_every_vector_width_and_the_smallest_tiles_equal_the_oracle(lanes, monkeypatch):
    monkeypatch.setenv("FRSG_MPI_LANES", lanes)
    monkeypatch.setattr(schedule, "TILE_BYTES", 1)
    assert_step_equals_oracle(disturbed(small_mesh("mixed"), PLAIN, ONE_STAGE))


STRUCTURED = {  # the mesh, and whether its quads are boxes along the axes
    "boxes": (lambda: {"box": {"x": [0, 1], "y": [0, 1], "cells": [33, 3], "shape": "quad"}}, True),
    "graded boxes": (lambda: write_mesh("m.msh", "quad", (33, 3), graded, turns=False), True),
    "graded, from any corner": (lambda: write_mesh("m.msh", "quad", (32, 3), graded), False),
    "boxes beside triangles": (lambda: {"box": {"x": [0, 1], "y": [0, 1], "cells": [66, 2], "shape": "mixed"}}, True),
    "wavy quads": (lambda: write_mesh("m.msh", "quad", (33, 3), turns=False), False),
    "curved triangles": (lambda: write_mesh("m.msh", "triangle", (33, 2), order=2, turns=False), False),
}


@pytest.mark.parametrize(
    ("name", "lanes"), [*((name, "4") for name in STRUCTURED), ("boxes", "2"), ("boxes", "8"), ("wavy quads", "8")]
)
def test_sides_that_stay_in_their_lanes_equal_the_oracle(name, lanes, monkeypatch):
    monkeypatch.setenv("FRSG_MPI_LANES", lanes)
    monkeypatch.setattr(schedule, "TILE_BYTES", 1)
    make, is_cartesian = STRUCTURED[name]
    stepper = disturbed(make(), PLAIN, {"time": {"integrator": "euler", "dt": 2e-4}})
    assert stepper.scheme.layout.is_cartesian == is_cartesian
    assert 0 < stepper.scheme.placement.stays_in_lanes.mean() < 1
    assert_step_equals_oracle(stepper)


@pytest.mark.parametrize("shape", ["quad", "triangle"])
def test_shock_capturing_does_not_depend_on_which_elements_share_a_block(shape, monkeypatch):
    blast = {"pressure": "where(x + 0.3 * y < 0.5 + 0.1 * z, 1000, 0.01)"}
    case, ends = gas(mesh={"box": {"cells": [34, 6], "shape": shape}}, initial=blast), []
    for grouping in (order.matching_groups, lambda *_: np.empty((0, lattice.GROUP), dtype=int)):
        monkeypatch.setattr(order, "matching_groups", grouping)
        stepper = stepper_for(case)
        for _ in range(40):
            stepper.advance(10.0)
        assert stepper.settle().of(Limiting).limited_in_space > 0
        ends.append((stepper.scheme.part.rows[0], state_of(stepper.scheme)[0]))
    (rows, state), (other_rows, other_state) = ends
    assert (rows != other_rows).any()
    np.testing.assert_array_equal(state[np.argsort(rows)], other_state[np.argsort(other_rows)])


def test_an_uncertain_parameter_acts_at_each_node():
    stepper = disturbed(
        small_mesh("quad"), PLAIN, ONE_STAGE, {"equation": {"gamma": "1.5 + 0.1 * a"}, "random": {"a": UNIT}}
    )
    assert_step_equals_oracle(stepper, gamma=1.5 + 0.1 * stepper.scheme.problem.space.values["a"])


def totals(scheme):
    pairs = zip(scheme.blocks, state_of(scheme), strict=True)
    return sum(np.tensordot(b.cells.volumes(), element_means(b.cells, b.element, state), 1) for b, state in pairs)


@pytest.mark.parametrize("order", [1, 2])
def test_every_moment_is_conserved_on_a_periodic_mesh(order):
    stepper = stepper_for(gas(mesh=write_mesh("m.msh", "mixed", (7, 6), order=order) | {"periodic": BOTH_WAYS}))
    before = totals(stepper.scheme)
    for _ in range(100):
        stepper.advance(10.0)
    np.testing.assert_allclose(totals(stepper.scheme), before, atol=1e-13, rtol=0)


def test_walls_keep_mass_and_energy_in():
    stepper = stepper_for(gas(mesh=write_mesh("m.msh", "mixed", (7, 6), order=2)))
    before = totals(stepper.scheme)
    for _ in range(100):
        stepper.advance(10.0)
    change = np.abs(totals(stepper.scheme) - before)
    assert change[:, [0, 3]].max() < 1e-13 < 1e-3 < change[:, 1].max()


@pytest.mark.parametrize(("order", "degree"), [(1, 2), (2, 2), (3, 2), (3, 3), (2, 0)])
def test_a_uniform_flow_stays_uniform_on_any_mesh(order, degree):
    flow = {"density": "1 + 0.1 * z", "velocity_x": 0.7, "velocity_y": -0.4, "pressure": 1}
    mesh = write_mesh("m.msh", "mixed", (6, 5), order=order) | {"periodic": [["left", "right"]]}
    stepper = stepper_for(
        gas(mesh=mesh, initial=flow, boundary={"default": {"type": "farfield"}}, scheme={"degree": degree})
    )
    uniform = state_of(stepper.scheme)[0][0, ..., :1]
    for _ in range(50):
        stepper.advance(10.0)
    assert max(np.abs(state - uniform).max() for state in state_of(stepper.scheme)) < 1e-13


@pytest.mark.parametrize("seed", range(20))
def test_products_with_symmetries_equal_plain_products(seed):
    generator = np.random.default_rng(seed)
    half = generator.choice([0, 1, -1, 0.3, -0.3, 2.5, generator.random()], (3, 6))
    matrix, values = np.vstack([half, half[:, ::-1] * generator.choice([-1, 1], 6), half[:1]]), generator.random(6)
    np.testing.assert_allclose(product(matrix, values), matrix @ values, atol=1e-14)
