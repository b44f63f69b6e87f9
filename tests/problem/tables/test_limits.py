"""Absurd sizes are refused before any work, and commands say what they do to a moved mesh."""

import os
import resource
import subprocess
import sys

import numpy as np
import pytest
from support import PLAIN, UNIT, gas, scalar, write_case
from test_data_tables import prepared

import frsg_mpi
from frsg_mpi import InputError
from frsg_mpi.cli.main import main


def test_too_many_inputs_or_snapshots():
    with pytest.raises(InputError, match="10,000 inputs, and 1,000 is the limit"):
        prepared(scalar(0, random={f"z{number}": UNIT for number in range(10_000)}))
    with pytest.raises(InputError, match=r"output\.every: .*1,000,000 is the limit"):
        prepared(scalar(0, time={"end": 1}, output={"every": 1e-12}))


def test_the_limit_of_a_process_counts_as_its_memory(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (220 * 10**6, resource.RLIM_INFINITY))
    with pytest.raises(InputError, match="ulimit allows it 220 MB"):
        prepared(gas(mesh={"box": {"cells": [100, 100]}}))


def test_check_ends_quietly_when_its_reader_has_left():
    reading, writing = os.pipe()
    os.close(reading)
    arguments = [sys.executable, "-m", "frsg_mpi", "check", write_case(scalar(0))]
    done = subprocess.run(arguments, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_moved_boundary_is_mentioned_and_exported_at_its_mean_place(capsys):
    mesh = {"box": {"x": [0, 1], "y": [0, 1], "cells": [3, 3]}, "periodic": [], "move": {"y": "0.3 * z^2 * x * y"}}
    random = {"random": {"z": UNIT}, "stochastic": {"method": "collocation", "nodes": 3}}
    path = write_case(scalar(1, PLAIN, random, mesh=mesh, boundary={"default": "outflow"}))
    assert main(["check", path]) == 0 and "mesh.move displaces every point in y" in capsys.readouterr().out
    frsg_mpi.run(path, quiet=True)
    assert main(["export", "case.out", "--boundary", "top"]) == 0
    table = np.genfromtxt("case.out/boundary.csv", delimiter=",", names=True)
    np.testing.assert_allclose([table["moved_x_mean"], table["moved_y_mean"]], [table["x"], 1 + table["x"] / 10], 1e-6)
