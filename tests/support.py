"""Small cases and meshes, and the command line, for the tests."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest

from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.problem.config.reading import overlay

ROOT = Path(__file__).resolve().parents[1]
UNIT = {"distribution": "uniform", "low": -1, "high": 1}
PLAIN = {"scheme": {"limiter": "none"}, "filter": {"type": "none"}}
SMOOTH = {"initial": {"pressure": "1.2 + 0.2 * cos(2 * pi * x) * cos(2 * pi * y)"}}
BOTH_WAYS = [["left", "right"], ["bottom", "top"]]
GMSH_NODES = {  # lattice coordinates as digits, in the order of the Gmsh manual
    ("triangle", 1): "00 10 01",
    ("triangle", 2): "00 20 02 10 11 01",
    ("triangle", 3): "00 30 03 10 20 21 12 02 01 11",
    ("quad", 1): "00 10 11 01",
    ("quad", 2): "00 20 22 02 10 21 12 01 11",
    ("quad", 3): "00 30 33 03 10 20 31 32 23 13 02 01 11 21 22 12",
}


def changed(case, *layers, **changes):
    for layer in (*layers, changes):
        case = overlay(case, layer)
    return case


def gas(*layers, **changes):
    """Smooth uncertain flow with a jump, in a small mixed box. Tests that keep its scheme share its kernels."""
    case = {
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [7, 5], "shape": "mixed"}},
        "equation": {"name": "euler"},
        "random": {"z": UNIT},
        "initial": {
            "density": "1 + 0.2 * sin(2 * pi * x + z) * cos(2 * pi * y)",
            "velocity_x": "0.3 + 0.1 * z",
            "velocity_y": "0.2 * sin(2 * pi * x)",
            "pressure": "where(x < 4 / 7 and y < 0.6, 1.5, 1)",  # along faces, which is quick to project
        },
        "boundary": {"default": {"type": "wall"}},
        "stochastic": {"order": 2},
        "time": {"end": 0.05},
    }
    return changed(case, *layers, **changes)


def polder(*layers, **changes):
    """A river and a spring fill the dry land before a slanting dyke, which overflows toward an outflow."""
    case = {
        "mesh": {"box": {"x": [0, 120], "y": [0, 60], "cells": [24, 12], "shape": "mixed"}},
        "equation": {"name": "shallow-water", "bottom": "abs(y - 30) / 60 - x / 50", "manning": 0.03},
        "random": {"z": UNIT},
        "initial": {"height": 0},
        "boundary": {"left": {"type": "inlet", "flow": "30 + 5 * z + t / 10"}, "right": "outflow", "default": "wall"},
        "inflow": {"spring": {"point": [31, 47], "flow": "t / 20"}},
        "dyke": {"levee": {"line": [[35, 0], [80, 60]], "crest": "0.1 * z - y / 200"}},
        "monitor": {name: {"type": "mass-flow", "boundaries": [name], "steps": 7} for name in ("left", "right")},
        "stochastic": {"method": "collocation", "nodes": 2},
        "scheme": {"degree": 1},
        "time": {"end": 100},
        "output": {"every": 10, "peaks": ["height"], "arrival": {"height": 0.05}},
    }
    return changed(case, *layers, **changes)


def assert_same_polder(directory, reference):
    """Snapshots, monitors and the balance. The river and the spring bring 3,500 and 250 m³."""
    assert_same_series(directory, reference)
    ours, theirs = (
        json.loads(Path(folder, "summary.json").read_text())["balance"] for folder in (directory, reference)
    )
    assert ours == pytest.approx(theirs, rel=1e-11) and ours["outflows"] < -100
    assert (ours["boundaries"] - ours["outflows"], ours["sources"]) == pytest.approx((3500, 250), rel=1e-9)


def scalar(u, *layers, **changes):
    """Advection along a periodic line."""
    case = {
        "mesh": {"box": {"x": [0, 1], "cells": [10]}, "periodic": [["left", "right"]]},
        "equation": {"name": "advection"},
        "initial": {"u": u},
        "time": {"end": 0},
    }
    return changed(case, *layers, **changes)


def wavy(x, y):
    """Distorts the unit square, and keeps it periodic."""
    return x + 0.05 * np.sin(2 * np.pi * y) * np.cos(2 * np.pi * x), y + 0.05 * np.sin(2 * np.pi * (x + y))


def graded(x, y):
    return x + 0.05 * np.sin(2 * np.pi * x), y * (1 + y) / 2


def write_mesh(path, shape, cells, mapping=wavy, order=1, turns=True):
    """The image of the unit square as a Gmsh file. Mixed is a chessboard, and `turns` varies the first corner."""
    grid = np.arange((order * cells[0] + 1) * (order * cells[1] + 1)).reshape(order * cells[0] + 1, -1)
    x, y = mapping(*np.meshgrid(*(np.linspace(0, 1, count) for count in grid.shape), indexing="ij"))
    blocks = {"triangle": [], "quad": []}
    for i, j in np.ndindex(*cells):
        square = np.rot90(grid[order * i : order * (i + 1) + 1, order * j : order * (j + 1) + 1], turns * (i + 2 * j))
        kind = ("quad", "triangle")[(i + j) % 2] if shape == "mixed" else shape
        for turned in [square] if kind == "quad" else [square, np.rot90(square, 2)]:
            blocks[kind].append([turned[int(a), int(b)] for a, b in GMSH_NODES[kind, order].split()])
    sides = {"left": grid[0], "right": grid[-1], "bottom": grid[:, 0], "top": grid[:, -1]}
    all_cells = [("line", np.column_stack([nodes[:-1:order], nodes[order::order]])) for nodes in sides.values()]
    all_cells += [
        (kind + (str(len(rows[0])) if order > 1 else ""), np.array(rows)) for kind, rows in blocks.items() if rows
    ]
    tags = [np.full(len(nodes), number + 1) for number, (_, nodes) in enumerate(all_cells)]
    mesh = meshio.Mesh(
        np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]),
        all_cells,
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={name: np.array([number + 1, 1]) for number, name in enumerate(sides)},
    )
    meshio.gmsh.write(path, mesh, "2.2", binary=False)
    return {"file": str(path)}


def state_of(scheme, register="state"):
    """For each shape: (elements, pieces, variables, modes, points)."""
    return [blocks.read(register, np.arange(len(blocks))) for blocks in scheme.blocks]


def set_state(scheme, values, register="state"):
    for blocks, rows in zip(scheme.blocks, values, strict=True):
        blocks.write(register, np.arange(len(blocks)), rows)


def element_means(cells: Cells, element, state):
    """(elements, pieces, variables, modes), by a quadrature finer than the solver's."""
    points, weights = cells.shape.quadrature(8)
    weights = weights * cells.jacobians(points)
    return np.einsum("epvkq,eq->epvk", state @ element.interpolation(points).T, weights / weights.sum(axis=1)[:, None])


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def write_case(case, path="case.toml"):
    tables = (
        f"[{name}]\n" + "".join(f"{json.dumps(key)} = {toml(item)}\n" for key, item in table.items())
        for name, table in case.items()
    )
    Path(path).write_text("\n".join(tables), encoding="utf-8")
    return str(path)


def slow(*values, **options):
    """A variant that only `tools/test --all` runs."""
    return pytest.param(*values, marks=pytest.mark.slow, **options)


def start(*arguments, ranks=1, environment=None, program=("-m", "frsg_mpi"), **options):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return subprocess.Popen(
        [*launcher, sys.executable, *program, *map(str, arguments)],
        env=os.environ | {"OMPI_MCA_mpi_yield_when_idle": "1"} | (environment or {}),  # other tests share the cores
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def finish(process):
    """The exit status, the output and the errors. A hang fails the test."""
    try:
        output, errors = process.communicate(timeout=240)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    return process.returncode, output, errors


def command(*arguments, **options):
    return finish(start(*arguments, **options))


def series(directory):
    """Every dataset of every snapshot that the XDMF index lists, by time."""
    stored = []
    for grid in ElementTree.parse(Path(directory, "solution.xdmf")).iterfind(".//Grid[@GridType='Uniform']"):
        with h5py.File(Path(directory, grid.find("Attribute/DataItem").text.split(":")[0])) as file:
            data = {
                f"{group}/{name}": file[group][name][()]
                for group in ("moments", "notes", "fields")
                for name in file[group]
            }
        stored.append((float(grid.find("Time").get("Value")), data))
    return stored


def copy_until(directory, copy, snapshot):
    """A finished run, as if it had crashed before the snapshot after this one."""
    shutil.copytree(directory, copy)
    for path in [Path(copy, "summary.json"), *sorted(Path(copy).glob("snapshot-*.h5"))[snapshot + 1 :]]:
        path.unlink()


def assert_same_series(directory, reference):
    """Snapshots and monitors."""
    for path in Path(reference).glob("*.csv"):
        rows, expected = (
            np.loadtxt(Path(folder, path.name), delimiter=",", skiprows=1) for folder in (directory, reference)
        )
        np.testing.assert_allclose(rows, expected, atol=1e-11, rtol=0)
    ours, theirs = series(directory), series(reference)
    assert [time for time, _ in ours] == [time for time, _ in theirs]
    for (_, data), (_, expected) in zip(ours, theirs, strict=True):
        assert data.keys() == expected.keys()
        for name, values in expected.items():
            tolerance = 1e-6 if name.startswith("fields") else 1e-11  # fields are in single precision
            np.testing.assert_allclose(data[name], values, rtol=tolerance, atol=tolerance, err_msg=name)
