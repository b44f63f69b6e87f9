"""Viscous flow against exact solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq
from studies.rivers import uniform
from studies.setups import solve
from studies.viscous import against_blasius, cylinder, plate, shock_tube
from support import assert_same_series, changed, command, copy_until, slow, write_case, write_mesh

import frsg_mpi
from frsg_mpi.cli.main import main
from frsg_mpi.errors import InputError

GAMMA, PRANDTL = 1.4, 0.72
POINTS = np.random.default_rng(0).uniform(0.02, 0.98, (400, 2))
SOME_SHAPES = [("quad", 1), ("triangle", 1), ("mixed", 3)]


def viscous_gas(mesh, viscosity, initial, **tables):
    case = {"mesh": mesh, "equation": {"name": "navier-stokes", "viscosity": viscosity}, "initial": initial}
    return changed(case, **tables)


def wave(angle):
    """Density, velocity and pressure, all functions of the angle 3 x + 2 y."""
    return 1 + 0.2 * np.sin(angle), 0.3 * np.cos(angle), 0.2 * np.sin(angle) - 0.1, 1 + 0.1 * np.cos(angle)


def manufactured_sources(viscosity):
    """The textbook's fluxes along the wave vector, differentiated as Fourier series."""
    count, (a, b) = 32, (3, 2)
    numbers = np.arange(count // 2 + 1)

    def slope(values):
        return np.fft.irfft(1j * numbers * np.fft.rfft(values))

    density, u, v, p = wave(2 * np.pi * np.arange(count) / count)
    across, divergence = a * u + b * v, a * slope(u) + b * slope(v)
    xx, yy = (viscosity * (2 * k * slope(w) - 2 / 3 * divergence) for k, w in ((a, u), (b, v)))
    xy = viscosity * (b * slope(u) + a * slope(v))
    pull = a * xx + b * xy, a * xy + b * yy
    heat = viscosity * GAMMA / (GAMMA - 1) / PRANDTL * (a * a + b * b) * slope(p / density)
    fluxes = {
        "density": density * across,
        "momentum_x": density * u * across + a * p - pull[0],
        "momentum_y": density * v * across + b * p - pull[1],
        "energy": (GAMMA / (GAMMA - 1) * p + density * (u * u + v * v) / 2) * across - u * pull[0] - v * pull[1] - heat,
    }
    series = {name: np.fft.rfft(slope(flux))[1:12] * 2 / count for name, flux in fluxes.items()}
    return {
        name: " + ".join(f"{c.real} * cos({k} * a) - {c.imag} * sin({k} * a)" for k, c in enumerate(terms, start=1))
        for name, terms in series.items()
    }


def bent(x, y):
    """Keeps the unit square."""
    bulge = 0.04 * np.sin(2 * np.pi * x) * np.sin(np.pi * y)
    return x + bulge, y + bulge


def order_of(error_on, coarse):
    return np.log2(error_on(coarse) / error_on(2 * coarse))


@pytest.mark.parametrize("degree", [1, 2, slow(3), slow(4)])
@pytest.mark.parametrize(("shape", "order"), SOME_SHAPES)
def test_a_manufactured_solution_converges_at_the_design_order(shape, order, degree):
    state = {"density": "1 + 0.2 * sin(a)", "velocity_x": "0.3 * cos(a)", "velocity_y": "0.2 * sin(a) - 0.1"}
    tables = {"define": {"a": "3 * x + 2 * y"}, "source": manufactured_sources(0.05), "scheme": {"degree": degree}}

    def error_on(cells):
        mesh = write_mesh(f"{cells}.msh", shape, (cells, cells), bent, order)
        case = viscous_gas(mesh, 0.05, state | {"pressure": "1 + 0.1 * cos(a)"}, **tables)
        result = solve(changed(case, boundary={"default": "dirichlet"}, time={"end": 0.03}))
        return np.std(result.mean("velocity_x", POINTS) - wave(POINTS @ [3, 2])[1])

    assert order_of(error_on, 8 if degree < 3 else 6) > degree + 0.7


def couette(mesh, **tables):
    """The wall at y = 1 moves at Mach 0.85, and both have the temperature 1 / R."""
    heating = f"1 + {PRANDTL * (GAMMA - 1) / (2 * GAMMA)} * y * (1 - y)"
    walls = {
        "bottom": {"type": "wall", "temperature": 0.5},
        "top": {"type": "wall", "temperature": 0.5, "velocity_x": 1},
    }
    initial = {"density": f"1 / ({heating})", "velocity_x": "y", "pressure": 1}
    case = viscous_gas(mesh | {"periodic": [["left", "right"]]}, 0.1, initial, boundary=walls, time={"end": 0.1})
    return changed(case, {"equation": {"gas_constant": 2}}, **tables)


@pytest.mark.parametrize("degree", [1, 2, slow(3), slow(4)])
@pytest.mark.parametrize(("shape", "order"), SOME_SHAPES)
def test_couette_flow_converges_at_the_design_order(shape, order, degree):
    """In the velocity. The density, which does not diffuse, loses up to about an order."""

    def error_on(cells):
        mesh = write_mesh(f"{cells}.msh", shape, (cells, cells), bent, order)
        result = solve(couette(mesh, scheme={"degree": degree}, time={"end": 0.1}))
        return np.std(result.mean("velocity_x", POINTS) - POINTS[:, 1])

    assert order_of(error_on, 4) > degree + 0.7


@pytest.mark.parametrize("method", [{"method": "galerkin", "order": 2}, {}])
def test_the_walls_of_couette_flow_feel_an_uncertain_viscosity(method):
    """The flow does not depend on it. Each wall takes half of the heat μ U² that friction makes."""
    tables = {"random": {"mu": uniform(0.05, 0.15)}, "equation": {"viscosity": "mu"}, "stochastic": method}
    force = {"c": {"type": "force", "boundaries": ["bottom"], "ambient": 1, "centre": [0, 1]}}
    result = solve(couette({"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 12]}}, monitor=force, **tables))
    exact = np.array([0.1, 0.1 / 12**0.5])
    for column, sign in (("drag", 1), ("friction_drag", 1), ("moment", -1)):
        assert [sign * result.quantity("c", column).mean(), result.quantity("c", column).std()] == pytest.approx(
            exact, rel=1e-3
        )
    for name, share in (("wall_shear", 1), ("heat_flux", 0.5)):
        assert [own(name, [[0.3, 0]])[0] for own in (result.mean, result.std)] == pytest.approx(share * exact, rel=5e-3)
    assert result.quantile("wall_shear", [[0.3, 0]], 0.9) == pytest.approx(0.14, rel=2e-3)
    assert result.mean("vorticity", POINTS) == pytest.approx(-1, abs=2e-3)
    with pytest.raises(frsg_mpi.InputError, match="only on a boundary"):
        result.mean("wall_shear", [[0.3, 0.4]])


def test_an_adiabatic_wall_recovers_the_heat_and_sutherlands_law_bends_the_profile():
    """T = T_w + Pr (U² − u²) / 2 c_p for any viscosity, and the shear stress μ(T) du/dy is the same everywhere."""
    law = {"sutherland": {"temperature": 1, "constant": 0.4}, "gas_constant": 1}
    case = couette({"box": {"x": [0, 1], "y": [0, 1], "cells": [1, 8]}}, equation=law, time={"end": 45})
    case["boundary"] = {"bottom": "wall", "top": {"type": "wall", "temperature": 1, "velocity_x": 2}}
    result, points = solve(case), np.column_stack([np.full(9, 0.5), np.linspace(0.1, 0.9, 9)])
    speed, temperature = (result.mean(name, points) for name in ("velocity_x", "temperature"))
    assert temperature == pytest.approx(1 + PRANDTL * (4 - speed**2) / 7, rel=2e-3)
    stress = -result.mean("vorticity", points) * temperature**1.5 / (temperature + 0.4)
    assert stress == pytest.approx(stress.mean(), rel=6e-3)


def test_a_shock_converges_to_beckers():
    """At Pr = 3/4 and Mach 2, with the mass flux 1. The total enthalpy is constant."""
    viscosity, behind, enthalpy = 0.1, 0.375, 0.5 + 1 / (4 * (GAMMA - 1))
    length = 8 * GAMMA * viscosity / (3 * (GAMMA + 1) * (1 - behind))
    speeds = behind + (1 - behind) / (1 + np.exp(np.linspace(-25, 25, 20001)))
    places = length * (np.log(1 - speeds) - behind * np.log(speeds - behind))
    np.savetxt("becker.csv", np.column_stack([places, speeds]), delimiter=",", header="x,u", comments="")
    pressure = f"{(GAMMA - 1) / GAMMA} * ({enthalpy} - speed(x)**2 / 2) / speed(x)"
    initial, points = (
        {"density": "1 / speed(x)", "velocity_x": "speed(x)", "pressure": pressure},
        np.linspace(-2, 1, 300),
    )
    tables = {"data": {"speed": {"file": "becker.csv"}}, "boundary": {"default": "dirichlet"}, "time": {"end": 2}}

    def error_on(cells):
        case = viscous_gas({"box": {"x": [-3, 2], "cells": [cells]}}, viscosity, initial, equation={"prandtl": 0.75})
        return np.std(
            solve(changed(case, tables)).mean("velocity_x", points[:, None]) - np.interp(points, places, speeds)
        )

    assert order_of(error_on, 40) > 2.6


def test_galerkin_finds_the_supersensitive_layer_of_burgers_equation():
    """u = −A tanh(A (x − z) / 2ν) between u = 1 + δ and −1 (Xiu and Karniadakis, 2004)."""
    viscosity, (nodes, weights) = 0.1, np.polynomial.legendre.leggauss(12)

    def place(excess):
        def reach(size, value):
            return 2 * viscosity / size * np.arctanh(value / size)

        size = brentq(lambda own: reach(own, 1 + excess) + reach(own, 1) - 2, 1 + excess + 1e-15, 2, xtol=1e-15)
        return 1 - reach(size, 1)

    ends = {"left": {"type": "dirichlet", "u": "1 + excess"}, "right": {"type": "dirichlet", "u": -1}}
    case = {
        "mesh": {"box": {"x": [-1, 1], "cells": [16]}},
        "equation": {"name": "burgers", "viscosity": viscosity},
        "random": {"excess": uniform(0.01, 0.1)},
        "stochastic": {"method": "galerkin", "order": 5},
        "scheme": {"degree": 3},
        "initial": {"u": "-x"},
        "boundary": ends,
        "time": {"end": 200},
    }
    excesses, x = 0.055 + 0.045 * nodes, np.linspace(0, 1, 2001)
    profiles = solve(case).realization("u", x[:, None], excess=excesses)
    found, exact = np.array([[x[(own < 0).argmax()] for own in profiles], list(map(place, excesses))])
    statistics = [(mean := own @ weights / 2, ((own - mean) ** 2 @ weights / 2) ** 0.5) for own in (found, exact)]
    assert statistics[0] == pytest.approx(statistics[1], rel=0.02)


class Heat(frsg_mpi.Equation):
    name, conserved = "heat", ("u",)

    def flux(self, state, normal):
        return [0 * state[0]]

    def wave_speeds(self, state, normal):
        return 0 * state[0], 0 * state[0]

    def viscous_flux(self, state, gradient, normal):
        return [sum(part * n for part, n in zip(gradient[0], normal, strict=True))]

    def diffusivity(self, state):
        return 1.0


@pytest.mark.parametrize("degree", [1, 2, 4])
@pytest.mark.parametrize("shape", ["quad", "triangle"])
@pytest.mark.parametrize("height", [1, 0.05])
def test_pure_diffusion_is_stable_at_the_default_step(shape, degree, height):
    def stretched(x, y):
        return x + 0.3 * y, height * y**1.5

    case = {
        "mesh": write_mesh("mesh.msh", shape, (5, 5), stretched),
        "equation": {"name": "heat"},
        "initial": {"u": "sin(1000 * x * (1 + y))"},
        "boundary": {"default": {"type": "dirichlet", "u": 0}},
        "scheme": {"degree": degree},
        "filter": {"type": "none"},
        "time": {"end": 0.03 * height**2},
    }
    result = solve(case, equation=Heat)
    assert result.summary["rejected_steps"] == 0
    assert np.abs(result.mean("u", np.column_stack(stretched(*POINTS.T)))).max() < 0.5


def test_a_slip_wall_keeps_a_stream_that_a_wall_stops():
    mesh = {"box": {"x": [0, 1], "y": [0, 1], "cells": [1, 12]}, "periodic": [["left", "right"]]}
    initial = {"density": 1, "velocity_x": 0.01, "pressure": 1}
    case = viscous_gas(mesh, 0.01, initial, boundary={"bottom": "wall", "top": "slip-wall"}, time={"end": 1})
    speeds = solve(case).mean("velocity_x", [[0.5, 0.2], [0.5, 1]])
    assert speeds == pytest.approx([0.008427, 0.01], rel=1e-3)  # Stokes: erf(y / 2 √(ν t))


def travelling_wave(**tables):
    """At a point, u = 2 + sin(2π c t + a phase)."""
    probe = {"p": {"type": "probe", "point": [0.3], "average_from": 1, "steps": 3}}
    case = {
        "mesh": {"box": {"x": [0, 1], "cells": [16]}, "periodic": [["left", "right"]]},
        "equation": {"name": "advection", "velocity": ["c"]},
        "random": {"c": uniform(1, 2)},
        "initial": {"u": "2 + sin(2 * pi * x)"},
        "time": {"end": 6},
    }
    return changed(case, monitor=probe, **tables)


@pytest.mark.parametrize("batch", [3, 50])
def test_a_tolerance_on_a_frequency_needs_few_nodes_however_rough_the_phase(batch):
    result = solve(travelling_wave(stochastic={"quantities": ["p.frequency_u"], "batch": batch}))
    frequency, rms, average = (result.quantity(f"p.{kind}_u") for kind in ("frequency", "rms", "average"))
    assert (frequency.mean(), frequency.std()) == pytest.approx((1.5, 12**-0.5), rel=1e-3)
    assert (average.mean(), rms.mean()) == pytest.approx((2, 0.5**0.5), rel=2e-3)
    assert max(average.std(), rms.std()) < 1e-3 and result.summary["solved_nodes"] < 20


def test_averages_are_exact_and_survive_a_resume(tmp_path):
    output = {"average": {"from": 1, "variables": ["u"]}, "times": [0.5, 1.1]}
    case = travelling_wave(stochastic={"method": "collocation", "nodes": 3}, output=output, time={"end": 1.3})
    whole = frsg_mpi.run(case, output="whole", quiet=True)
    exact = 2 + (np.cos(2 * np.pi * (0.3 - 1.5 * 1.3)) - np.cos(2 * np.pi * (0.3 - 1.5))) / (2 * np.pi * 1.5 * 0.3)
    assert whole.realization("average_u", [[0.3]], c=1.5) == pytest.approx(exact, abs=2e-3)
    assert whole.quantity("p.average_u").realization(c=1.5) == pytest.approx(exact, abs=2e-3)
    copy_until(tmp_path / "whole", tmp_path / "again", 2)
    again = frsg_mpi.run(case, output="again", quiet=True, resume=True)
    assert again.quantity("p.rms_u").mean() == whole.quantity("p.rms_u").mean()
    assert np.array_equal(again.mean("average_u", [[0.3]]), whole.mean("average_u", [[0.3]]))


def test_ranks_and_a_resume_give_the_same_bits(tmp_path):
    mesh = write_mesh("mesh.msh", "mixed", (6, 6), bent, 2)
    random = {"random": {"U": uniform(0.5, 1)}, "stochastic": {"order": 2}, "boundary": {"top": {"velocity_x": "U"}}}
    write_case(couette(mesh, output={"every": 0.02}, time={"end": 0.04}, **random))
    assert command("case.toml", "--output", "one")[0] == 0
    copy_until(tmp_path / "one", tmp_path / "three", 1)
    assert command("case.toml", "--output", "three", "--resume", ranks=3)[0] == 0
    assert_same_series(tmp_path / "three", tmp_path / "one")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equation": {"viscosity": -1}}, "equation.viscosity: it is -1"),
        ({"equation": {"name": "euler"}}, 'give name = "navier-stokes"'),
        ({"equation": {"axisymmetric": True}}, "equation.axisymmetric: only the built-in euler"),
        ({"equation": {"sutherland": {"constant": 1}}}, "equation.sutherland: give both"),
        ({"boundary": {"top": {"temperature": 0}}}, "boundary.top.temperature: it is 0"),
        ({"boundary": {"top": {"type": "slip-wall", "temperature": 1}}}, "takes only type and where"),
        ({"scheme": {"degree": 0}}, "scheme.degree: .* 1 or more"),
        ({"output": {"fields": [{"variable": "heat_flux", "quantile": 0.5}]}}, "only on a boundary"),
    ],
)
def test_what_cannot_work_is_refused(change, message):
    with pytest.raises(frsg_mpi.InputError, match=message):
        solve(couette({"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 2]}}, **change))


def test_a_plate_has_the_skin_friction_of_blasius(tmp_path):
    assert against_blasius(solve(plate(tmp_path / "plate.vtu", cells=(18, 10)))) == pytest.approx(1, rel=0.02)


def test_a_cylinder_has_the_drag_that_another_code_finds(shared):
    result = solve(cylinder(shared / "meshes/pyfr_inc-cylinder.msh", 40, steady=True))
    drags = [result.quantity("c", column).mean() for column in ("drag", "friction_drag")]
    assert drags == pytest.approx([1.672, 0.562], rel=0.02)


def test_a_viscous_shock_tube_separates_its_boundary_layer_at_the_defaults():
    result = solve(shock_tube(40))
    assert result.mean("density", POINTS * [1, 0.5]).min() > 10
    assert result.mean("wall_shear", [[0.3, 0]]) > 0 > result.mean("wall_shear", np.linspace([0.5, 0], [0.9, 0])).min()


def test_variables_of_the_gradient_are_drawn_and_exported():
    frsg_mpi.run(couette({"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 12]}}), quiet=True)
    assert main(["plot", "case.out", "--variable", "vorticity"]) == 0
    assert main(["plot", "case.out", "--variable", "wall_shear"]) == 2
    assert main(["export", "case.out", "--variable", "heat_flux", "--boundary", "top"]) == 0
    rows = np.genfromtxt("case.out/boundary.csv", delimiter=",", names=True)
    assert rows["heat_flux_mean"] == pytest.approx(0.05, rel=0.01)


def test_an_own_variable_may_be_made_of_the_gradient():
    mesh, own = {"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 4]}}, {"spin": "-vorticity / 2", "cf": "2 * wall_shear"}
    case = couette(mesh, variables=own)
    result = solve(case)
    assert result.mean("spin", [[0.3, 0.4]]) == pytest.approx(0.5, rel=0.01)
    assert result.mean("cf", [[0.3, 0]]) == pytest.approx(0.2, rel=0.01)
    with pytest.raises(InputError, match="cf exists only on a boundary"):
        result.mean("cf", [[0.3, 0.4]])
    with pytest.raises(InputError, match="spin needs a gradient"):
        solve(changed(case, output={"peaks": ["spin"]}))


def test_averages_do_not_depend_on_how_often_a_monitor_is_written():
    case = changed(travelling_wave(), monitor={"p": {"steps": 1000}}, define={"c": 1.5}) | {"random": {}}
    result = solve(case)
    assert result.quantity("p.frequency_u").mean() == pytest.approx(1.5, rel=0.01)
    assert result.quantity("p.rms_u").mean() == pytest.approx(0.5**0.5, rel=0.01)


def test_a_slip_wall_feels_no_friction():
    monitor = {"c": {"type": "force", "boundaries": ["bottom"]}}
    case = couette({"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 4]}}, monitor=monitor)
    case["boundary"] = case["boundary"] | {"bottom": "slip-wall"}
    assert solve(case).quantity("c.friction_drag").mean() == pytest.approx(0, abs=1e-12)


def conduction(mesh, viscosity, **time):
    velocity = [0] * len(mesh["box"]["cells"])
    equation = {"name": "advection", "velocity": velocity, "viscosity": viscosity}
    boundary = {"left": "dirichlet", "right": "dirichlet"} | ({"default": "outflow"} if len(velocity) > 1 else {})
    return solve({"mesh": mesh, "equation": equation, "initial": {"u": "x^3"}, "boundary": boundary, "time": time})


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("ratio", [slow(0.1), 10])
def test_steady_conduction_through_two_layers(ratio, accelerate):
    mesh, viscosity = {"box": {"x": [0, 1], "cells": [6]}}, f"where(x < 0.5, 1, {ratio})"
    result = conduction(mesh, viscosity, steady=True, accelerate=accelerate)
    x = np.linspace(0.05, 0.95, 10)
    assert result.summary["converged"]
    np.testing.assert_allclose(result.mean("u", x), np.interp(x, [0, 0.5, 1], [0, ratio / (1 + ratio), 1]), atol=2e-3)


@pytest.mark.parametrize("box", [{"cells": [4]}, {"y": [0, 0.5], "cells": [4, 2], "shape": "mixed"}])
def test_steady_conduction_beside_much_smaller_cells(box):
    mesh = {"box": {"x": [0, 1]} | box, "refine": {"where": "x > 0.75", "times": 3}}
    result, points = conduction(mesh, 0.5, steady=True), POINTS[:, : len(box["cells"])] * [1, 0.5][: len(box["cells"])]
    assert result.summary["converged"]
    np.testing.assert_allclose(result.mean("u", points), points[:, 0], atol=1e-3)


def test_couette_flow_with_a_viscosity_that_depends_on_the_place():
    """The stress is uniform, so with μ = μ₀ (1 + y) the velocity is a logarithm."""
    mesh = {"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 4]}, "periodic": [["left", "right"]]}
    walls = {"bottom": {"type": "wall", "temperature": 1}, "top": {"type": "wall", "temperature": 1, "velocity_x": 0.2}}
    result = solve(viscous_gas(mesh, "0.1 * (1 + y)", {"density": 1, "pressure": 1}, boundary=walls, time={"end": 10}))
    np.testing.assert_allclose(result.mean("velocity_x", POINTS), 0.2 * np.log2(1 + POINTS[:, 1]), atol=1e-4)
    shear = result.mean("wall_shear", [[0.3, 0], [0.3, 1]])
    np.testing.assert_allclose(np.abs(shear), 0.02 / np.log(2), rtol=0.02)
