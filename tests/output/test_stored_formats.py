"""What each format stored must always open. The stored runs are linear, so the scheme is exact for them."""

import shutil
from pathlib import Path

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
    (4, "nested"): CARRIED,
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


def test_a_stored_shore_opens_and_stays_at_rest():
    copy_runs(4)
    x = np.array([0.1, 0.55, 0.7, 0.9])  # the two in the middle are in one element, on either side of the shore
    for result in (frsg_mpi.load("shore.out"), later := resumed("shore")):
        np.testing.assert_allclose(result.mean("height", x), np.maximum(0.5 - 0.8 * x, 0), atol=1e-12)
        np.testing.assert_allclose(result.mean("bottom", x), 0.8 * x, atol=1e-12)
        np.testing.assert_allclose(result.mean("velocity_x", x), 0, atol=1e-12)
    assert (later.time, later.summary["started_from"]["steps"]) == (0.5, 7)


def test_a_stored_viscous_run_opens_and_its_averages_go_on():
    copy_runs(4)
    points, start = np.column_stack([X, X]), 0.04
    for time, result in ((0.1, frsg_mpi.load("viscous.out")), (0.5, later := resumed("viscous"))):
        middle = (start + time) / 2
        assert result.mean("velocity_x", points) == pytest.approx((X + time) / 100, rel=1e-4)
        assert result.mean("average_velocity_x", points) == pytest.approx((X + middle) / 100, rel=1e-4)
        assert result.mean("wall_shear", [[0.5, 0]]) == pytest.approx(1e-3, rel=1e-4)
        assert result.quantity("floor.average_friction_drag").mean() == pytest.approx(1e-3, rel=1e-4)
        assert result.quantity("middle.average_velocity_x").mean() == pytest.approx((0.25 + middle) / 100, rel=1e-4)
        assert result.quantity("middle.rms_velocity_x").mean() == pytest.approx(
            (time - start) / 12**0.5 / 100, rel=0.15
        )
    assert later.summary["started_from"]["steps"] == 10


@pytest.mark.parametrize("name", ["nested", "shore", "viscous"])
def test_a_stored_record_tells_a_runs_files_from_the_users(name):
    copy_runs(4)
    (notes := Path(f"{name}.out/notes.txt")).write_text("mine")
    frsg_mpi.run(f"{name}.toml", settings=["time.end=0"], overwrite=True, quiet=True)
    assert notes.read_text() == "mine" and not list(notes.parent.rglob("snapshot-000001.h5"))
