"""What the user sees: a bar on a terminal, and plain lines in a log."""

import os
import sys
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from time import monotonic
from typing import Any

from frsg_mpi.parallel.launch import is_launched

LOG_SECONDS, BAR_SECONDS = 20.0, 0.2


def format_seconds(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 100 else str(timedelta(seconds=round(min(seconds, 1e12))))


def _writes_to_terminal() -> bool:
    """Open MPI gives every rank a terminal, even in a batch job; what counts is where the launcher writes."""
    if not is_launched():
        return sys.stdout.isatty()
    with suppress(OSError):
        if str(Path(f"/proc/{os.getppid()}/fd/1").readlink()).startswith(("/dev/pts", "/dev/tty")):
            return True
    return os.environ.get("FRSG_MPI_TERMINAL") == "1"


class Progress:
    def __init__(self, is_silent: bool) -> None:
        self.is_silent, self.warnings = is_silent, list[str]()
        self._is_terminal = not is_silent and _writes_to_terminal()
        self._bar: Any = None
        self._first: tuple[float, float] | None = None
        self._done = self._next_report = 0.0

    def say(self, text: str) -> None:
        if self._bar:
            self._bar.console.print(text, markup=False, highlight=False, soft_wrap=True)
        elif not self.is_silent:
            with suppress(OSError):  # a closed pipe or a full log must not cost the run
                print(text, flush=True)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.say(f"warning: {text}")

    def is_due(self) -> bool:
        return not self.is_silent and monotonic() >= self._next_report

    def show(self, done: float, status: str) -> None:
        """`done` runs from 0 to 1. The time left comes from the pace since the first call, or since a new round."""
        now, is_first = monotonic(), self._first is None
        if self._first is None or done < self._done / 2:
            self._first = now, done
        self._done, (started, done_before) = done, self._first
        left = ""
        if done > done_before:
            left = f"{format_seconds((now - started) * (1 - done) / (done - done_before))} left"
        self._next_report = now + (BAR_SECONDS if self._is_terminal else min(LOG_SECONDS, 2 + now - started))
        if self._is_terminal:
            self._bar = self._bar or _start_bar()
            self._bar.update(self._bar.task_ids[0], completed=100 * done, description=f"{status}  {left}", refresh=True)
        elif not is_first:
            self.say(f"{done:4.0%}  {status}  {left}")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _start_bar() -> Any:
    from rich import console, progress

    columns = progress.BarColumn(bar_width=24), progress.TaskProgressColumn(), progress.TextColumn("{task.description}")
    bar = progress.Progress(*columns, console=console.Console(force_terminal=True), auto_refresh=False, transient=True)
    bar.add_task("")
    bar.start()
    return bar
