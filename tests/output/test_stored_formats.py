"""What each format stored must always open. The stored runs are linear, so the scheme is exact for them."""

import shutil

import numpy as np
import pytest
from support import ROOT

import frsg_mpi

X = np.array([0.1, 0.6])
CARRIED = "u", lambda time: (X - time, 1 + 0 * X)
TRUTH = {  # the variable, and its mean and deviation at a time
    (2, "local"): CARRIED,
    (2, "plane"): CARRIED,
    (2, "sparse"): ("u", lambda time: (X - time, np.sqrt(2 + (0.1 * X) ** 2 / 3))),
    (2, "terrain"): ("height", lambda time: (1 - 0.2 * X, 0.1 * X / 3**0.5)),
    (3, "nested"): CARRIED,
}
METHOD_IS_GONE = {(2, "sparse"), (2, "terrain"), (2, "steady"), (2, "unmerged")}


def resumed(name):
    return frsg_mpi.run(f"{name}.toml", resume=True, quiet=True)


def copy_runs(version):
    shutil.copytree(ROOT / f"tests/data/format-{version}", ".", dirs_exist_ok=True)


def statistics(result, variable="u", points=X):
    return result.mean(variable, points), result.std(variable, points)


@pytest.mark.parametrize(("version", "name"), TRUTH)
def test_a_stored_run_opens_and_resumes(version, name):
    copy_runs(version)
    variable, truth = TRUTH[version, name]
    points = np.column_stack([X, X]) if name == "plane" else X
    stored = frsg_mpi.load(f"{name}.out", 0.1)
    np.testing.assert_allclose(statistics(stored, variable, points), truth(0.1), rtol=2e-4, atol=1e-9)
    if (version, name) not in METHOD_IS_GONE:
        later = resumed(name)
        np.testing.assert_allclose(statistics(later, variable, points), truth(0.5), rtol=2e-4, atol=1e-9)
        assert later.summary["started_from"]["steps"] > 0
    if "peak_u" in stored.variables:
        np.testing.assert_allclose(stored.mean("peak_u", X), X, atol=1e-9)
    if name == "nested":
        assert stored.quantity("twice").quantile(0.5) == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize(("version", "name"), [(3, "local")])
def test_a_run_that_was_stopped_before_its_first_output_resumes(version, name):
    copy_runs(version)
    result = resumed(name)
    np.testing.assert_allclose(statistics(result), CARRIED[1](0.5), rtol=2e-4)
    assert result.summary["started_from"]["steps"] == 1


@pytest.mark.parametrize(("version", "name"), sorted(METHOD_IS_GONE))
def test_a_run_of_a_method_that_is_gone_is_not_resumed(version, name):
    copy_runs(version)
    with pytest.raises(frsg_mpi.InputError, match=r"a method that is gone.*\[initial\]"):
        resumed(name)


def test_a_steady_run_resumes():
    copy_runs(2)
    assert frsg_mpi.load("steady.out").time == 12
    shutil.rmtree("steady.out")
    copy_runs(1)
    assert frsg_mpi.load("steady.out").time == 12
    result = resumed("steady")
    assert result.summary["converged"] and result.summary["started_from"]["steps"] == 12
    np.testing.assert_allclose(statistics(result), 1, rtol=2e-4)


def test_samples_in_batches_resume_as_the_same_samples():
    copy_runs(2)
    mean, deviation = statistics(frsg_mpi.load("samples.out"))
    later = resumed("samples")
    np.testing.assert_allclose(statistics(later), [mean - 0.4, deviation], atol=1e-12)
    assert later.summary["batches"] == 2
