"""`initial.from`: a run that starts from another."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from studies import airfoil, exact
from support import UNIT, changed, gas, scalar

import frsg_mpi
from frsg_mpi.output.storage.directory import survey
from frsg_mpi.scheme.steady.effort import Cycling

X = exact.midpoints(0, 1, 17)


def run(case, output="case.out", **options):
    return frsg_mpi.run(case, output=output, quiet=True, **options)


def started(case, **changes):
    return changed(case | {"initial": {"from": "first"}}, {"time": {"end": 0}}, changes)


@pytest.mark.parametrize(("before", "after", "degree"), [(0, 1, 2), (1, 0, 2), (0, 2, 1), (2, 1, 3)])
def test_nested_meshes_keep_the_totals(before, after, degree):
    case = gas(mesh={"box": {"cells": [4, 3]}}, stochastic={"method": "collocation", "nodes": 2})
    first = run(changed(case, mesh={"refine": before}), "first")
    second = run(started(case, mesh={"refine": after}, scheme={"degree": degree}))
    for name in ("density", "momentum_x", "energy"):
        assert second.integral(name) == pytest.approx(first.integral(name), rel=1e-12)
    assert second.quantile("pressure", np.column_stack([X, X]), 0.01).min() > 0


def test_two_halves_are_the_whole_run_and_the_second_resumes_without_the_first():
    case = scalar("(1 + 0.3 * z) * sin(2 * pi * x)", random={"z": UNIT}, time={"end": 0.25}, scheme={"degree": 4})
    run(case, "first")
    second = started(case, mesh={"box": {"cells": [13]}}, time={"end": 0.1})
    run(second)
    shutil.rmtree("first")
    result = run(changed(second, time={"end": 0.25}), resume=True)
    np.testing.assert_allclose(result.mean("u", X), -np.sin(2 * np.pi * X), atol=1e-4)
    np.testing.assert_allclose(result.std("u", X), 0.3 / 3**0.5 * np.abs(np.sin(2 * np.pi * X)), atol=1e-4)


def test_other_inputs_take_the_nearest_that_is_known_and_say_so(capsys):
    run(scalar("a + 2 * b", random={"a": UNIT, "b": UNIT}), "first")
    wider = {"a": UNIT | {"high": 3}, "c": UNIT}
    result = frsg_mpi.run(started(scalar(0), random=wider))
    assert result.mean("u", [0.5])[0] == pytest.approx(0.5, abs=0.005)
    output = capsys.readouterr().out
    assert "no input b" in output and "no input c" in output


@pytest.mark.parametrize(("shape", "refine"), [("quad", 1), ("triangle", 1), ("quad", 0)])
def test_a_lake_around_an_island_stays_at_rest(shape, refine):
    case = {
        "mesh": {"box": {"x": [-1, 1], "y": [-1, 1], "cells": [8, 8], "shape": shape}, "refine": 1 - refine},
        "equation": {"name": "shallow-water", "bottom": "1.5 * exp(-4 * (x^2 + y^2)) + 0.05 * sin(9 * x)"},
        "initial": {"surface": 1},
        "boundary": {"default": "wall"},
        "scheme": {"degree": 1},
        "time": {"end": 0.05},
    }
    run(case, "first")
    result, points = run(started(case, mesh={"refine": refine}, time={"end": 0.3})), np.column_stack([X, X / 3])
    assert np.abs(result.mean("discharge_x", points)).max() < 1e-10
    assert result.mean("surface", [[0.9, 0.9]])[0] == pytest.approx(1, abs=1e-12)


def test_a_steady_run_ends_at_the_same_answer_sooner():
    case = airfoil.case(airfoil.MESH, degree=1)
    run(case, "first")
    finer = changed(case, mesh={"refine": 1})
    cold, warm = run(finer, "cold"), run(changed(finer, initial={"from": "first"}))
    assert warm.summary["converged"] and warm.summary["steps"] < 2 / 3 * cold.summary["steps"]
    assert warm.quantity("coefficients.lift").mean() == pytest.approx(
        cold.quantity("coefficients.lift").mean(), rel=1e-4
    )


@pytest.mark.parametrize(("speed", "degree"), [(1, 0), (2, 1)])
def test_a_steady_run_skips_degree_1_if_it_starts_from_the_same_flow(speed, degree):
    case = scalar("sin(x)", equation={"velocity": ["c"]}, define={"c": 1}, source={"u": "-u"})
    case |= {"mesh": {"box": {"x": [0, 1], "cells": [10]}}, "time": {"steady": True}}
    case["boundary"] = {"left": {"type": "dirichlet", "u": 1}, "right": "outflow"}
    run(case, "first")
    second = changed(case, define={"c": speed}, mesh={"refine": 1}, initial={"from": "first"}, time={"max_steps": 400})
    calls = iter(range(10**6))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(frsg_mpi.StoppedError):
        patch.setattr("frsg_mpi.drivers.march.stopping.Deadline.is_near", lambda *_: next(calls) >= 10)
        run(second)
    assert survey(Path("case.out"))[0][-1].clock.of(Cycling).starting_degree == degree
    np.testing.assert_allclose(run(second, resume=True).mean("u", X), np.exp(-X / speed), rtol=1e-4)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (started(gas()), "initial.from: first has the variables u"),
        (changed(scalar(0), initial={"from": "nowhere"}), "initial.from: nowhere holds no snapshots"),
        (started(scalar(0), mesh={"box": {"x": [0, 2]}}), "initial.from: 5 elements lie outside"),
        (started(gas(), boundary={"default": {"type": "farfield"}}), "boundary.default: it takes its state"),
    ],
)
def test_what_cannot_be_used_is_refused(case, message):
    run(scalar("x"), "first")
    with pytest.raises(frsg_mpi.InputError, match=message):
        run(case)
    assert not Path("case.out").exists()


def test_a_run_does_not_replace_the_one_that_it_starts_from():
    run(scalar("x"), "first")
    with pytest.raises(frsg_mpi.InputError, match="another --output"):
        run(started(scalar(0)), "first", overwrite=True)
    assert frsg_mpi.load("first").integral("u") == pytest.approx(0.5)


def test_a_resume_does_without_its_start_but_refuses_another():
    source = scalar("2 + z", random={"z": UNIT})
    run(source, "first")
    case = source | {"initial": {"from": "first"}, "time": {"end": 0.01}}
    assert not run(case).summary["warnings"]
    run(changed(source, initial={"u": "5 + z"}), "first", overwrite=True)
    with pytest.raises(frsg_mpi.InputError, match="first holds another state"):
        run(case, resume=True)
    shutil.rmtree("first")
    assert run(case, resume=True).integral("u") == pytest.approx(2)
