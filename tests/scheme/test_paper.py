"""The paper's cases and harder ones, against exact solutions. Errors are those of the mean and of the deviation."""

import numpy as np
import pytest
from studies import exact, setups
from support import ROOT

import frsg_mpi


@pytest.mark.parametrize(("degree", "papers"), [(2, [8.42e-4, 1.05e-4, 1.30e-5]), (3, [2.58e-5, 1.62e-6, 1.02e-7])])
def test_advection_is_below_the_papers_errors(degree, papers):
    setup = setups.advection()
    for cells, bound in zip((16, 32, 64), papers, strict=True):
        errors = setup.errors(setup.solve("paper", scheme={"degree": degree}, mesh={"box": {"cells": [cells]}}))
        assert errors[0] < bound and errors[1] < bound / 10


@pytest.mark.parametrize(("preset", "bounds"), [("paper", [0.020, 0.105]), ("pieces", [0.013, 0.035])])
def test_burgers(preset, bounds):
    setup = setups.burgers()
    np.testing.assert_array_less(setup.errors(setup.solve(preset)), bounds)


TUBES = {
    "density, the authors' variant": (setups.sod_density(5 / 3, uncertain_pressure=True), [0.0017, 0.0013]),
    "location, γ = 5/3": (setups.tube(gamma=5 / 3), [0.0021, 0.0032]),
    "density": (setups.sod_density(), [0.0016, 0.0013]),
    "location": (setups.tube(), [0.0023, 0.0030]),
    "blast": (setups.tube(*setups.BLAST), [0.045, 0.19]),
    "near vacuum": (setups.tube(*setups.NEAR_VACUUM), [0.014, 0.009]),
}


@pytest.mark.parametrize("name", TUBES)
def test_a_shock_tube_with_the_defaults(name):
    setup, bounds = TUBES[name]
    np.testing.assert_array_less(setup.errors(setup.solve()), bounds)


@pytest.mark.parametrize("name", ["density", "location"])
def test_a_shock_tube_with_the_papers_settings(name):
    setup = TUBES[name][0]
    np.testing.assert_array_less(setup.errors(setup.solve("paper")), [0.006, 0.008])


@pytest.mark.parametrize("name", ["blast", "near vacuum"])
@pytest.mark.parametrize(("density", "pressure"), [(1.225, 101325.0), (1e-12, 1e-9)], ids=["air", "thin gas"])
def test_units_do_not_matter(name, density, pressure):
    (left, right, end), speed = (
        {"blast": setups.BLAST, "near vacuum": setups.NEAR_VACUUM}[name],
        (pressure / density) ** 0.5,
    )
    scaled = setups.tube(*(np.multiply(side, [density, speed, pressure]) for side in (left, right)), end / speed)
    setup = TUBES[name][0]
    np.testing.assert_allclose(scaled.errors(scaled.solve()) / density, setup.errors(setup.solve()), rtol=0.01)


@pytest.mark.parametrize("name", ["blast", "near vacuum"])
def test_a_hard_tube_along_a_triangle_mesh(name):
    setup, bounds = TUBES[name]
    mesh = {"box": {"y": [0, 0.02], "cells": [100, 2], "shape": "triangle"}}
    result = setup.solve(mesh=mesh, boundary={"top": "wall", "bottom": "wall"})
    np.testing.assert_array_less(setup.errors(result, y=0.007), 1.5 * np.array(bounds))


def test_the_shock_vortex_case_agrees_with_another_code(shared):
    reference = np.load(shared / "reference/shock_vortex.npz")
    points = np.stack(np.meshgrid(reference["x"], reference["y"]), axis=-1).reshape(-1, 2)
    frsg_mpi.run(setups.galerkin_shock_vortex(time={"end": 0.7}), quiet=True)
    for time, bounds in {0.5: [5e-4, 1.2e-3], 0.7: [7.5e-4, 1.5e-3]}.items():
        result = frsg_mpi.load("case.out", time=time)
        errors = [
            2 * np.abs(getattr(result, kind)("density", points) - reference[f"{kind}_{time}"].ravel()).mean()
            for kind in ("mean", "std")
        ]
        np.testing.assert_array_less(errors, bounds)


@pytest.mark.parametrize(("shape", "preset"), [("triangle", None), ("mixed", None), ("quad", "paper")])
def test_the_shock_vortex_case_has_the_exact_state_behind_its_shock(shape, preset):
    case = setups.galerkin_shock_vortex(mesh={"box": {"cells": [40, 20], "shape": shape}}, time={"end": 0.3})
    result, mach = setups.solve(case, preset=preset), exact.midpoints(1.06, 1.18, 1000)
    density, point = 2.4 * mach**2 / (0.4 * mach**2 + 2), [[0.42, 0.1]]
    assert result.mean("density", point)[0] == pytest.approx(density.mean(), rel=3e-3)
    assert result.std("density", point)[0] == pytest.approx(density.std(), rel=3e-2)


@pytest.mark.slow  # the tests of a rule for each element have a smaller one
@pytest.mark.parametrize("shape", ["quad", "triangle"])
def test_the_double_mach_reflection_finishes_with_its_shock_in_place(shape):
    result = setups.solve(setups.example("double_mach", mesh={"box": {"cells": [48, 15], "shape": shape}}))
    shock = 1 / 6 + (0.9 + 2 * 10 * 0.2) / 3**0.5
    np.testing.assert_allclose(result.mean("density", [[shock - 0.3, 0.9], [shock + 0.2, 0.9]]), [8, 1.4], rtol=0.04)


@pytest.mark.slow
def test_the_wedge_has_the_oblique_shocks_pressure():
    result = setups.solve(ROOT / "jobs/wedge.toml", settings=["time.end=1.7", "stochastic.order=2"])
    ratio = exact.oblique_shock_pressure(exact.midpoints(1.8, 2.2, 2000), np.radians(10))
    assert (ratio.mean(), ratio.std()) == pytest.approx((1.70855, 0.03007), abs=1e-5)
    assert result.mean("pressure", [[1.2, 0.25]])[0] == pytest.approx(ratio.mean(), rel=0.005)
    assert result.std("pressure", [[1.2, 0.25]])[0] == pytest.approx(ratio.std(), rel=0.05)


@pytest.mark.slow
def test_the_step_has_the_pitot_pressure_at_its_foot():
    settings = ["scheme.degree=1", "stochastic.order=1", "time.end=1"]
    result = setups.solve(ROOT / "jobs/step.toml", settings=settings)
    assert result.mean("pressure", [[0.59, 0.02]])[0] == pytest.approx(12.06, rel=0.05)  # Rayleigh's formula at Mach 3
