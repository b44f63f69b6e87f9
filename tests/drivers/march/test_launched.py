"""Whole jobs under mpirun: the same result on any number of ranks, and a clean end whatever goes wrong."""

import json
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from support import (
    BOTH_WAYS,
    assert_same_series,
    changed,
    command,
    finish,
    gas,
    scalar,
    series,
    slow,
    start,
    write_case,
)

import frsg_mpi

pytestmark = pytest.mark.skipif(not shutil.which("mpirun"), reason="needs mpirun")
MONITORS = {"m": {"type": "integral"}, "p": {"type": "probe", "point": [0.5, 0.4]}}
STRONG = {"initial": {"pressure": "where(x < 4 / 7 and y < 0.6, 100, 0.1)"}, "time": {"end": 0.01}}
CASE = gas(STRONG, mesh={"periodic": BOTH_WAYS}, output={"every": 0.004}, monitor=MONITORS)
KILL_TRIALS = int(os.environ.get("FRSG_MPI_KILL_TRIALS", "1"))


def summary(directory="case.out"):
    return json.loads(Path(directory, "summary.json").read_text())


def assert_equals_one_rank(case):
    frsg_mpi.run(case, output="one", quiet=True)
    assert_same_series("case.out", "one")
    assert summary()["limiter"] == pytest.approx(summary("one")["limiter"])


def with_patch(patch):
    """The command line, after some Python that each rank runs first."""
    Path("patched.py").write_text(
        f"import sys\nfrom frsg_mpi.parallel.launch import launched_rank\n{patch}\nfrom "
        "frsg_mpi.cli.main import main\nsys.exit(main())\n"
    )
    return {"program": ["patched.py"]}


@pytest.mark.parametrize(("ranks", "cells"), [(2, [7, 5]), slow(3, [7, 5]), slow(7, [7, 5]), slow(7, [2, 2])])
def test_any_number_of_ranks_gives_the_one_rank_result(ranks, cells):
    case = changed(CASE, mesh={"box": {"cells": cells}})
    status, output, errors = command(write_case(case), ranks=ranks)
    assert (status, errors) == (0, "") and "\x1b" not in output
    assert_equals_one_rank(case)
    assert summary()["limiter"]["limited_in_space"] > 0
    assert (
        summary()["elements_per_rank"]["least"] == 0
        if cells == [2, 2]
        else summary()["partitioner"] in command("info")[1]
    )


def test_without_petsc_and_parallel_hdf5_the_data_are_the_same():
    options = with_patch("sys.modules['petsc4py'] = None") | {"environment": {"FRSG_MPI_HDF5": "mpi-io"}}
    status, output, _ = command(write_case(CASE), ranks=3, **options)
    assert (
        status == 0
        and "Hilbert curve" in output
        and (summary()["partitioner"], summary()["hdf5"]) == ("hilbert", "mpi-io")
    )
    assert_equals_one_rank(CASE)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (gas(scheme={"degre": 1}), "did you mean 'degree'"),
        slow(gas(mesh={"file": "nowhere.msh"}), "cannot read the mesh file"),
        slow(gas() | {"boundary": {"left": "wall"}}, "no condition for 'right'"),
        (gas(initial={"pressure": "where(x > 0.9 and y > 0.9, -1, 1)"}), "initial.pressure: it is -1 at (0.9"),
    ],
    ids=["key", "file", "boundary", "pressure"],
)
def test_bad_input_ends_every_rank_with_one_message(case, message):
    status, _, errors = command(write_case(case), ranks=2)
    assert status == 2 and errors.count("error:") == 1 and message in errors and "Traceback" not in errors


@pytest.mark.parametrize(("fault", "name"), [("1 / 0", "ZeroDivisionError"), slow("sys.exit(3)", "SystemExit")])
def test_an_exception_on_one_rank_ends_them_all(fault, name):
    patch = f"""
from frsg_mpi.scheme.discretisation import Discretisation
if launched_rank() == 1:
    Discretisation.accept = lambda self: {fault}"""
    status, _, errors = command(write_case(CASE), ranks=3, **with_patch(patch))
    assert status == 1 and errors.count("error on rank 1") == errors.count(name) == 1


@pytest.mark.parametrize(
    "fault", [slow("raise OSError(28, 'No space left on device')"), "pass"], ids=["reported", "silent"]
)
@pytest.mark.parametrize("mode", ["", slow("mpi-io")])
def test_a_write_that_fails_on_one_rank_loses_nothing(mode, fault):
    patch = f"""
from frsg_mpi.output.storage import collective
def failing(write):
    def broken(self, name, start, rows):
        is_full = name.startswith('moments') and __import__('os').path.exists('case.out/snapshot-000001.h5')
        write(self, name, start, rows[:0] if is_full else rows)
        if is_full:
            {fault}
    return broken
for kind in collective.WRITERS.values() if launched_rank() == 1 else ():
    kind.write = failing(kind.write)"""
    status, _, errors = command(write_case(CASE), ranks=2, environment={"FRSG_MPI_HDF5": mode}, **with_patch(patch))
    assert status == 1 and errors.count("error") == 1 and "cannot write case.out/snapshot-000002.h5" in errors
    assert len(series("case.out")) == 2 and not Path("case.out/snapshot-000002.h5").exists()
    frsg_mpi.run(CASE, resume=True, quiet=True)
    assert_equals_one_rank(CASE)


def test_a_truncated_snapshot_and_a_corrupt_cache_cost_only_time():
    cache = {"environment": {"FRSG_MPI_CACHE": "cache"}}
    case = scalar("sin(2 * pi * x)", time={"end": 0.3}, output={"every": 0.1})  # its kernels compile quickly
    assert command(write_case(case), ranks=2, **cache)[0] == 0
    os.truncate("case.out/snapshot-000003.h5", 5000)
    for number, path in enumerate(kernels := sorted(Path("cache").iterdir())):
        data = path.read_bytes()
        path.write_bytes([b"", data[: len(data) // 2], data[:-200] + bytes(200)][number % 3])
    status, output, _ = command("case.toml", "--resume", ranks=3, **cache)
    assert status == 0 and "resuming from snapshot-000002.h5" in output and len(kernels) > 5
    assert_equals_one_rank(case)


def test_copies_that_are_not_connected_are_detected_before_anything_is_written():
    status, _, errors = command(write_case(CASE), environment={"SLURM_STEP_NUM_TASKS": "4"})
    assert status == 2 and "not connected" in errors and not Path("case.out").exists()


def test_one_process_needs_no_mpi_and_no_writable_home():
    options = with_patch("sys.modules['mpi4py'] = sys.modules['petsc4py'] = None")
    environment = {"HOME": "/dev/null", "XDG_CACHE_HOME": "", "FRSG_MPI_CACHE": "", "TMPDIR": str(Path.cwd())}
    assert command(write_case(scalar("x")), environment=environment, **options)[0] == 0
    assert list(Path().glob("frsg_mpi-*/*.kernel"))


RECORD_PROCESS = "import os, pathlib\npathlib.Path(f'{launched_rank()}.pid').write_text(str(os.getpid()))"


def wait_for_snapshot(number, process):
    while not Path(f"case.out/snapshot-{number:06d}.h5").exists():
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)


def test_a_signal_to_one_rank_stops_them_all():
    process = start(write_case(gas(time={"end": 1e6})), ranks=2, **with_patch(RECORD_PROCESS))
    wait_for_snapshot(0, process)
    os.kill(int(Path("1.pid").read_text()), signal.SIGTERM)
    status, _, errors = finish(process)
    assert status == 75 and errors.count("stopped:") == 1 and frsg_mpi.load("case.out").time > 0


@pytest.mark.parametrize("trial", range(KILL_TRIALS))
def test_a_run_killed_at_a_random_moment_resumes_to_the_same_result(trial):
    """Checkpoints follow each other so closely that most moments are in the middle of a write."""
    generator, (before, after) = np.random.default_rng(trial), [(2, 3), (3, 1), (2, 1), (3, 2)][trial % 4]
    case = changed(CASE, time={"end": 0.12}, output={"every": 0.01, "checkpoint_seconds": 0.002})
    process = start(
        write_case(case),
        ranks=before,
        environment={"FRSG_MPI_HDF5": ["", "mpi-io"][trial % 3 == 1]},
        **with_patch(RECORD_PROCESS),
    )
    wait_for_snapshot(generator.integers(0, 8), process)
    time.sleep(generator.uniform(0, 0.08))
    os.kill(int(Path(f"{generator.integers(before)}.pid").read_text()), signal.SIGKILL)
    assert finish(process)[0] != 0
    assert command("case.toml", "--resume", "--set", "output.checkpoint_seconds=100", ranks=after)[0] == 0
    assert_equals_one_rank(changed(case, output={"checkpoint_seconds": 100}))
