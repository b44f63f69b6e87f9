"""Abaqus keywords that change the geometry are understood or refused by name."""

from pathlib import Path

import numpy as np
import pytest
from test_mesh_formats import facts, topology_of

from frsg_mpi.errors import InputError

NODES = "*Node\n1, 0, 0\n2, 1, 0\n3, 2, 0\n4, 0, 1\n5, 1, 1\n6, 2, 1\n"
MASTER = "*Element, type=CPS4\n1, 1, 2, 5, 4\n"
STRIP = NODES + MASTER + "2, 2, 3, 6, 5\n"
LEFT = "*Nset, nset=Side\n1, 4\n"


def written(text):
    Path("m.inp").write_text(text)
    return "m.inp"


def part(name, body=STRIP):
    return f"*Part, name={name}\n{body}*End Part\n"


def instance(name, of="P", body=""):
    return f"*Instance, name={name}, part={of}\n{body}*End Instance\n"


def assembly(*items):
    return f"*Assembly, name=All\n{''.join(items)}*End Assembly\n"


TWICE = instance("A"), instance("B", body="2, 0, 0\n")
GEOMETRIES = {  # the text, the area, and the corners of the box around the cells
    "moved": (part("P") + assembly(instance("A", body="5., -1.\n")), 2, [5, -1, 7, 0]),
    "moved, then turned": (
        part("P") + assembly(instance("A", body="1, 0, 0\n1, 1, 0, 1, 1, 1, 90\n")),
        2,
        [1, 1, 2, 3],
    ),
    "flipped": (part("P") + assembly(instance("A", body="0, 0, 0\n0, 0, 0, 1, 0, 0, 180\n")), 2, [0, -1, 2, 0]),
    "repeated": (part("P") + assembly(*TWICE), 4, [0, 0, 4, 1]),
    "unused part": (part("Q", "*System\n9, 9\n" + STRIP) + part("P") + assembly(instance("A")), 2, [0, 0, 2, 1]),
    "meshed in the instance": (part("P", "") + assembly(instance("A", body="0, 3\n" + STRIP)), 2, [0, 3, 2, 4]),
    "reference point": (part("P") + assembly(instance("A"), "*Node\n1, -1, -0.5\n"), 2, [0, 0, 2, 1]),
    "system": ("*System\n1, 1, 0, 1, 5, 0\n" + STRIP, 2, [0, 1, 1, 3]),
    "mirrored system": ("*System\n0, 0, 0, 1, 0, 0\n0, -1, 0\n" + STRIP, 2, [0, -1, 2, 0]),
    "system reset": ("*System\n1, 1, 0\n*System\n" + STRIP, 2, [0, 0, 2, 1]),
    "elgen": (NODES + MASTER + "*El gen\n1, 2\n", 2, [0, 0, 2, 1]),
    "ngen, nfill and elgen": (
        "*Node\n1\n4, 3.D0\n21, , 4\n24, 3, 4\n*Ngen, nset=Low\n1, 4\n*Ngen, nset=High\n21, 24, 1\n"
        "*Nfill\nLow, High, 2, 10\n*Element,\n type=CPS4\n1, 1, 2,\n12, 11\n*Elgen\n1, 3, 1, 1, 2, 10, 3\n",
        12,
        [0, 0, 3, 4],
    ),
}


@pytest.mark.parametrize("name", GEOMETRIES)
def test_geometry(name):
    text, area, corners = GEOMETRIES[name]
    mesh = topology_of(written(text)).mesh
    used = mesh.points[next(iter(mesh.nodes.values())).ravel()]
    assert facts("m.inp")[1] == pytest.approx(area)
    np.testing.assert_allclose([*used.min(axis=0), *used.max(axis=0)], corners, atol=1e-14)


GROUPS = {
    "assembly and part": (
        part("P", STRIP + "*Nset, nset=Side, generate\n1, 6\n")
        + assembly(instance("A"), "*Nset, nset=Side, instance=a\n1, 4\n"),
        {"A.Side": 6, "Side": 1},
    ),
    "two instances": (
        part("P", STRIP + "*Nset, nset=Floor\n1, 2, 3\n") + assembly(*TWICE),
        {"A.Floor": 2, "B.Floor": 2, None: 6},
    ),
    "across instances": (
        part("P", STRIP + LEFT) + assembly(*TWICE, "*Nset, nset=Ends\nA.side, B.3, B.6\n"),
        {"A.Side": 1, "Ends": 2, None: 8},
    ),
    "surface": (
        part("P") + assembly(*TWICE, "*Elset, elset=E, instance=B\n2\n*Surface, name=Out\nE, S2\nA.1, S1\n"),
        {"Out": 2, None: 8},
    ),
    "free faces": (STRIP + "*Surface, name=Skin\n1,\n", {"Skin": 3, None: 3}),
    "nodes of elements": (STRIP + "*Elset, elset=E\n1\n*Nset, nset=N, elset=E\n", {"N": 3, None: 3}),
    "numbers for names": (STRIP + "*Nset, nset=1\n3, 6\n*Nset, nset=3\n1, 4\n", {"1": 1, "3": 1, None: 4}),
    "letter case": (STRIP + "*Nset, nset=Side\n1\n*NSET, NSET=SIDE\n4\n", {"Side": 1, None: 5}),
}


@pytest.mark.parametrize("name", GROUPS)
def test_sets_belong_to_their_scope(name):
    text, groups = GROUPS[name]
    assert facts(written(text))[2] == groups


def test_a_set_can_be_called_with_its_instance():
    assert topology_of(written(part("P", STRIP + LEFT) + assembly(instance("A")))).find("A.Side") == "Side"


REFUSALS = {
    **{rf"\*{name} changes": f"{STRIP}*{name}, x=1\n" for name in ("Ncopy", "NMAP", "Elcopy", "Imperfection")},
    r"\*Node with input=more.inp": STRIP + "*Node, input=more.inp\n",
    r"\*Element with input=more.inp": STRIP + "*Element, type=CPS4, input=more.inp\n",
    r"\*Node with system=C": STRIP.replace("*Node", "*Node, system=C"),
    r"\*Ngen with line=C": STRIP + "*Ngen, line=C\n1, 3, 1, 4\n",
    r"\*Nfill with bias=2": STRIP + "*Nfill, bias=2\n",
    r"\*Parameter <width>": STRIP.replace("3, 2, 0", "3, <width>, 0"),
    "type 'CONN3D2'": STRIP + "*Element, type=CONN3D2\n9, 1, 2\n",
    "CPS4 elements with 6 nodes": NODES + "*Element, type=CPS4\n1, 1, 2, 3, 4, 5, 6\n",
    "node 1 is in the instances A and B": part("P") + assembly(*TWICE, LEFT),
    "overlap": part("P") + assembly(instance("A"), instance("B", body="0.3, 0.4\n")),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_is_not_understood_is_named(message):
    with pytest.raises(InputError, match=f"m.inp: .*{message}"):
        topology_of(written(REFUSALS[message]))
