"""What format 2 added must always open and resume. The stored runs are linear, so the scheme is exact for them."""

import shutil

import numpy as np
import pytest
from support import ROOT

import frsg_mpi

X = np.array([0.1, 0.6])
TRUTH = {  # the variable, and its mean and deviation at a time
    "local": ("u", lambda time: (X - time, 1 + 0 * X)),
    "sparse": ("u", lambda time: (X - time, np.sqrt(2 + (0.1 * X) ** 2 / 3))),
    "terrain": ("height", lambda time: (1 - 0.2 * X, 0.1 * X / 3**0.5)),
}


@pytest.mark.parametrize("name", TRUTH)
def test_a_stored_run_opens_and_resumes(name):
    shutil.copytree(ROOT / "tests/data/format-2", ".", dirs_exist_ok=True)
    variable, truth = TRUTH[name]
    stored = frsg_mpi.load(f"{name}.out", 0.1)
    resumed = frsg_mpi.run(f"{name}.toml", resume=True, quiet=True)
    for result, time in ((stored, 0.1), (resumed, 0.5)):
        statistics = result.mean(variable, X), result.std(variable, X)
        np.testing.assert_allclose(statistics, truth(time), rtol=2e-4, atol=1e-9)
    assert resumed.summary["started_from"]["steps"] > 0
    if name == "sparse":
        np.testing.assert_allclose(stored.mean("peak_u", X), X, atol=1e-9)
