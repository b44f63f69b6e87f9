"""Monitors and quantities that change on --resume hold for the whole stored run."""

from pathlib import Path

import numpy as np
import pytest
from support import UNIT, changed, scalar

import frsg_mpi

CASE = scalar(
    "(2 + z) * (1 + sin(2 * pi * (x - t)) / 2)",
    random={"z": UNIT},
    time={"end": 1},
    output={"times": [0.5]},
    monitor={"p": {"type": "probe", "point": [0.25]}},
    quantities={"q": "p.u"},
)


@pytest.mark.parametrize("method", [{"method": "collocation", "nodes": 2}, {"method": "sparse-grid"}])
def test_a_finished_run_takes_a_moved_probe_and_a_new_formula(method):
    first = changed(CASE, stochastic=method)
    second = changed(first, monitor={"p": {"point": [0.75]}}, quantities={"q": "10 * p.u"})
    for case, probe, factor in ((first, 3, 1), (second, 1, 10), (first, 3, 1)):
        result = frsg_mpi.run(case, resume=True, quiet=True)
        assert result.quantity("q").mean() == pytest.approx(factor * probe, rel=0.01)
        assert frsg_mpi.load("case.out", 0.5).quantity("q").mean() == pytest.approx(factor * (4 - probe), rel=0.01)
        history = np.loadtxt("case.out/monitor-p.csv", delimiter=",", skiprows=1, ndmin=2)
        assert history[-1, 2] == pytest.approx(probe, rel=0.01)
    assert Path("case.out/monitor-p.csv.2").exists()
    assert frsg_mpi.run(second, overwrite=True, quiet=True).quantity("q").mean() == pytest.approx(10, rel=0.01)
