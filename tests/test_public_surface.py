"""What each release made public, used as a script of that time uses it. Add to this file, but never change a line."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
from support import write_case, write_mesh

import frsg_mpi
from frsg_mpi.cli.main import main

UNIFORM = {"distribution": "uniform", "low": 0.9, "high": 1.1}
WAVE = {
    "mesh": {"box": {"x": [0, 1], "cells": [8]}, "periodic": [["left", "right"]]},
    "equation": {"name": "advection", "velocity": [1.0]},
    "random": {"a": UNIFORM},
    "define": {"height": "2 * a"},
    "initial": {"u": "height"},
    "stochastic": {"order": 1},
    "time": {"end": 0.02},
}
GAS = {
    "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 2], "shape": "quad"}},
    "equation": {"name": "euler", "gamma": 1.4},
    "initial": {"density": 2, "velocity_x": 0, "velocity_y": 0, "pressure": 1},
    "boundary": {"default": {"type": "wall"}},
    "time": {"end": 0.02},
}
SIGNATURES = {
    "run": "case * output settings preset equation resume overwrite wall_time quiet",
    "load": "directory time * equation",
    "Result.mean": "self variable points",
    "Result.std": "self variable points",
    "Result.standard_error": "self variable points",
    "Result.realization": "self variable points",
    "Result.quantile": "self variable points probability",
    "Result.exceedance": "self variable points level",
    "Result.sobol": "self variable points",
    "Result.integral": "self variable",
    "Equation.flux": "self state normal",
    "Equation.wave_speeds": "self state normal",
    "Equation.to_conserved": "self primitive",
    "Equation.positive": "self state",
    "Equation.derived": "self state",
}
SUMMARY = """status warnings time steps rejected_steps rhs_evaluations started_from elements solution_points
random_nodes modes pieces ranks partitioner elements_per_rank cut_faces hdf5 lanes peak_memory_bytes limiter trust
seconds nanoseconds_per_point_and_node format_version written_by"""
RANDOM = [  # each has the mean 1
    UNIFORM | {"nodes": 3, "pieces": 2},
    {"distribution": "normal", "mean": 1, "std": 0.1},
    {"distribution": "normal", "mean": 1, "std": 0.1, "low": 0.8, "high": 1.2},
    {"distribution": "lognormal", "mu": -0.005, "sigma": 0.1},
    {"distribution": "beta", "alpha": 2, "beta": 2, "low": 0, "high": 2},
    {"distribution": "gamma", "shape": 4, "scale": 0.25},
]
WAVE_TABLES = [
    *({"random": {"a": law}} for law in RANDOM),
    {"stochastic": {"method": "galerkin", "order": 1, "nodes": 3, "pieces": 2}},
    {"stochastic": {"method": "collocation", "nodes": 2}},
    {"stochastic": {"method": "monte-carlo", "samples": 4096, "seed": 1}},
    {"stochastic": {"method": "quasi-monte-carlo", "samples": 64, "seed": 1}},
    *({"scheme": {"degree": 2, "correction": correction}} for correction in ("radau", "sd", "huynh", 0.01)),
    *({"filter": {"type": kind}} for kind in ("none", "lasso")),
    {"filter": {"type": "jump", "strength": 2}},
    {"filter": {"type": "exponential", "alpha": [36, 1], "s": 3, "cutoff": 0}},
    {"filter": {"type": "l2", "epsilon_1": 1, "epsilon_2": 1}},
    {"filter": {"type": "adaptive-l2", "epsilon_1": 1, "epsilon_2": 1, "s0": -2, "kappa": 4}},
    {"time": {"end": 0.02, "integrator": "euler", "dt": 0.01, "max_steps": 5}},
    *({"time": {"end": 0.02, "integrator": name, "cfl": 0.1}} for name in ("ssprk3", "rk4")),
    *({"time": {"end": 0.02, "integrator": name, "tolerance": 1e-6}} for name in ("bs3", "tsit5")),
    {"time": {"steady": True, "tolerance": 1e-3, "max_steps": 20}},
    {"equation": {"name": "burgers"}},
]
GAS_TABLES = [
    *({"scheme": {"flux": name}} for name in ("hll", "hllc", "roe", "lax-friedrichs")),
    *({"scheme": {"limiter": name}} for name in ("two-stage", "element-mean", "none")),
    *({"mesh": {"box": GAS["mesh"]["box"] | {"shape": shape}}} for shape in ("triangle", "mixed")),
    {"equation": {"name": "shallow-water", "gravity": 9.81}, "initial": {"height": 2, "velocity_x": 0}},
    {
        "boundary": {
            "left": {"type": "dirichlet", "density": 2},
            "right": {"type": "farfield", "state": {"pressure": "1 + 0 * t"}},
            "lid": {"type": "outflow", "where": "y > 0.99"},
            "default": "wall",
        }
    },
]


@pytest.mark.parametrize("name", SIGNATURES)
def test_functions_take_their_arguments_by_position_and_by_name(name):
    function = frsg_mpi
    for part in name.split("."):
        function = getattr(function, part)
    positional, _, keywords = (words.split() for words in SIGNATURES[name].partition("*"))
    signature = inspect.signature(function)
    bound = signature.bind(*positional, **{word: word for word in keywords})
    assert bound.arguments == {word: word for word in positional + keywords}
    assert signature.bind(**bound.arguments).arguments == bound.arguments


def test_the_exported_names_and_their_kinds():
    assert {"Equation", "InputError", "Result", "RunError", "StoppedError", "load", "run"} <= set(frsg_mpi.__all__)
    assert issubclass(frsg_mpi.InputError, ValueError) and issubclass(frsg_mpi.RunError, Exception)
    assert frsg_mpi.__version__.count(".") == 2


def test_run_load_and_every_answer():
    case = WAVE | {"preset": {"more": {"output": {"every": 0.01}}}}
    options = {"output": "a", "settings": ["time.end=0.03"], "preset": "more", "equation": None, "quiet": True}
    with pytest.raises(frsg_mpi.StoppedError):
        frsg_mpi.run(case, overwrite=True, wall_time=0, **options)
    result = frsg_mpi.run(case, resume=True, wall_time="10:00", **options)
    assert isinstance(result, frsg_mpi.Result) and frsg_mpi.load("a", 0.01, equation=None).time == 0.01
    assert (result.time, result.times[-1], result.variables) == (0.03, 0.03, ["u"])
    first, total = result.sobol("u", [0.5])["a"]
    answers = [result.mean("u", [0.5]), result.std("u", [0.5]), result.realization("u", [0.5], a=1.05), first, total]
    answers += [result.quantile("u", [0.5], 0.75), result.exceedance("u", [0.5], 2.1), [result.integral("u")]]
    assert np.ravel(answers) == pytest.approx([2, 0.2 / 3**0.5, 2.1, 1, 1, 2.1, 0.25, 2], abs=1e-3)
    assert set(SUMMARY.split()) <= set(result.summary)
    assert {"top_mode_share", "variance_removed_share", "wave_speed_growth"} <= set(result.summary["trust"])


def test_an_equation_of_ones_own():
    class Doubled(frsg_mpi.Equation):
        name, conserved, primitive, speed_limit = "doubled", ("u",), ("half",), 10.0
        parameters = {"c": 1.0, "drift": (0.0, 0.0)}  # noqa: RUF012

        def flux(self, state, normal):
            return [(self.c + self.drift[0]) * state[0] * normal[0] * self.dimension]

        def wave_speeds(self, state, normal):
            return self.c * normal[0], self.c * normal[0]

        def to_conserved(self, primitive):
            return [2 * primitive[0]]

        def positive(self, state):
            return {"u": state[0]}

        def derived(self, state):
            return {"triple": 3 * state[0]}

    case = WAVE | {"equation": {"name": "doubled", "c": "a"}, "initial": {"half": "a"}}
    frsg_mpi.run(case, equation=Doubled, quiet=True)
    assert frsg_mpi.load("case.out", equation=Doubled()).mean("triple", [0.5]) == pytest.approx(6)


@pytest.mark.parametrize("case", [WAVE | t for t in WAVE_TABLES] + [GAS | t for t in GAS_TABLES])
def test_case_keys(case):
    result = frsg_mpi.run(case, quiet=True)
    assert result.integral(result.variables[0]) == pytest.approx(2, rel=3e-3)


def test_output_and_monitor_keys():
    fields = [{"quantile": 0.5}, {"exceedance": 1}, {"sobol": True}, {"realization": {"a": 1}}]
    output = {"times": [0.01], "every": 0.02, "directory": "here", "checkpoint_seconds": 60}
    monitors = {
        "probe": {"type": "probe", "point": [0.5, 0.5], "variables": ["pressure"], "steps": 1},
        "sum": {"type": "integral", "variables": ["density"]},
        "push": {"type": "force", "boundaries": ["right"], "angle": 90, "reference": "2 * a"},
    }
    tables = {
        "mesh": write_mesh("m.msh", "quad", (2, 2), lambda x, y: (x, y)),
        "random": {"a": UNIFORM},
        "output": output | {"fields": [{"variable": "mach", **field} for field in fields]},
        "monitor": monitors,
    }
    assert frsg_mpi.run(GAS | tables, quiet=True).times == [0, 0.01, 0.02]
    rows = {name: np.genfromtxt(f"here/monitor-{name}.csv", delimiter=",", names=True)[-1] for name in monitors}
    assert (rows["probe"]["pressure_mean"], rows["sum"]["density_mean"]) == pytest.approx((1, 2))
    assert rows["push"].dtype.names[:10] == (
        "step",
        "time",
        *(f"{name}_{kind}" for name in ("lift", "drag", "force_x", "force_y") for kind in ("mean", "std")),
    )
    assert rows["push"]["lift_mean"] == pytest.approx(-2.5 * np.log(1.1 / 0.9), rel=1e-4)


def test_commands_options_and_statuses():
    write_case(WAVE | {"preset": {"more": {"output": {"every": 0.01}}}})
    asked = "--time 0.01 --variable u --quantile 0.5 --exceedance 2 --sobol --realization a=1"
    lines = {
        "check case.toml --set time.end=1 --preset more --ranks 2": 0,
        "case.toml --output a --overwrite --wall-time 0 --quiet --preset more": 75,
        "run case.toml --output a --resume --set time.end=0.03 --preset more": 0,
        "case.toml --output a": 2,
        f"plot a {asked} --window 0 0.5 --output u.svg": 0,
        f"export a {asked} --line 0 1 --points 3 --output u.csv": 0,
        "plot a": 0,
        "export a": 0,
        "example": 0,
        **{f"example {name}": 0 for name in ("advection", "burgers", "dam_break", "double_mach", "shock_vortex")},
        **{f"example {name}": 0 for name in ("sod_density", "sod_location")},
    }
    assert {line: main(line.split()) for line in lines} == lines
    assert all(Path(name).exists() for name in ("u.svg", "a/u.png", "a/export.vtu", "a/solution.xdmf", "burgers.toml"))
    assert json.loads(Path("a/summary.json").read_text())["time"] == 0.03
    assert Path("u.csv").read_text().splitlines()[0].split(",") == [
        "x",
        *("u_mean", "u_std", "u_quantile_0.5", "u_exceedance_2", "u_realization_a_1"),
        *("u_sobol_first_a", "u_sobol_total_a"),
    ]


def test_the_keys_and_commands_of_release_3():
    probe = {"monitor": {"p": {"type": "probe", "point": [0.5]}}, "quantities": {"half": "p.u / 2"}}
    case = WAVE | probe | {"stochastic": {"quantities": ["half"], "max_nodes": 9}}
    result = frsg_mpi.run(case, output="a", groups=1, quiet=True)
    assert (result.quantity("half").mean(), result.quantity("p.u").mean()) == pytest.approx((1, 2))
    np.testing.assert_allclose(result.realization("u", [0.5], a=[0.95, 1.05]), [[1.9], [2.1]])
    later = {"mesh": WAVE["mesh"] | {"refine": 1}, "initial": {"from": "a"}, "define": {"k": 1}, "sweep": {"k": [1, 2]}}
    write_case(case | later)
    lines = ["case.toml --groups 1", "plot case.out --quantity half", "verify case.toml --meshes 2"]
    assert [main(line.split()) for line in [*lines, "plot case.out/k=1 --error"]] == [0] * 4
    assert json.loads(Path("case.out/k=1/errors.json").read_text())["quantities"]["half"]["mean"]["total"] < 1e-9
    flood = {
        "equation": {"name": "shallow-water"},
        "initial": {"height": 0},
        "boundary": {"left": {"type": "inlet", "flow": 1}, "default": "wall"},
        "inflow": {"pipe": {"point": [0.2, 0.2], "flow": 2}},
        "dyke": {"levee": {"line": [[0.5, 0], [0.5, 1]], "crest": 5}},
        "output": {"arrival": {"height": 0.01}},
        "monitor": {"push": {"type": "force", "boundaries": ["right"], "ambient": 0}},
    }
    assert frsg_mpi.run(GAS | flood, output="b", quiet=True).summary["balance"]["final"] == pytest.approx(
        0.06, rel=0.01
    )
