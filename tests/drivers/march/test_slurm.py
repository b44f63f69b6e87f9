"""Job arrays and interactive shells, with stand-ins for SLURM. tools/try-slurm runs a real one."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from frsg_mpi.drivers.march.stopping import seconds_left_in_job

JOBS = [
    pytest.param({"SLURM_JOB_ID": "7"}, "7", id="no array"),
    pytest.param({"SLURM_JOB_ID": "7", "SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "3"}, "7_3", id="last task"),
    pytest.param({"SLURM_JOB_ID": "8", "SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "1"}, "8", id="other task"),
]
REPORT = """
import os
from frsg_mpi.parallel import launch
print("seen:", launch.is_launched(), launch.launched_copies(), "PMIX_RANK" in os.environ)
"""
# Like SLURM, this makes the task lead a session. Opening a terminal there makes it the session's own.
START_TASK = """
import os, sys
os.setsid()
if sys.argv[1] == "terminal":
    ends = os.openpty()
    os.set_inheritable(ends[0], True)
    terminal = os.open(os.ttyname(ends[1]), os.O_RDWR)
    os.set_inheritable(terminal, True)
os.environ["SLURM_TASK_PID"] = str(os.getpid())
os.execvp("bash", ["bash", "-c", sys.argv[2]])
"""


@pytest.fixture
def stand_in(monkeypatch):
    for name in ("SLURM_ARRAY_JOB_ID", "SLURM_ARRAY_TASK_ID"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)

    def install(program, script):
        Path(program).write_text(f"#!/bin/sh\n{script}\n")
        Path(program).chmod(0o755)

    return install


@pytest.mark.parametrize(("variables", "job"), JOBS)
def test_a_job_asks_for_its_own_time_alone(stand_in, monkeypatch, variables, job):
    stand_in("squeue", f'echo 10:00; [ "$3" = --jobs={job} ] || echo 20:00')
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert seconds_left_in_job() == 600


@pytest.mark.parametrize(("variables", "job"), JOBS)
def test_a_job_runs_its_own_case_and_requeues_itself_alone(stand_in, variables, job):
    stand_in("srun", 'echo srun "$@"; exit 75')
    stand_in("scontrol", 'echo "$@"')
    environment = os.environ | variables | {"SLURM_NTASKS": "2", "LAUNCHER": "srun", "PYTHON": "python"}
    script = ["bash", "jobs/requeue.sbatch", "case-%a.toml"]
    done = subprocess.run(script, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=60)
    index = variables.get("SLURM_ARRAY_TASK_ID", "%a")
    assert done.stdout.splitlines() == [f"srun -n 2 python -m frsg_mpi case-{index}.toml --resume", f"requeue {job}"]


@pytest.mark.skipif(sys.platform != "linux", reason="SLURM runs on Linux")
@pytest.mark.parametrize(
    ("terminal", "script", "seen"),
    [
        pytest.param("terminal", "set -m; {}; true", "False None False", id="typed in the shell"),
        pytest.param("terminal", "set -m; OMPI_COMM_WORLD_SIZE=3 {}; true", "True 3 True", id="mpirun in the shell"),
        pytest.param("none", "set -m; {}; true", "True 2 True", id="srun in the shell"),
        pytest.param("terminal", "exec {}", "True 2 True", id="the task itself"),
        pytest.param("terminal", "{}; true", "True 2 True", id="the task is a script"),
    ],
)
def test_only_a_command_typed_in_an_srun_shell_is_alone(terminal, script, seen):
    step = {"SLURM_PTY_PORT": "40000", "SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0", "PMIX_RANK": "0"}
    report = shlex.join([sys.executable, "-c", REPORT])
    task = [sys.executable, "-c", START_TASK, terminal, script.format(report)]
    done = subprocess.run(task, env=os.environ | step, capture_output=True, text=True, timeout=60)
    assert done.stdout == f"seen: {seen}\n", done.stderr
