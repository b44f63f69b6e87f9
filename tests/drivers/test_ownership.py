"""A command removes or replaces only what it wrote, writes whole files, and never shows a stale result."""

import csv
import re
import resource
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, UNIT, changed, command, scalar, series, slow, write_case

import frsg_mpi
from frsg_mpi.cli.main import main
from frsg_mpi.drivers.launch import Launch

TINY = scalar(
    "k * (2 + z + sin(2 * pi * x))",
    random={"z": UNIT},
    define={"k": 1},
    time={"end": 0.2},
    monitor={"total": {"type": "integral"}},
    quantities={"q": "total.u"},
    stochastic={"tolerance": 0.05},
)
SWEPT = changed(TINY, sweep={"k": [1, 2]})
NAMES = """
    errors.json errors.vtu convergence.png sweep.csv summary.json mesh.h5 data.h5 solution.xdmf residual.csv u.png
    monitor-measured.csv monitor-total.csv snapshot-000007.h5 checkpoint-000001.h5 definitions.json .notes.partial
    batches/202401/summary.json batches/000000/summary.json batches/000001/notes.txt verify/mine/summary.json
    verify/degree-1/mesh.h5 k=1/monitor-measured.csv k=2/summary.json k=3/summary.json .claims/0 export.vtu
""".split()  # noqa: SIM905


def run(case=TINY, **options):
    return frsg_mpi.run(case, quiet=True, **options)


def contents(folder="case.out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock"}


def put(name, folder="case.out"):
    path = Path(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"my own {name}")
    return path


def rows():
    return list(csv.DictReader(Path("case.out/sweep.csv").read_text().splitlines()))


@pytest.mark.parametrize("seed", [*range(6), *map(slow, range(6, 30))])
def test_no_command_changes_a_foreign_file(seed):
    generator, foreign, finished = np.random.default_rng(seed), {}, 0
    case = write_case(SWEPT if seed % 2 else TINY)
    commands = [[case, "--resume"], [case, "--overwrite"], ["verify", case], ["verify", case, "--overwrite"]]
    commands += [["plot", "case.out"], ["export", "case.out"], [case]]
    for number in [0, *generator.permutation(len(commands))]:
        for name in generator.choice(NAMES, 2):
            if not Path("case.out", name).exists():
                path = put(name)
                foreign[path] = path.read_bytes()
        while True:
            before, status = contents(), main(commands[number])
            assert all(path.read_bytes() == content for path, content in foreign.items())
            assert status == 0 or (status == 2 and before == contents())
            if status == 0 or number > 3:
                finished += not status
                break
            foreign.popitem()[0].unlink()  # as the message asks, until the command goes through
            for folder in sorted(Path("case.out").rglob("*"), reverse=True):
                with suppress(OSError):
                    folder.rmdir()
    assert finished >= 5


def test_a_run_in_a_folder_of_the_users_own_files_leaves_them_and_a_run_of_theirs():
    run(output="verify/mine")
    for name in ("errors.json", "convergence.png", "batches/202401/summary.json", "monitor-measured.csv"):
        put(name, ".")
    theirs = contents(".")
    for options in ({}, {"overwrite": True}):
        assert run(output=".", **options).quantity("q").mean() == pytest.approx(2)
        assert theirs.items() <= contents(".").items()
    assert main(["verify", write_case(TINY), "--output", "."]) == 2 and theirs.items() <= contents(".").items()


def test_overwriting_leaves_nothing_of_the_earlier_case():
    assert main(["verify", write_case(TINY)]) == main(["plot", "case.out"]) == 0
    run(scalar("x"), overwrite=True)
    assert {path.name for path in contents()} == {
        ".written",
        "mesh.h5",
        "snapshot-000000.h5",
        "solution.xdmf",
        "summary.json",
    }


def test_a_run_without_a_record_is_known_by_its_content():
    shutil.copytree(ROOT / "tests/data/format-3", ".", dirs_exist_ok=True)
    theirs = [
        put(name, "nested.out") for name in ("errors.json", "monitor-measured.csv", "batches/000007/summary.json")
    ]
    run(scalar("x"), output="nested.out", overwrite=True)
    assert all(path.exists() for path in theirs)
    assert not any(Path("nested.out", name).exists() for name in ("batches/000000", "monitor-middle.csv"))


@pytest.mark.parametrize("words", [["export"], ["export", "--line", "0", "1"], ["plot"]], ids=" ".join)
def test_a_failed_export_leaves_the_last_good_one(words):
    run(changed(TINY, mesh={"box": {"cells": [200]}}, time={"end": 0}))
    assert main([words[0], "case.out", *words[1:]]) == 0
    before, limit = contents(), partial(resource.setrlimit, resource.RLIMIT_FSIZE, (4096, 4096))
    status, _, errors = command(words[0], "case.out", *words[1:], preexec_fn=limit)
    assert status == 1 and "still whole" in errors and contents() == before


def test_a_stopped_sweep_shows_no_row_of_the_case_before_and_resumes():
    run(SWEPT)
    other = changed(SWEPT, random={"z": {"high": 3}})
    with pytest.raises(frsg_mpi.StoppedError):
        run(other, overwrite=True, wall_time=0)
    assert [row["status"] for row in rows()] == ["not run"] * 2
    run(other, resume=True)
    assert [float(row["q_mean"]) for row in rows()] == pytest.approx([3, 6])


def test_a_sweep_with_another_case_is_refused_before_it_solves_a_new_value():
    run(SWEPT)
    before = contents()
    with pytest.raises(frsg_mpi.InputError, match=r"random\.z\.high was"):
        run(changed(TINY, random={"z": {"high": 3}}, sweep={"k": [5, 1, 2]}), resume=True)
    assert contents() == before


@pytest.mark.parametrize("case", [TINY, SWEPT], ids=["verify", "sweep"])
def test_a_study_holds_its_directory_between_its_runs(case, monkeypatch):
    solve, refusals = Launch.solve, []

    def with_a_rival(launch, own, claim):
        result = solve(launch, own, claim)
        with pytest.raises(frsg_mpi.InputError, match="another run is writing") as refusal:
            run(case, resume=True)
        refusals.append(refusal)
        return result

    monkeypatch.setattr(Launch, "solve", with_a_rival)
    assert main(["verify"] * (case is TINY) + [write_case(case)]) == 0 and len(refusals) >= 2


@pytest.mark.parametrize("method", [{}, {"stochastic": {"order": 1}}], ids=["campaign", "march"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": {"dt": 0.0005}}, r"all its steps with time\.dt not set"),
        ({"time": {"end": 0.1}}, r"has reached t = 0\.2"),
        ({"output": {"every": 0.05}}, r"snapshot at t = 0\.05"),
        ({"output": {"times": [0.1]}, "time": {"end": 1}}, r"snapshot at t = 0\.1"),
    ],
)
def test_a_change_that_the_stored_result_would_never_get_is_refused(method, change, message, capsys):
    run(TINY | method)
    before = contents()
    for words in (["verify", "case.toml"], ["case.toml", "--resume"]):
        write_case(changed(TINY | method, change))
        assert main(words) == 2 and re.search(message, capsys.readouterr().err) and contents() == before


def test_changed_fields_reach_the_stored_snapshots():
    case = changed(TINY | {"stochastic": {"order": 1}}, variables={"w": "2 * u"})
    run(case)
    run(changed(case, variables={"w": "3 * u"}), resume=True)
    for _, data in series("case.out"):
        np.testing.assert_allclose(data["fields/w_mean"], 3 * data["fields/u_mean"], rtol=1e-6)


def test_new_nodes_get_every_snapshot_that_is_stored():
    case = changed(TINY, initial={"u": "abs(z - 0.3) + sin(2 * pi * x)"}, output={"every": 0.04})
    first = run(case)
    later = run(changed(case, stochastic={"tolerance": 1e-3}, output={"every": 0.15}, time={"end": 0.4}), resume=True)
    assert later.summary["random_nodes"] > first.summary["random_nodes"] or later.summary["batches"] > 1
    assert later.times == [*first.times, 0.3, 0.4]


def test_values_that_differ_in_their_seventh_digit_are_told_apart(capsys):
    assert main([write_case(changed(TINY, sweep={"k": [1000001, 1000002]}))]) == 0
    assert "k = 1000002: finished" in capsys.readouterr().out


RIVER = {
    "mesh": {"box": {"x": [0, 10], "cells": [5]}},
    "equation": {"name": "shallow-water"},
    "initial": {"height": 1},
    "boundary": {"left": {"type": "inlet", "flow": 1}, "right": "outflow"},
    "time": {"end": 2},
}


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (changed(RIVER, boundary={"left": {"flow": "1 - t"}}), "must be 0 or more"),
        (changed(RIVER, boundary={"left": {"flow": 1e300}}), "must be smaller than"),
        (changed(RIVER, define={"k": 1}, initial={"height": "k"}, sweep={"k": [1, -1]}), "sweep.k = -1"),
    ],
)
def test_check_refuses_what_the_run_would(case, message, capsys):
    assert main(["check", write_case(case)]) == 2 and message in capsys.readouterr().err


@pytest.mark.filterwarnings("error:Glyph")
def test_a_name_that_the_font_lacks_is_plotted_without_warnings():
    run(changed(TINY, quantities={"总量": "total.u"}))
    assert main(["plot", "case.out", "--quantity", "总量"]) == 0
