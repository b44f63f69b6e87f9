"""Case files as people write them, expressions, and one clear message for each mistake."""

from pathlib import Path

import numpy as np
import pytest
from support import gas, write_case, write_mesh

from frsg_mpi.cli.example import examples
from frsg_mpi.cli.main import main
from frsg_mpi.errors import InputError
from frsg_mpi.problem.config.reading import build_case, read_tables
from frsg_mpi.problem.expressions.parser import Expression

TEXT = examples()["sod_location"]
SPELLINGS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "Latin-1 comment": ("# Größe\n" + TEXT).encode("latin-1"),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "letter case": TEXT.replace("[mesh]", "[MESH]")
    .replace("degree", "Degree")
    .replace("dirichlet", "Dirichlet")
    .encode(),
    "separators": TEXT.replace("adaptive-l2", "Adaptive_L2").replace("epsilon_1", "epsilon-1").encode(),
    "typographic quotes": TEXT.replace('"uniform"', "“uniform”").encode(),
}


@pytest.mark.parametrize("how", SPELLINGS)
def test_a_case_as_people_save_it_reads_like_a_clean_one(how):
    Path("clean.toml").write_text(TEXT, encoding="utf-8")
    Path("my case.toml").write_bytes(SPELLINGS[how])
    assert build_case(read_tables(Path("my case.toml")), "paper") == build_case(
        read_tables(Path("clean.toml")), "paper"
    )


def test_the_mesh_is_found_beside_a_case_in_a_folder_with_spaces():
    Path("my cases").mkdir()
    write_mesh("my cases/a mesh.msh", "quad", (2, 2))
    assert main(["check", write_case(gas(mesh={"file": "a mesh.msh"}), "my cases/a case.toml")]) == 0


def test_settings_are_toml_or_a_bare_word():
    case = build_case(
        gas(time={"cfl": 0.1}),
        settings=["Time.End=2", "scheme.flux=roe", "mesh.box.cells=[3, 4]", "time.dt=1e-3", "initial.density=1 + x"],
    )
    assert (case.time.end, case.scheme.flux, case.mesh.box.cells, case.time.cfl, case.initial["density"]) == (
        2,
        "roe",
        [3, 4],
        None,
        "1 + x",
    )


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("2^3^2", 512),
        ("-x^2", -4),
        ("2 * x^2 + 1", 9),
        ("1 / 2", 0.5),
        ("T - t", 2),
        ("lambda + 1", 6),
        ("1 < x < 3 and not x == 3", 1),
        ("(x > 1) + (x > 0)", 2),
        ("where(x > 5, sqrt(-x), max(1, x, 0))", 2),
        ("atan2(0, -1) + log(exp(1))", np.pi + 1),
    ],
)
def test_expressions(source, value):
    assert Expression(source)({"x": 2.0, "T": 3.0, "t": 1.0, "lambda": 5.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    "source",
    [
        "__import__('os')",
        "x.real",
        "[1][0]",
        "(lambda: 1)()",
        "'a'",
        "1 if x else 2",
        "9**9**9",
        "1+" * 3000 + "1",
        "-" * 200 + "1",
        "sin(1, 2)",
        "2x",
        "1j",
        "",
    ],
    ids=lambda source: source[:20],
)
def test_expressions_that_are_refused(source):
    with pytest.raises(InputError):
        Expression(source)({"x": 2.0})


MISTAKES = [
    ({"scheme": {"degre": 2}}, "scheme: unknown key 'degre'; did you mean 'degree'"),
    ({"filtre": {}}, "unknown table 'filtre'; did you mean 'filter'"),
    ({"scheme": {"flux": "hlc"}}, "scheme.flux: unknown euler flux 'hlc'; did you mean 'hllc'"),
    ({"scheme": {"degree": 2.5}}, "scheme.degree: must be a valid integer"),
    ({"equation": {"gama": 2}}, "equation: unknown key 'gama'; did you mean 'gamma'"),
    ({"equation": {"gamma": "1 + z"}}, "equation.gamma: it is 0.0938202 for z = -0.90618; it must be above 1"),
    ({"initial": {"density": "1 + Z"}}, "initial.density: unknown name 'Z'; did you mean 'z'"),
    ({"initial": {"pressure": "where(x > 0.9, z, 1)"}}, "initial.pressure: it is -0.90618 at (0.9"),
    ({"initial": {"velocity_x": "log(x - 0.5)"}}, "initial.velocity_x: it is nan at (0."),
    ({"boundary": {"left": {"type": "dirichlet", "density": "z"}}}, "boundary.left.density: it is -0.90618 at (0, 0."),
    ({"mesh": {"file": "nowhere.msh"}}, "mesh.file: nowhere.msh: cannot read the mesh file"),
    ({"mesh": {"box": {"cells": [100000, 100000]}}}, "TB of memory on this machine"),
    ({"stochastic": {"method": "monte-carlo", "samples": 10**12}}, "TB of memory on this machine"),
    ({"stochastic": {"nodes": 2}}, "stochastic.nodes: 2 nodes in z cannot carry order 2; take at least 3"),
    ({"random": {"z": {"low": 2}}}, "random.z: low must be below high"),
    ({"time": {"tolerance": 1e-3}}, "time: tolerance needs an error estimate"),
    (
        {"time": {"steady": True}, "boundary": {"top": {"type": "farfield", "density": "1 + t"}}},
        "boundary.top: a steady run",
    ),
    ({"define": {"x": 1}}, "define.x: the name 'x' is taken"),
    ({"monitor": {"a": {"type": "probe", "point": [5, 5]}}}, "monitor.a.point: (5, 5) is outside the mesh"),
    ({"monitor": {"../a": {"type": "integral"}}}, "monitor.../a: the name goes into a file name"),
    (
        {"output": {"fields": [{"variable": "presure", "quantile": 0.5}]}},
        "output.fields[0]: unknown variable 'presure'",
    ),
]


@pytest.mark.parametrize("verb", ["run", "check"])
@pytest.mark.parametrize(("changes", "message"), MISTAKES, ids=[message[:30] for _, message in MISTAKES])
def test_a_mistake_gets_one_line_with_file_and_key_and_leaves_nothing(verb, changes, message, capfd):
    assert main([verb, write_case(gas(changes))]) == 2
    output, errors = capfd.readouterr()
    assert errors.startswith("error: case.toml: ") and message in errors and errors.count("\n") == 1
    assert not output and not Path("case.out").exists()
