"""Rounds, their results and their ends; quantities; and groups of ranks."""

import fcntl
import json
import os
import shutil
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from studies.setups import solve
from studies.tolerance import NORMAL, uniform
from support import UNIT, changed, command, finish, gas, scalar, series, start, write_case

import frsg_mpi
from frsg_mpi.cli.main import main

needs_mpirun = pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
PROBES = {"monitor": {"left": {"type": "probe", "point": [0.25]}, "right": {"type": "probe", "point": [0.75]}}}


def run(case, **options):
    return frsg_mpi.run(case, quiet=True, **options)


def kinked(**settings):
    """Its mean is 0.58 + x − t."""
    case = scalar("abs(z - 0.4) + x - t", PROBES, random={"z": UNIT}, time={"end": 0.02}, stochastic=settings)
    return case | {"mesh": {"box": {"x": [0, 1], "cells": [4]}}, "boundary": {"default": "dirichlet"}}


def files_of_batches(directory="case.out"):
    return {path: path.stat().st_mtime_ns for path in Path(directory).glob("batches/*/snapshot-*")}


def test_a_limit_on_the_nodes_leaves_a_result_that_says_how_good_it_is_and_more_are_added_on_resume():
    first = run(kinked(max_nodes=7, tolerance=1e-3))
    error, estimate = (
        abs(first.mean("u", [0.5])[0] - 1.06) / first.std("u", [0.5])[0],
        first.summary["trust"]["estimated_error"],
    )
    assert first.summary["solved_nodes"] == 7 and error < 3 * estimate
    assert f"about {estimate:.2g}" in first.summary["warnings"][0] and "max_nodes" in first.summary["warnings"][0]
    before = files_of_batches()
    tighter = run(kinked(tolerance=1e-5), resume=True)
    assert before.items() < files_of_batches().items() and not tighter.summary["warnings"]
    assert tighter.summary["solved_nodes"] == tighter.summary["random_nodes"]
    assert tighter.mean("u", [0.5])[0] == pytest.approx(1.06, abs=2e-5)


def test_a_stop_leaves_the_last_whole_round(monkeypatch):
    run(kinked(tolerance=1e-4), output="whole")
    monkeypatch.setattr(
        "frsg_mpi.drivers.march.stopping.Deadline.is_near", lambda *_: Path("case.out/batches/000002").exists()
    )
    with pytest.raises(frsg_mpi.StoppedError, match=r"last whole round.*the error from random space is about"):
        run(kinked(tolerance=1e-4))
    assert frsg_mpi.load("case.out").summary["status"] == "stopped"
    assert main(["plot", "case.out"]) == main(["plot", "case.out", "--quantity", "left.u"]) == 0
    monkeypatch.setattr("frsg_mpi.drivers.march.stopping.Deadline.is_near", lambda *_: False)
    run(kinked(tolerance=1e-4), resume=True)
    assert_same_bits("case.out", "whole")


def test_a_node_that_fails_is_named_and_the_others_are_kept():
    case = changed(kinked(method="collocation", nodes=8, batch=4), initial={"u": "sqrt(0.9 - z)"})
    with pytest.raises(frsg_mpi.InputError, match=r"1 node failed: for z = 0\.96029; 7 solved nodes"):
        run(case)


def test_quantities_have_whole_distributions_and_take_the_tolerance():
    """The fields jump with z, and the ratio does not."""
    case = scalar("where(abs(x - 0.5) < 0.1, z > 0.2, where(x < 0.5, a, 1 + 0.5 * z))", PROBES)
    case |= {
        "random": {"a": uniform(1, 2), "z": UNIT},
        "quantities": {"ratio": "left.u / right.u", "more": "a * ratio"},
    }
    result = solve(changed(case, stochastic={"quantities": ["ratio"], "tolerance": 1e-3}))
    assert result.summary["solved_nodes"] < 64 and list(result.summary["trust"]["estimated_errors"]) == ["ratio"]
    ratio = result.quantity("ratio")
    assert (ratio.mean(), ratio.std()) == pytest.approx(
        (1.5 * np.log(3), (28 / 9 - 2.25 * np.log(3) ** 2) ** 0.5), 1e-3
    )
    assert ratio.sobol()["a"][0] == pytest.approx(np.log(3) ** 2 / 12 / ratio.std() ** 2, rel=0.01)
    assert ratio.exceedance(2) == pytest.approx(0.25, abs=0.005)
    np.testing.assert_allclose(result.quantity("more").realization(a=[1.2, 1.8], z=0.4), [1.2, 2.7], rtol=2e-3)
    values = result.realization("u", [0.25, 0.75], a=[[1.2], [1.8]], z=[-0.5, 0, 0.5])
    np.testing.assert_allclose(values[..., 0], [[1.2] * 3, [1.8] * 3])
    np.testing.assert_allclose(values[..., 1], [[0.75, 1, 1.25]] * 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"quantities": {"q": "left.v"}}, "quantities.q: unknown column 'left.v'"),
        ({"quantities": {"q": "left.u * x"}}, "quantities.q: this value cannot depend on x"),
        ({"stochastic": {"quantities": "lefty"}}, "stochastic.quantities: unknown quantity 'lefty'"),
        ({"stochastic": {"quantities": "left.u", "order": 2}}, "galerkin has no tolerance"),
        ({"stochastic": {"max_nodes": 2}}, "stochastic.max_nodes: .* 3 nodes"),
    ],
)
def test_a_mistake_is_refused_before_the_run(changes, message):
    with pytest.raises(frsg_mpi.InputError, match=message):
        run(changed(kinked(), changes))
    assert not Path("case.out").exists()


@pytest.mark.parametrize(("method", "tolerance"), [("monte-carlo", 0.04), ("quasi-monte-carlo", 0.004)])
def test_a_sampler_adds_samples_until_its_standard_error_meets_the_tolerance(method, tolerance):
    result = run(kinked(method=method, samples=64, tolerance=tolerance))
    deviation, count = result.std("u", [0.5])[0], result.summary["solved_nodes"]
    assert 64 < count == result.summary["random_nodes"] and not result.summary["warnings"]
    assert result.standard_error("u", [0.5])[0] <= tolerance * deviation
    assert result.mean("u", [0.5])[0] == pytest.approx(1.06, abs=3 * tolerance * deviation)


def test_a_sampler_that_grows_keeps_its_folders_few_and_its_batches_the_same_on_resume(monkeypatch):
    monkeypatch.setattr("frsg_mpi.drivers.campaign.sizing.BATCH_POINTS", 1)
    monkeypatch.setattr("frsg_mpi.drivers.campaign.sizing.MOST_BATCHES", 2)
    case = kinked(method="monte-carlo", samples=4, max_nodes=32)
    run(changed(case, stochastic={"tolerance": 1e-3}), output="whole")
    first = run(changed(case, stochastic={"tolerance": 0.3})).summary["solved_nodes"]
    resumed = run(changed(case, stochastic={"tolerance": 1e-3}), resume=True).summary
    assert 8 < first < resumed["solved_nodes"] == 32 and resumed["batches"] == 8
    assert_same_bits("case.out", "whole")


def test_small_batches_take_the_same_steps_so_a_small_uncertainty_needs_few_nodes():
    case = {
        "mesh": {"box": {"x": [0, 1], "cells": [100]}},
        "equation": {"name": "euler"},
        "random": {"rho": {"distribution": "normal", "mean": 1, "std": 0.01}},
        "initial": {"density": "where(x < 0.45, rho, 0.85)", "pressure": "where(x < 0.45, 1, 0.01)"},
        "boundary": {"default": "outflow"},
        "stochastic": {"method": "sparse-grid"},
        "time": {"end": 0.14},
    }
    summary = solve(case).summary
    assert summary["solved_nodes"] < 50 and not summary["warnings"]


def shock(**settings):
    """Each node takes steps of its own."""
    case = scalar("where(x < 0.3, 1 + 0.5 * z, 0.2 * w)", PROBES, equation={"name": "burgers"}, stochastic=settings)
    return changed(case, random={"z": UNIT, "w": UNIT}, time={"end": 0.5}, output={"times": [0.25]})


def assert_same_bits(directory, reference):
    for (_, ours), (_, theirs) in zip(series(directory), series(reference), strict=True):
        assert all(np.array_equal(ours[name], theirs[name]) for name in theirs if name.startswith("moments"))
    for path in Path(reference).glob("*.csv"):
        assert Path(directory, path.name).read_text() == path.read_text()


@needs_mpirun
@pytest.mark.parametrize(
    ("settings", "ranks", "groups"),
    [
        ({"method": "sparse-grid", "batch": 1, "max_nodes": 40}, 3, 3),
        ({"method": "collocation", "nodes": 4, "batch": 3}, 3, 2),
    ],
)
def test_groups_give_the_bits_of_one_rank(settings, ranks, groups):
    run(shock(**settings), output="alone")
    assert command(write_case(shock(**settings)), "--groups", groups, ranks=ranks)[0] == 0
    assert frsg_mpi.load("case.out").summary["groups"] == groups
    assert_same_bits("case.out", "alone")


def last_descendant(process):
    """Of mpirun, that is a rank. MPICH has a proxy between them."""
    children = Path(f"/proc/{process}/task/{process}/children").read_text().split()
    return last_descendant(int(children[-1])) if children else process


@needs_mpirun
def test_a_killed_campaign_loses_only_what_was_under_way():
    case = shock(method="quasi-monte-carlo", samples=128, batch=2)
    run(case, output="alone")
    process = start(write_case(case), ranks=2)
    while process.poll() is None and len(list(Path().glob("case.out/batches/*/summary.json"))) < 10:
        time.sleep(0.005)
    os.kill(last_descendant(process.pid), signal.SIGKILL)
    assert finish(process)[0] != 0
    with Path("case.out/.lock").open("ab") as lock:  # mpirun may end before its last rank has
        fcntl.flock(lock, fcntl.LOCK_EX)
    finished = {path: stamp for path, stamp in files_of_batches().items() if path.with_name("summary.json").exists()}
    assert run(case, resume=True).summary["solved_nodes"] == 128
    assert finished.items() < files_of_batches().items()
    assert_same_bits("case.out", "alone")


def test_check_says_how_ranks_would_be_used(capsys):
    path = write_case(shock(method="monte-carlo", samples=1024, batch=16))
    assert main(["check", path, "--ranks", "64"]) == 0
    report = capsys.readouterr().out
    assert "64 groups of 1 rank" in report and "wait" not in report
    assert main(["check", path, "--ranks", "1024"]) == 0 and "mostly wait" in capsys.readouterr().out


def test_nodes_that_end_at_different_times_give_no_estimate():
    case = changed(kinked(batch=1), equation={"velocity": ["2 + z"]}, time={"end": 1, "max_steps": 3})
    summary = run(case).summary
    assert summary["trust"]["estimated_error"] is None
    assert any("the result ends at t = 0," in text for text in summary["warnings"])


def test_a_monitor_that_comes_after_the_nodes_has_their_last_values():
    run(kinked(max_nodes=5))
    late = {"monitor": {"late": {"type": "probe", "point": [0.5]}}}
    result = run(changed(kinked(max_nodes=5, quantities=["late.u"]), late), resume=True)
    history = np.loadtxt("case.out/monitor-late.csv", delimiter=",", skiprows=1, ndmin=2)
    assert history[-1, 1:3] == pytest.approx([0.02, result.mean("u", [0.5])[0]])


def test_the_estimate_of_the_same_steady_nodes_does_not_depend_on_the_tolerance():
    case = kinked(max_nodes=5, quantities=["left.u"]) | {"initial": {"u": "1 + 0.1 * abs(z - 0.4)"}}
    case |= {"time": {"steady": True, "tolerance": 1e-5}}
    loose, tight = (solve(changed(case, stochastic={"tolerance": value})).summary for value in (1e-3, 1e-6))
    assert tight["trust"]["estimated_error"] == loose["trust"]["estimated_error"] > 0.01


def test_three_inputs_get_a_tensor_grid_that_averages_a_rough_flow():
    random = dict.fromkeys("abc", UNIT)
    case = scalar("a + b + c + 0.05 * cos(40 * (a + 0.7 * b * c) + 9 * x)", random=random, time={"end": 1e-4})
    result = solve(case | {"stochastic": {"method": "sparse-grid", "tolerance": 0.03}})
    x = np.linspace(0.05, 0.95, 10)
    assert np.abs(result.mean("u", x)).mean() < 0.02 and np.abs(result.std("u", x) - 1).mean() < 0.02
    assert result.summary["solved_nodes"] < 150 and not result.summary["warnings"]


def test_three_inputs_of_a_smooth_flow_need_far_fewer_nodes_than_a_tensor_grid():
    case = scalar("sin(4 * a) + 0.2 * exp(b) + 0.1 * a * c", random=dict.fromkeys("abc", UNIT))
    result = run(case | {"stochastic": {"method": "sparse-grid", "tolerance": 1e-3}})
    variance = 0.5 - np.sin(8) / 16 + 0.04 * (np.sinh(2) / 2 - np.sinh(1) ** 2) + 0.01 / 9
    assert result.mean("u", [0.5])[0] == pytest.approx(0.2 * np.sinh(1), abs=1e-3 * variance**0.5)
    assert result.std("u", [0.5])[0] == pytest.approx(variance**0.5, rel=1e-3)
    with h5py.File("case.out/snapshot-000000.h5") as file:
        tensor = np.prod([len(np.unique(column)) for column in file["random/nested"][()].T])
    assert result.summary["solved_nodes"] < tensor / 2 and not result.summary["warnings"]


def test_a_corner_of_the_first_tensor_grid_that_cannot_be_solved_is_done_without():
    random = dict.fromkeys("abc", NORMAL)
    case = gas(time={"end": 1e-3}) | {"random": random, "stochastic": {"method": "sparse-grid"}}
    result = solve(case | {"initial": {"density": "1 + 0.135 * (a + b + c)", "velocity_x": 0, "pressure": 1}})
    assert result.std("density", [[0.5, 0.5]])[0] == pytest.approx(0.135 * 3**0.5, rel=1e-3)
    assert any("at the ends of the inputs" in text for text in result.summary["warnings"])


def summary_of(directory="case.out"):
    return json.loads(Path(directory, "summary.json").read_text())


def test_a_refused_resume_leaves_the_result_as_it_was():
    run(kinked(max_nodes=5))
    before = {path: path.stat().st_mtime_ns for path in Path("case.out").glob("*.*")}
    with pytest.raises(frsg_mpi.InputError, match="the stored run has reached"):
        run(changed(kinked(), time={"end": 0.01}), resume=True)
    assert {path: path.stat().st_mtime_ns for path in Path("case.out").glob("*.*")} == before


def test_a_stop_in_the_first_round_after_a_resume_keeps_the_stored_estimate():
    before = run(kinked(max_nodes=5)).summary
    with pytest.raises(frsg_mpi.StoppedError, match="the error from random space is about"):
        run(changed(kinked(max_nodes=5), time={"end": 1}), resume=True, wall_time=0)
    assert summary_of()["status"] == "stopped" and summary_of()["trust"] == before["trust"]
    assert summary_of()["warnings"] == before["warnings"] != []


def test_a_grown_tensor_grid_is_not_given_up_for_a_node_that_fails_after_a_resume():
    case = kinked(max_nodes=60) | {"random": {"z": UNIT, "w": UNIT}}
    case["boundary"] = {"default": {"type": "dirichlet", "u": "abs(z - 0.4) + sqrt(2 + z + w - 20 * max(t - 0.02, 0))"}}
    nodes = run(case).summary["random_nodes"]
    with pytest.raises(frsg_mpi.InputError, match=r"failed: for z = -0\.99\d*, w = -0\.99"):
        run(changed(case, time={"end": 0.03}), resume=True)
    assert frsg_mpi.load("case.out").summary["random_nodes"] == nodes > 17


def test_samples_that_show_no_event_do_not_meet_the_tolerance():
    case = kinked(method="monte-carlo", samples=16, tolerance=0.005, quantities=["rare"])
    summary = run(case | {"quantities": {"rare": "z > 0.99999"}}).summary
    assert summary["solved_nodes"] == 256 and "times stochastic.tolerance" in summary["warnings"][-1]
