"""What the mesh cannot show of a dyke or a bank is warned of, and what it can show is not."""

from pathlib import Path

import pytest
from support import UNIT, changed

from frsg_mpi.drivers.planning import plan
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.reading import build_case

PLAIN = {
    "mesh": {"box": {"x": [0, 200], "y": [0, 100], "cells": [20, 10]}},
    "equation": {"name": "shallow-water", "bottom": 0},
    "initial": {"height": 0},
    "boundary": {"default": "wall"},
    "time": {"end": 1},
}
ACROSS = [[100, 0], [100, 100]]


def warnings(*layers, **changes):
    return plan(build_case(changed(PLAIN, *layers, **changes)), Path(), None, World(), 1)[0].findings.warnings


def dykes(*lines, crest=5):
    return {"dyke": {f"d{number}": {"line": line, "crest": crest} for number, line in enumerate(lines)}}


@pytest.mark.parametrize("shape", ["quad", "triangle"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dykes([[100, 0], [100, 36]], [[100, 44], [100, 100]]), "leaves a gap of 8"),
        (dykes(ACROSS, crest="where(y > 42 and y < 44, 1, 5)"), "crest jumps within a face"),
        (dykes(ACROSS, crest="where(abs(y - 50) < 6 + 4 * z, 1, 5)") | {"random": {"z": UNIT}}, "crest jumps"),
        (dykes([[150, 0], [199, 30], [199, 100]]), "holds nothing back"),
        (dykes([[103, 0], [103, 100]]) | {"inflow": {"a": {"point": [102.5, 51], "flow": 1}}}, "the other side"),
    ],
)
def test_what_the_faces_cannot_show_is_warned_of(shape, changes, message):
    assert any(message in warning for warning in warnings(changes, mesh={"box": {"shape": shape}}))


@pytest.mark.parametrize("shape", ["quad", "triangle"])
@pytest.mark.parametrize(
    "changes",
    [
        dykes([[100, 0], [100, 40]], [[100, 50], [100, 100]]),
        dykes([[30, -20], [103, 36]], [[103, 36], [171, 130]], crest="2 + sin(y / 30)"),
        dykes(ACROSS, crest="where(y > 40 and y < 60, 1, 5)"),
        dykes(ACROSS) | {"inflow": {"a": {"point": [98, 53], "flow": 1}}},
    ],
    ids=["a gap of one face", "joined and slanting", "a notch of two faces", "an inflow beside it"],
)
def test_what_they_can_show_is_not(shape, changes):
    assert not warnings(changes, mesh={"box": {"shape": shape}})


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("left", "right", "leaks"), [(103, 109, True), (104, 116, True), (95, 125, False)])
def test_a_steep_bank_that_fills_no_element_is_warned_of(degree, left, right, leaks):
    found = warnings(equation={"bottom": f"3 * (x > {left} and x < {right})"}, scheme={"degree": degree})
    assert any("cuts down crests" in warning for warning in found) == leaks
