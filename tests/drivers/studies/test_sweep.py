"""`[sweep]`: a run for each value, and a table."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import UNIT, changed, command, write_case

import frsg_mpi
from frsg_mpi.cli.main import main

DECAY = {  # u = (1 + z / 2) exp(−k x)
    "mesh": {"box": {"x": [0, 1], "cells": [10]}},
    "equation": {"name": "advection"},
    "random": {"z": UNIT},
    "define": {"k": 1},
    "source": {"u": "-k * u"},
    "initial": {"u": "sqrt(k)"},
    "boundary": {"default": {"type": "dirichlet", "u": "1 + z / 2"}},
    "monitor": {"end": {"type": "probe", "point": [1]}},
    "filter": {"type": "none"},
    "time": {"steady": True},
    "sweep": {"k": [0.5, 1, 2]},
}


def table():
    with Path("case.out/sweep.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_true_statistics(rows):
    for row in rows:
        found = [float(row[f"end.u_{kind}"]) for kind in ("mean", "std", "quantile_0.05", "quantile_0.95")]
        np.testing.assert_allclose(found, np.exp(-float(row["k"])) * np.array([1, 12**-0.5, 0.55, 1.45]), rtol=1e-3)


def test_each_value_gets_a_row_with_its_band():
    assert frsg_mpi.run(DECAY, quiet=True).mean("u", [1])[0] == pytest.approx(np.exp(-2), rel=1e-4)
    assert [row["k"] for row in table()] == ["0.5", "1.0", "2.0"]
    assert_true_statistics(table())
    assert main(["plot", "case.out", "--quantity", "end.u"]) == 0 and Path("case.out/end.u.png").exists()
    with pytest.raises(frsg_mpi.InputError, match="--resume"):
        frsg_mpi.run(DECAY, quiet=True)


def test_a_value_that_fails_does_not_lose_the_others_and_more_can_be_added():
    with pytest.raises(frsg_mpi.RunError, match="k = -1 failed"):
        frsg_mpi.run(changed(DECAY, sweep={"k": [1, -1, 2]}), quiet=True)
    assert [row["status"] for row in table()] == ["finished", "failed", "finished"]
    summary = Path("case.out/k=2/summary.json").read_text()
    frsg_mpi.run(DECAY, quiet=True, resume=True)
    assert_true_statistics(table())
    assert Path("case.out/k=2/summary.json").read_text() == summary


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
def test_groups_share_the_values():
    assert command(write_case(DECAY), "--groups", 2, ranks=3)[0] == 0
    assert_true_statistics(table())
    assert {frsg_mpi.load(f"case.out/k={k}").summary["ranks"] for k in (0.5, 1)} == {1, 2}


@pytest.mark.parametrize(
    ("sweep", "message"), [({"m": [1]}, "a name of .define."), ({"k": [1, 1]}, "twice"), ({"k": []}, "sweep.k")]
)
def test_a_mistake_is_refused(sweep, message):
    with pytest.raises(frsg_mpi.InputError, match=message):
        frsg_mpi.run(DECAY | {"sweep": sweep}, quiet=True)


def test_more_nodes_are_added_on_resume_and_a_single_run_does_not_write_into_it():
    case = changed(DECAY, boundary={"default": {"u": "1 + abs(z - 0.3)"}}, sweep={"k": [1]})
    for most in (5, 8):
        result = frsg_mpi.run(changed(case, stochastic={"max_nodes": most}), resume=True, quiet=True)
        assert result.summary["random_nodes"] == most
    with pytest.raises(frsg_mpi.InputError, match="holds a sweep"):
        frsg_mpi.run(case | {"sweep": {}}, quiet=True)


def test_a_resumed_sweep_does_not_work_its_quantiles_out_again(monkeypatch):
    frsg_mpi.run(DECAY, quiet=True)
    before = table()
    monkeypatch.delattr("frsg_mpi.output.results.quantity.Quantity.quantile")
    frsg_mpi.run(DECAY, quiet=True, resume=True)
    assert table() == before
