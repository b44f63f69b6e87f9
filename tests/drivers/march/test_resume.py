"""Stopping, resuming, and never losing or overwriting what was computed. On one process."""

import errno
import os
import resource
import signal
import time
from pathlib import Path

import h5py
import pytest
from support import assert_same_series, changed, command, finish, gas, series, slow, start, write_case

import frsg_mpi
from frsg_mpi.drivers.march.stopping import parse_duration
from frsg_mpi.output.storage.files import lock

CASE = gas(output={"every": 0.02}, monitor={"m": {"type": "integral", "steps": 3}}, time={"end": 0.1})
ENDLESS = gas(time={"end": 1e6})


def run(case=CASE, **options):
    return frsg_mpi.run(case, quiet=True, **options)


def assert_equals_an_uninterrupted_run(case=CASE):
    run(case, output="whole")
    assert_same_series("case.out", "whole")


@pytest.mark.parametrize(
    "changes", [{}, slow({"time": {"integrator": "bs3", "tolerance": 1e-4}})], ids=["default", "error control"]
)
def test_a_run_that_stops_after_every_step_equals_one_that_never_does(changes):
    case, stops = changed(CASE, changes, time={"end": 0.05}), 0
    while True:
        try:
            run(case, resume=True, wall_time=0)
            break
        except frsg_mpi.StoppedError:
            stops += 1
            assert len(list(Path("case.out").glob("checkpoint-*"))) <= 2
    assert stops == frsg_mpi.load("case.out").summary["steps"] - 1 > 5
    assert_equals_an_uninterrupted_run(case)


def test_a_later_end_and_another_schedule_are_fine():
    run(changed(CASE, time={"end": 0.04}))
    run(changed(CASE, output={"every": 0.03}), resume=True)
    assert [moment for moment, _ in series("case.out")] == [0, 0.02, 0.04, 0.06, 0.09, 0.1]
    again = run(changed(CASE, output={"every": 0.03}), resume=True)
    assert again.summary["started_from"]["time"] == 0.1 and len(series("case.out")) == 6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scheme": {"degree": 3}}, "scheme.degree was 2 and is 3"),
        ({"equation": {"gamma": 1.3}}, "equation.gamma was 1.4 and is 1.3"),
        ({"random": {"z": {"high": 2}}}, "random.z.high was 1.0 and is 2.0"),
        ({"stochastic": {"nodes": 7}}, "random.z.nodes was 5 and is 7"),
        ({"mesh": {"box": {"x": [0, 1.001]}}}, "the mesh has other cells"),
        ({"mesh": {"periodic": [["left", "right"]]}}, "the mesh has other cells, periodic pairs"),
        ({"boundary": {"default": "outflow"}}, "boundary.default.type was wall and is outflow"),
    ],
)
def test_another_problem_is_refused_and_nothing_is_touched(changes, message):
    run()
    before = {path: path.read_bytes() for path in Path("case.out").iterdir()}
    with pytest.raises(frsg_mpi.InputError, match=message):
        run(changed(CASE, changes), resume=True)
    assert before == {path: path.read_bytes() for path in Path("case.out").iterdir()}


def test_results_are_replaced_only_on_request_and_only_by_a_valid_case():
    run()
    Path("case.out/snapshot-notes.h5").write_text("mine")
    with pytest.raises(frsg_mpi.InputError, match="already holds results"):
        run()
    with pytest.raises(frsg_mpi.InputError, match="pressure"):
        run(changed(CASE, initial={"pressure": -1}), overwrite=True)
    assert len(series("case.out")) == 6
    assert run(gas(), overwrite=True).times == [0, 0.05]
    assert Path("case.out/snapshot-notes.h5").read_text() == "mine" and not Path("case.out/monitor-m.csv").exists()


@pytest.mark.parametrize("option", ["resume", "overwrite"])
@pytest.mark.parametrize("name", ["mesh.h5", "summary.json"])
def test_a_users_own_file_with_one_of_our_names_is_never_replaced(name, option):
    Path(name).write_text("mine")
    with pytest.raises(frsg_mpi.InputError, match=f"{name} is not from a run"):
        run(output=".", **{option: True})
    assert Path(name).read_text() == "mine"


def test_two_runs_cannot_write_to_one_directory():
    with lock(Path("case.out"))[0], pytest.raises(frsg_mpi.InputError, match="another run is writing"):
        run(overwrite=True)


def zero_some_moments(path):
    with h5py.File(path, "r+") as file:
        file["moments/quad"][3] = 0


@pytest.mark.parametrize("damage", [lambda path: os.truncate(path, 20000), zero_some_moments], ids=["cut off", "hole"])
def test_a_damaged_snapshot_is_set_aside_and_computed_again(damage):
    run()
    damage("case.out/snapshot-000005.h5")
    with Path("case.out/monitor-m.csv").open("a") as file:
        file.write("1,0.0")
    assert "snapshot-000005.h5 is cut off or damaged" in run(resume=True).summary["warnings"][0]
    assert_equals_an_uninterrupted_run()


def test_a_hole_in_a_snapshot_is_noticed_by_whatever_reads_it_whole():
    run()
    zero_some_moments("case.out/snapshot-000005.h5")
    with pytest.raises(frsg_mpi.InputError, match="damaged"):
        frsg_mpi.load("case.out").integral("density")


def test_a_passing_fault_of_the_file_system_is_not_taken_for_damage(monkeypatch):
    def stale(*_):
        raise OSError(errno.ESTALE, "stale")

    run()
    with monkeypatch.context() as patch:
        patch.setattr(h5py, "File", stale)
        with pytest.raises(frsg_mpi.InputError, match="try again"):
            run(resume=True)
    assert len(series("case.out")) == 6


def test_loading_does_not_pass_an_earlier_state_off_as_the_last():
    run()
    os.truncate("case.out/snapshot-000005.h5", 20000)
    with pytest.raises(frsg_mpi.InputError, match=r"snapshot-000005\.h5 is missing, cut off or damaged"):
        frsg_mpi.load("case.out")
    assert frsg_mpi.load("case.out", time=0.06).time == 0.06


def test_a_failed_write_leaves_earlier_snapshots_and_the_index_whole():
    run(changed(CASE, time={"end": 0.04}))
    write_case(CASE)
    limit = Path("case.out/snapshot-000001.h5").stat().st_size // 2
    status, _, errors = command(
        "case.toml", "--resume", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert (
        status == 1
        and errors.count("\n") == 1
        and "cannot write case.out/snapshot-000003.h5 (File too large)" in errors
    )
    assert len(series("case.out")) == 3 and not list(Path("case.out").glob(".*partial"))
    run(resume=True)
    assert_equals_an_uninterrupted_run()


def wait_for(pattern, process):
    while not list(Path("case.out").glob(pattern)):
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_run_with_a_checkpoint(number):
    process = start(write_case(ENDLESS))
    wait_for("solution.xdmf", process)
    process.send_signal(number)
    status, _, errors = finish(process)
    assert status == 75 and number.name[3:] in errors and "--resume" in errors
    assert frsg_mpi.load("case.out").time == frsg_mpi.load("case.out").summary["time"] > 0


def test_the_end_of_a_slurm_job_stops_the_run_with_periodic_checkpoints_behind_it(monkeypatch):
    run(output="warm")
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 5))
    with pytest.raises(frsg_mpi.StoppedError, match="time limit"):
        run(changed(ENDLESS, output={"checkpoint_seconds": 0.01}))
    assert 1 <= len(list(Path("case.out").glob("checkpoint-*"))) <= 2


def test_a_boundary_state_that_turns_bad_ends_the_run_with_its_state_kept():
    with pytest.raises(frsg_mpi.InputError, match=r"boundary.left.pressure: it is -1 at \(0, .*\) and t = 0.03"):
        run(changed(CASE, boundary={"left": {"type": "dirichlet", "pressure": "where(t < 0.03, 1.5, -1)"}}))
    assert 0.025 < frsg_mpi.load("case.out").time < 0.03


@pytest.mark.parametrize(("text", "seconds"), [("01:55:00", 6900), ("2-00:00:30", 172830), ("10:30", 630), ("90", 90)])
def test_durations(text, seconds):
    assert parse_duration(text) == seconds
