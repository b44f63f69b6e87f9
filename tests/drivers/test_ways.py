"""One function chooses the way, and every command gives the same answer."""

import pytest
from support import UNIT, assert_same_series, changed, scalar, write_case

import frsg_mpi
from frsg_mpi.cli.main import main

CASE = scalar("(2 + z) * sin(2 * pi * x)", random={"z": UNIT}, time={"end": 0.05})
DEFAULTS = {"method": "adaptive", "tolerance": 0.005, "max_nodes": 500, "pieces": 1, "quantities": []}


@pytest.mark.parametrize(
    ("settings", "way", "key"),
    [
        ({}, "a rule for each element", "repartitions"),
        ({"max_nodes": 20}, "a campaign, since it has stochastic.max_nodes", "batches"),
        ({"method": "collocation", "nodes": 4, "batch": 2}, "a campaign, since its nodes", "batches"),
        ({"method": "collocation", "nodes": 4}, "one march", None),
        ({"order": 2}, "one march", None),
    ],
)
def test_check_names_the_way_that_the_run_takes(settings, way, key, capsys):
    assert main(["check", write_case(changed(CASE, stochastic=settings))]) == 0 and way in capsys.readouterr().out
    summary = frsg_mpi.run("case.toml", quiet=True).summary
    assert summary.keys() & {"repartitions", "batches"} == {key} - {None}


@pytest.mark.parametrize("key", DEFAULTS)
def test_writing_out_a_default_changes_nothing(key):
    frsg_mpi.run(CASE, output="plain", quiet=True)
    frsg_mpi.run(changed(CASE, stochastic={key: DEFAULTS[key]}), quiet=True)
    assert_same_series("case.out", "plain")
