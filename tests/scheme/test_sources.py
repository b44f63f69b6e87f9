"""Sources, fluxes that depend on the position, and flows about an axis."""

import re
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from studies import exact, revolution
from studies.rivers import uniform
from studies.setups import solve
from support import UNIT, changed, scalar, write_case

import frsg_mpi
from frsg_mpi.cli.main import main
from frsg_mpi.problem.expressions.parser import FUNCTIONS

X = exact.midpoints(0, 1, 200)
THROUGH = {"left": "dirichlet", "right": "outflow"}
STILL = {"equation": {"velocity": [0]}}


@pytest.mark.parametrize("method", [{}, {"order": 3}], ids=["adaptive", "galerkin"])
def test_a_manufactured_solution_converges_at_full_order(method):
    source = "2 * pi * a * cos(phase) * (1 + a * sin(phase)) + (2 + a * sin(phase) - u) * u"
    case = scalar("2 + a * sin(phase)", equation={"name": "burgers"}, random={"a": uniform(0.4, 0.6)})
    case |= {"define": {"phase": "2 * pi * (x - t)"}, "source": {"u": source}, "stochastic": method}
    wave, errors = np.sin(2 * np.pi * (X - 0.3)), []
    for cells in (16, 32):
        result = solve(changed(case, mesh={"box": {"cells": [cells]}}, time={"end": 0.3}))
        misses = result.mean("u", X) - 2 - 0.5 * wave, result.std("u", X) - 0.1 / 3**0.5 * np.abs(wave)
        errors.append(np.abs(misses).mean(axis=1))
    assert (np.log2(errors[0] / errors[1]) > 2.8).all() and errors[1][0] < 1e-4


U = np.array([0.13, 0.42, 0.58, 0.87])
FORMULAS = {
    **{f"{name}(u)": getattr(np, name)(U) for name in ("sqrt", "exp", "log", "log10", "radians")},
    **{f"{name}(u)": getattr(np, name)(U) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"{name}(5 * u - 2.5)": getattr(np, name)(5 * U - 2.5) for name in ("abs", "floor", "ceil", "sign")},
    **{f"{arc}{name}(u)": getattr(np, f"arc{name}")(U) for arc in ("a", "arc") for name in ("sin", "cos", "tan")},
    **{f"{name}(u - 0.5, -u)": np.arctan2(U - 0.5, -U) for name in ("atan2", "arctan2")},
    "hypot(u, 2)": np.hypot(U, 2),
    "where(0.2 < u <= 0.6, u, -1)": np.where((U > 0.2) & (U <= 0.6), U, -1),
    "where(u > 0.5, sqrt(u - 0.5), 0)": np.sqrt(np.maximum(U - 0.5, 0)),
    "min(u, 0.5, 1 - u)": np.minimum(U, 1 - U),
    "max(u, 0.5)": np.maximum(U, 0.5),
    "-u // 0.25 + -u % 0.25": -U // 0.25 + -U % 0.25,
    "u^2.5 + 2^u + u^u + (u - 1)^3 + u^-2": U**2.5 + 2**U + U**U + (U - 1) ** 3 + U**-2.0,
    "(u < 0.2 or u >= 0.5) + (u > 0.2 and not u > 0.5) / 2": np.array([1, 0.5, 1, 1]),
    "(floor(2 * u) == 1) - (floor(4 * u) != 1)": np.array([-1, 0, 0, 0]),
}


def test_every_function_in_a_source_agrees_with_numpy():
    """Each formula acts in four cells of its own, for one short step of Euler's method."""
    assert not FUNCTIONS.keys() - set(re.findall(r"(\w+)\(", " ".join(FORMULAS)))
    source = " + ".join(f"where(floor(x / 4) == {index}, {text}, 0)" for index, text in enumerate(FORMULAS))
    start = " + ".join(f"{value} * (floor(x) % 4 == {index})" for index, value in enumerate(U))
    cells = len(U) * len(FORMULAS)
    case = scalar(start, STILL, source={"u": source}, mesh={"box": {"x": [0, cells], "cells": [cells]}})
    result = solve(changed(case, scheme={"degree": 0}, time={"end": 1e-6, "dt": 1e-6, "integrator": "euler"}))
    rates = (result.mean("u", np.arange(cells) + 0.5).reshape(-1, len(U)) - U) / 1e-6
    assert result.summary["steps"] == 1
    for (text, expected), computed in zip(FORMULAS.items(), rates, strict=True):
        assert computed == pytest.approx(expected, abs=1e-8), text


def test_a_stiff_source_shortens_the_step():
    case = scalar(1, random={"k": uniform(900, 1100)}, source={"u": "k * (2 - u)"})
    rates = exact.midpoints(900, 1100, 1000)
    early, late = (solve(changed(case, time={"end": end})) for end in (0.002, 0.2))
    assert early.mean("u", [0.5]) == pytest.approx(2 - np.exp(-0.002 * rates).mean(), rel=1e-3)
    assert late.mean("u", X) == pytest.approx(2, rel=1e-10) and 100 < late.summary["steps"] < 1000


@pytest.mark.parametrize(
    ("pulse", "total"),
    [("0.5 < t < 0.5001", 1e-4), ("exp(-((t - 0.37) / 1e-3)^2)", 1e-3 * np.pi**0.5)],
    ids=["square", "bell"],
)
def test_a_pulse_between_two_steps_is_not_missed(pulse, total):
    result = solve(scalar(0, random={"z": UNIT}, source={"u": f"(2 + z) * ({pulse})"}, time={"end": 1}))
    assert (result.mean("u", [0.3]), result.std("u", [0.3])) == pytest.approx((2 * total, total / 3**0.5), rel=0.01)


def test_a_source_between_the_points_gets_a_warning_until_the_mesh_resolves_it():
    case = scalar(0, random={"z": UNIT}, source={"u": "(2 + z) * exp(-((x - 0.33) / 0.004)^2)"}, time={"end": 0.1})
    (warning,) = solve(case).summary["warnings"]
    assert re.match(r"source.u varies between the solution points, most near \(0.35\).*refine", warning)
    fine = solve(changed(case, mesh={"box": {"cells": [250]}}))
    assert not fine.summary["warnings"] and fine.integral("u") == pytest.approx(0.2 * 0.004 * np.pi**0.5, rel=1e-3)


class Stretched(frsg_mpi.Equation):
    """u_t + (a x u)_x = x t"""

    name = "stretched"
    conserved = ("u",)
    parameters: ClassVar = {"speed": "a * x"}

    def flux(self, state, normal):
        return [self.speed * state[0] * normal[0]]

    def wave_speeds(self, state, normal):
        return self.speed * normal[0], self.speed * normal[0]

    def source(self, state, position, time):
        return [position[0] * time]


@pytest.mark.parametrize("method", [{}, {"order": 4}], ids=["adaptive", "galerkin"])
def test_an_own_source_and_a_flux_that_depends_on_the_position(method):
    case = {
        "mesh": {"box": {"x": [-1, 1], "cells": [20]}},
        "equation": {"name": "stretched"},
        "random": {"a": uniform(0.5, 1)},
        "initial": {"u": 1},
        "boundary": {"default": "outflow"},
        "stochastic": method,
        "time": {"end": 1},
    }
    result, a = solve(case, equation=Stretched), exact.midpoints(0.5, 1, 1000)
    true = np.exp(-a) + X[:, None] * (2 * a - 1 + np.exp(-2 * a)) / (2 * a) ** 2
    assert result.mean("u", X) == pytest.approx(true.mean(axis=1), rel=1e-4)
    assert result.std("u", X) == pytest.approx(true.std(axis=1), rel=5e-3)


def test_a_steady_run_balances_a_source_against_the_flux():
    case = scalar(1, random={"k": uniform(1, 2)}, source={"u": "-k * u"}, boundary=THROUGH)
    result = solve(case | {"mesh": {"box": {"x": [0, 1], "cells": [20]}}, "time": {"steady": True}})
    assert result.summary["converged"]
    assert result.mean("u", X) == pytest.approx((np.exp(-X) - np.exp(-2 * X)) / X, rel=1e-3)


def test_peaks_of_derived_and_own_variables_under_a_swinging_force():
    """The gas moves as one, at the velocity g sin(t), and its pressure stays."""
    case = {
        "mesh": {"box": {"x": [0, 1], "cells": [4]}, "periodic": [["left", "right"]]},
        "equation": {"name": "euler"},
        "random": {"g": uniform(1, 2)},
        "variables": {"backward": "-velocity_x * (1 + x)"},
        "source": {"momentum_x": "g * cos(t) * density", "energy": "g * cos(t) * momentum_x"},
        "initial": {"density": 1.4, "pressure": 1},
        "time": {"end": 2 * np.pi},
        "output": {"peaks": ["mach", "backward"]},
    }
    result = solve(case)
    assert result.mean("mach", X) == pytest.approx(0, abs=1e-4)
    assert result.mean("peak_mach", X) == pytest.approx(1.5, rel=1e-3)
    assert result.std("peak_backward", X) == pytest.approx((1 + X) / 12**0.5, rel=1e-3)
    assert result.exceedance("peak_mach", X, 1.8) == pytest.approx(0.2, abs=2e-3)


def test_a_cone_has_taylor_and_maccolls_pressure_and_drag():
    result = solve(revolution.cone([30, 20]))
    excess = np.subtract(revolution.cone_pressures(result), 1)
    assert result.summary["converged"] and excess == pytest.approx(revolution.taylor_maccoll_pressure() - 1, rel=0.02)
    assert result.mean("velocity_y", [[0.05, 0.0], [0.05, 0.3]]) == pytest.approx(0, abs=1e-4)


def test_sedovs_blast_is_round_and_keeps_the_mass_and_energy_of_a_hemisphere():
    result = solve(revolution.sedov("quad", 24))
    assert revolution.shock_radii(result) == pytest.approx(1, abs=0.05)  # one element
    assert result.integral("density") == pytest.approx(np.pi * 1.2**3, rel=1e-12)
    assert result.integral("energy") == pytest.approx(revolution.SEDOV_ENERGY / 2, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source": {"v": 1}}, "source: unknown variable 'v'"),
        ({"source": {"u": "rate * u"}}, "source.u: .*'rate'"),
        ({"source": {"u": "log(x - 0.5)"}}, r"source.u: it is nan at \("),
        ({"source": {"u": "sqrt(-u)"}}, r"source.u: it is nan at \("),
        ({"source": {"u": "1 / 0"}}, "source.u: .*"),
        ({"source": {"u": "t"}, "time": {"steady": True}}, "source.u: a steady run has no time"),
        ({"output": {"peaks": ["u"]}, "time": {"steady": True}}, "output.peaks: a steady run"),
        ({"equation": {"bottom": 0}}, "equation.bottom: only the built-in shallow-water"),
        ({"equation": {"axisymmetric": True}}, "equation.axisymmetric: only the built-in euler"),
    ],
)
@pytest.mark.parametrize("command", [["check"], ["--quiet"]], ids=["check", "run"])
def test_a_bad_source_gets_one_message(changes, message, command, capfd):
    assert main([*command, write_case(scalar(1, changes, time={"end": 1}))]) == 2
    errors = capfd.readouterr().err
    assert re.search(message, errors) and errors.count("\n") == 1 and not Path("case.out").exists()


@pytest.mark.parametrize("source", ["sqrt(0.5 - t)", "log(u) - 3"])
def test_a_source_that_fails_on_the_way_is_named(source):
    with pytest.raises((frsg_mpi.RunError, frsg_mpi.InputError), match=r"source\.u"):
        frsg_mpi.run(scalar(1, source={"u": source}, time={"end": 1}), quiet=True)


def test_an_open_axis_is_refused_with_a_cure_that_works():
    case = revolution.sedov("quad", 4) | {"boundary": {"default": "farfield"}, "time": {"end": 1e-6}}
    with pytest.raises(frsg_mpi.InputError, match=r"boundary.default: .* on the axis"):
        solve(case)
    assert solve(changed(case, boundary={"axis": {"type": "wall", "where": "y < 1e-9"}})).summary["steps"]


def test_a_mesh_across_the_axis_is_refused():
    with pytest.raises(frsg_mpi.InputError, match=r"axisymmetric.*y"):
        solve(changed(revolution.sedov("quad", 4), mesh={"box": {"y": [-1, 1]}}))
