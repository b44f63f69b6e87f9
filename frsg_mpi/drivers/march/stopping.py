"""Reasons to stop early: signals, a wall-time limit, and the end of a SLURM job. Imports nothing heavy."""

import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf

from frsg_mpi.errors import InputError

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[int] = []


@contextmanager
def catching_signals() -> Iterator[None]:
    """Note the signals instead of dying of them. A second Ctrl-C is not caught."""

    def note(number: int, _: object) -> None:
        if number == signal.SIGINT and number in _received:
            raise KeyboardInterrupt
        _received.append(number)

    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, note) for number in SIGNALS if is_main}
    try:
        yield
    finally:
        _received.clear()
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def received_signal() -> int:
    return _received[0] if _received else 0


def parse_duration(text: str | float) -> float:
    """Seconds, or [days-]hours:minutes:seconds or minutes:seconds as SLURM writes them."""
    parts = re.fullmatch(r"(?:(?:(?:(\d+)-)?(\d+):)?(\d+):)?(\d+\.?\d*(?:e[-+]?\d+)?)", str(text).strip())
    if parts is None:
        raise InputError(f"--wall-time {text}: write hours:minutes:seconds, as in 01:55:00, or a number of seconds")
    return sum(float(part or 0) * unit for part, unit in zip(parts.groups(), (86400, 3600, 60, 1), strict=True))


def _job_name() -> str:
    """One task of an array has the array's own number, which to SLURM's commands means all the tasks."""
    job = os.environ["SLURM_JOB_ID"]
    if job == os.environ.get("SLURM_ARRAY_JOB_ID"):
        return f"{job}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return job


def seconds_left_in_job() -> float:
    """SLURM sets the variable from version 23.02 on; an earlier one must be asked."""
    with suppress(KeyError, OSError, subprocess.SubprocessError, InputError):
        if (end := os.environ.get("SLURM_JOB_END_TIME", "")).isdecimal():
            return int(end) - time.time()
        query = ["squeue", "--noheader", "--format=%L", f"--jobs={_job_name()}"]
        return parse_duration(subprocess.run(query, capture_output=True, text=True, timeout=20, check=True).stdout)
    return inf


class Deadline:
    """The moment to stop, early enough for two more steps and two checkpoints, and a little more."""

    def __init__(self, started: float, wall_time: float, job_time: float) -> None:
        now = time.monotonic()
        self._end = min(started + wall_time, now + job_time - min(30, 0.1 * job_time))

    def is_near(self, step_seconds: float, write_seconds: float) -> bool:
        return time.monotonic() + 2 * (step_seconds + write_seconds) >= self._end


def stop_vote(deadline: Deadline, step_seconds: float, write_seconds: float) -> float:
    """A signal's number, a half if time is short, or else zero. The highest of all ranks counts."""
    return received_signal() or 0.5 * deadline.is_near(step_seconds, write_seconds)


def reason_to_stop(vote: float) -> str:
    return f"on signal {signal.Signals(int(vote)).name[3:]}" if vote >= 1 else "before its time limit"
