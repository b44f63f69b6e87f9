"""Seeded damage to cases, expressions and meshes must end in a result or in one clear message."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from support import ROOT, gas, slow, write_case

from frsg_mpi.cli.main import main
from frsg_mpi.errors import InputError
from frsg_mpi.problem.expressions.parser import Expression

VALUES = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "99999999999999999999",
    "2.5",
    '""',
    '"x"',
    '"1/0"',
    "[]",
    "[1]",
    "{}",
    "true",
    "1979-05-27",
    "[[1, 2]]",
]
RICH = {
    "random": {"a": {"distribution": "normal", "mean": 1, "std": 0.1, "low": 0.5}},
    "define": {"b": "a^2"},
    "boundary": {"left": {"type": "farfield", "density": "b"}, "w": {"type": "outflow", "where": "x > 0.99"}},
    "equation": {"gamma": 1.4},
    "stochastic": {"method": "collocation", "nodes": 2, "pieces": 1},
    "filter": {"type": "jump", "strength": 1},
    "time": {"cfl": 0.05},
    "output": {"every": 0.01, "times": [0.005], "fields": [{"variable": "mach", "quantile": 0.5}]},
    "monitor": {
        "p": {"type": "probe", "point": [0.5, 0.5], "steps": 1},
        "f": {"type": "force", "boundaries": ["top"], "angle": 3},
    },
}


def mutated(data, generator, values):
    if generator.random() < 0.6:
        spans = [match.span() for match in re.finditer(rb'"[^"\n]*"|-?\d[\d.e+-]*', data)]
        start, stop = spans[generator.integers(len(spans))]
        return data[:start] + generator.choice(values).encode() + data[stop:]
    start = generator.integers(len(data))
    stop = start + generator.choice([1, 1, 5, 40])
    return (
        data[:start] + [b"", data[start:stop] * 2, generator.bytes(stop - start)][generator.integers(3)] + data[stop:]
    )


def assert_clean_end(arguments, capfd):
    status, errors = main(arguments), capfd.readouterr().err
    assert status == 0 or (status in (1, 2) and errors.startswith("error: ")), errors
    assert errors.count("\n") == bool(status), errors
    return status


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", [0, 1, slow(2), slow(3)])
def test_mutated_cases(seed, capfd):
    generator, data, statuses = np.random.default_rng(seed), Path(write_case(gas(RICH))).read_bytes(), set()
    for _ in range(60):
        Path("case.toml").write_bytes(mutated(data, generator, VALUES))
        statuses.add(assert_clean_end(["case.toml", "--overwrite", "--set", "time.max_steps=2"], capfd))
    assert statuses >= {0, 2}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "name",
    [
        "ascii-4.msh",
        "binary-4.msh",
        "ascii-2.msh",
        "binary-2.msh",
        "sector.su2",
        "second.inp",
        "sector.mesh",
        "second.vtk",
        "binary.vtk",
        "lz4.vtu",
    ],
)
def test_mutated_meshes(name, capfd):
    generator, data = np.random.default_rng(0), (ROOT / "tests/data/gmsh" / name).read_bytes()
    write_case(gas(mesh={"file": name}))
    refused = 0
    for _ in range(80):
        Path(name).write_bytes(
            mutated(data, generator, ["0", "-1", "3", "17", "1e300", "nan", "999999999999", "x", ""])
        )
        refused += assert_clean_end(["check", "case.toml"], capfd) == 2
    Path(name).write_bytes(data)
    assert assert_clean_end(["check", "case.toml"], capfd) == 0 and refused >= 20


WORDS = "x 1 0 2.5 1e400 ( ) ( ) + - * / ^ ** % < == , and or not where( min( sin( . [ ] if = ' \\ # é _ j".split()  # noqa: SIM905


@settings(derandomize=True, database=None, deadline=None, max_examples=1500)
@given(strategies.lists(strategies.sampled_from([*WORDS, " "]), max_size=9).map("".join))
def test_any_text_is_an_expression_or_is_refused(source):
    try:
        expression = Expression(source)
        value = expression({name: np.array([0.0, -2.0]) for name in expression.names})
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.asarray(value).dtype == float
