"""Integrators, the default step, error control, and rejection."""

import numpy as np
import pytest
from studies import setups
from studies.setups import solve
from studies.timing import stepper_for
from support import BOTH_WAYS, PLAIN, changed, gas, scalar, set_state, state_of

import frsg_mpi
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.elements.shapes import LINE, TRIANGLE
from frsg_mpi.scheme.integrators import INTEGRATORS
from frsg_mpi.scheme.stability import SAFETY, courant_limit


def final_state(case):
    stepper = stepper_for(case)
    while stepper.clock.time < case["time"]["end"]:
        stepper.advance(case["time"]["end"])
    return state_of(stepper.scheme)[0], stepper.clock


def driven_burgers(**time):
    """Nonlinear, and driven through the boundary, so that the stages' times matter too."""
    inflow = {"default": {"type": "dirichlet", "u": "2 + 0.5 * sin(4 * t)"}, "right": {"type": "outflow"}}
    case = scalar(
        "2 - 0.5 * sin(2 * x)",
        PLAIN,
        equation={"name": "burgers"},
        boundary=inflow,
        scheme={"flux": "roe", "degree": 1},
    )
    return case | {"mesh": {"box": {"x": [0, 1], "cells": [3]}}, "time": {"end": 0.4, **time}}


@pytest.mark.parametrize(
    ("name", "order"), [("euler", 1), ("ssprk3", 3), ("ssprk63", 3), ("bs3", 3), ("rk4", 4), ("tsit5", 5)]
)
def test_an_integrator_shows_its_order(name, order):
    states = [final_state(driven_burgers(integrator=name, dt=0.4 / steps))[0] for steps in (40, 80, 160)]
    coarse, fine = np.abs(np.diff(states, axis=0)).reshape(2, -1).max(axis=1)
    assert order - 0.15 < np.log2(coarse / fine) < order + 0.7


@pytest.mark.parametrize("name", ["bs3", "tsit5"])
def test_the_error_follows_the_tolerance(name):
    reference = final_state(driven_burgers(integrator="rk4", dt=2e-4))[0]
    runs = {tolerance: final_state(driven_burgers(integrator=name, tolerance=tolerance)) for tolerance in (1e-6, 1e-9)}
    errors = [np.abs(state - reference).max() / tolerance for tolerance, (state, _) in runs.items()]
    assert max(errors) < 10 and 1 / 3 < errors[0] / errors[1] < 3  # in proportion over three decades
    assert runs[1e-9][1].steps / runs[1e-6][1].steps == pytest.approx(1000 ** (1 / INTEGRATORS[name].order), rel=0.4)


def test_the_limits_of_lines_are_the_published_ones():
    """Cockburn and Shu's table for upwind DG. Waves that stand still lower the limit at higher degrees."""
    for integrator, limits in {
        "ssprk3": [1.256, 0.409, 0.209],
        "rk4": [1.392, 0.464, 0.235],
    }.items():
        assert [courant_limit(reference_element(LINE, p), integrator) for p in range(3)] == pytest.approx(
            limits, rel=0.015
        )


def advection_spectrum(element, velocity):
    """Upwind advection on a periodic mesh of 5 cells, or of 2 × 3 × 3 skewed triangles, assembled point by point."""
    if element.shape is LINE:
        origins, maps, period = np.arange(5.0)[:, None], [np.eye(1) / 2] * 5, 5
    else:
        origins, maps, period = np.repeat(list(np.ndindex(3, 3)), 2, axis=0), [np.eye(2) / 2, -np.eye(2) / 2] * 9, 3
    places = np.vstack([origin + element.flux_points @ matrix for origin, matrix in zip(origins, maps, strict=True)])
    gaps = np.abs((places[:, None] - places + period / 2) % period - period / 2).max(axis=2) + np.eye(len(places))
    speeds = np.array([np.linalg.solve(matrix, velocity[: len(matrix)]) for matrix in maps])
    across, each = (speeds @ element.flux_normals.T).ravel(), np.eye(len(maps))
    traces = np.kron(each, element.to_flux_points)
    common = across[:, None] * np.where(across[:, None] > 0, traces, traces[gaps.argmin(axis=1)])
    parts = np.split(element.divergence[:, : speeds.shape[1] * element.size], speeds.shape[1], axis=1)
    operator = sum(np.kron(np.diag(speed), part) for speed, part in zip(speeds.T, parts, strict=True))
    rate = np.abs(across[: len(element.flux_points)]).sum() / len(element.side_weights) / (2 * element.shape.volume)
    return -np.linalg.eigvals(operator + np.kron(each, element.lift) @ common) / rate


@pytest.mark.parametrize("degree", range(7))
@pytest.mark.parametrize("shape", [LINE, TRIANGLE], ids=["line", "triangle"])
def test_the_default_step_is_stable_for_every_correction_and_integrator(shape, degree):
    for correction in ("radau", "sd", "huynh", 0.1):
        element = reference_element(shape, degree, correction)
        spectrum = np.concatenate([advection_spectrum(element, np.array(v)) for v in ([1, 0.37], [-0.8, 0.7])])
        for name, integrator in INTEGRATORS.items():
            step = SAFETY * courant_limit(element, name)
            allowed = 2e-3 * step if name == "euler" else 1e-6  # forward Euler has no stable step above degree 0
            assert np.abs(integrator.amplification(step * spectrum)).max() <= 1 + allowed, (correction, name)


@pytest.mark.parametrize(
    ("shape", "degree", "correction", "integrator"),
    [
        ("mixed", 1, "huynh", "bs3"),
        ("mixed", 3, "sd", "rk4"),
        ("quad", 5, "radau", "tsit5"),
        ("mixed", 0, "radau", "euler"),
    ],
)
def test_noise_does_not_grow_at_the_default_step(shape, degree, correction, integrator):
    calm = {"density": 1, "velocity_x": 0.4, "velocity_y": -0.1, "pressure": 1}
    mesh = {"box": {"shape": shape, "cells": [6, 4]}, "periodic": BOTH_WAYS}
    case = gas(
        PLAIN,
        mesh=mesh,
        initial=calm,
        scheme={"degree": degree, "correction": correction},
        time={"integrator": integrator},
    )
    assert noise_growth(stepper_for(case | {"random": {}})) < 5  # undamped waves can add up at a point


def noise_growth(stepper, steps=400):
    calm, generator = state_of(stepper.scheme), np.random.default_rng(0)
    set_state(stepper.scheme, [state + 1e-9 * generator.uniform(-1, 1, state.shape) for state in calm])
    for _ in range(steps):
        stepper.advance(np.inf)
    return max(np.abs(new - old).max() for new, old in zip(state_of(stepper.scheme), calm, strict=True)) / 1e-9


@pytest.mark.parametrize("shape", ["quad", "triangle"])
@pytest.mark.parametrize("integrator", ["ssprk3", "ssprk63"])
def test_the_default_step_is_within_thirty_percent_of_the_limit(shape, integrator):
    calm = {"density": 1, "velocity_x": 0.1, "velocity_y": 0.05, "pressure": 1}
    case = gas(PLAIN, mesh={"box": {"shape": shape, "cells": [6, 6]}, "periodic": BOTH_WAYS}, initial=calm) | {
        "random": {}
    }
    stepper = stepper_for(case := changed(case, time={"integrator": integrator}))
    assert noise_growth(stepper) < 5
    assert noise_growth(stepper_for(changed(case, time={"end": 1, "dt": 1 / stepper.pacing.rate / 0.7})), 60) > 1e3


def test_cfl_means_step_times_speed_over_size():
    result = setups.solve(scalar("sin(2 * pi * x)", equation={"velocity": [2]}, time={"end": 1, "cfl": 0.1}))
    assert result.summary["steps"] == 200


@pytest.mark.parametrize("time", [{"dt": 0.02}, {"cfl": 0.9}])
def test_a_step_that_is_far_too_long_is_rejected_and_the_result_is_still_right(time):
    setup = setups.tube()
    result = setup.solve(time=time)
    assert result.summary["rejected_steps"] > 0 and "above the stability limit" in result.summary["warnings"][0]
    np.testing.assert_array_less(setup.errors(result), [0.0023, 0.0030])


def test_a_breakdown_names_time_place_and_variable_and_keeps_the_last_good_state():
    case = setups.example("sod_location", scheme={"limiter": "none"})
    with pytest.raises(
        frsg_mpi.RunError,
        match=r"at t = [\d.e-]+.*(density|pressure) is -[\d.e-]+ at \(0\.[45]\d*\) for z = .*two-stage",
    ):
        frsg_mpi.run(case, quiet=True)
    kept = frsg_mpi.load("case.out")
    assert kept.summary["status"] == "failed" and kept.integral("density") == pytest.approx(0.5625, rel=1e-3)


def test_roe_opens_a_sonic_expansion():
    """A stationary shock turned round is a steady solution of Roe's flux without an entropy fix."""
    left, right = (8 / 3, 1.4**0.5 * 0.75, 4.5), (1.0, 1.4**0.5 * 2, 1.0)
    setup = setups.tube(left, right, 0.1)
    result = setup.solve(
        scheme={"flux": "roe", "degree": 0}, stochastic={"method": "collocation"}, mesh={"box": {"cells": [400]}}
    )
    assert setup.errors(result)[0] < 0.02


def fed(name, inflow, end):
    boundary = {"left": {"type": "dirichlet", "u": inflow}, "right": {"type": "outflow"}}
    case = scalar(0, equation={"name": name}, boundary=boundary, time={"end": end})
    return setups.solve(case | {"mesh": {"box": {"x": [0, 1], "cells": [50]}}})


def test_a_pulse_into_still_water_is_not_stepped_over():
    assert fed("burgers", "0.1 < t < 0.3", 1).integral("u") == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize("size", [1e-5, 1e5])
def test_the_units_of_an_inflow_do_not_matter(size):
    x = np.linspace(0.01, 0.4, 50)
    u = fed("advection", f"{size} * sin(6 * pi * t)^3", 0.5).mean("u", x) / size
    assert np.abs(u - np.sin(6 * np.pi * (0.5 - x)) ** 3).mean() < 0.005


@pytest.mark.parametrize("name", ["ssprk3", "ssprk63"])
def test_the_stages_weights_add_up_and_end_with_the_step(name):
    stages = INTEGRATORS[name].stages
    assert sum(stage.weight for stage in stages) == pytest.approx(1, abs=1e-13)
    assert stages[-1].reached == pytest.approx(1, abs=1e-13) and all(0 <= stage.time <= 1 for stage in stages)


def test_the_long_steps_take_a_quarter_fewer_stages_through_a_blast():
    blast = {"density": 1, "velocity_x": 0, "velocity_y": 0, "pressure": "where(hypot(x, y) < 0.3, 1000, 0.01)"}
    case = gas(mesh={"box": {"cells": [20, 10]}}, initial=blast, time={"end": 0.02}) | {"random": {}}
    long, plain = (solve(changed(case, time=time)) for time in ({}, {"integrator": "ssprk3"}))
    assert long.summary["rhs_evaluations"] < 0.82 * plain.summary["rhs_evaluations"]
    assert long.integral("energy") == pytest.approx(plain.integral("energy"), rel=1e-3)
