"""What the user hears while a march goes, and its summary at the end."""

from collections.abc import Callable
from math import log
from typing import Any

from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.drivers.march.timetable import Timetable
from frsg_mpi.drivers.reporting import advice
from frsg_mpi.drivers.reporting.balance import outflow_warning
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.drivers.reporting.summary import status, summarise, write_summary
from frsg_mpi.errors import RunEndedError, StoppedError
from frsg_mpi.output.answers.fields import ringing_warnings
from frsg_mpi.scheme.stepper import StartingWarnings

Show = Callable[[float, str], None]  # the share that is done, and a status


class ShowProgress(Callback):
    def __init__(self, timetable: Timetable, progress: Progress, show: Show) -> None:
        self._timetable, self._progress, self._show = timetable, progress, show

    def after_step(self, march: March, vote: float) -> None:
        if march.is_over or not self._progress.is_due():
            return
        stepper, done = march.stepper, self._timetable.share_done(march.clock)
        if stepper.residual.relative:
            done = max(done, log(stepper.residual.relative) / log(min(stepper.course.unsettled, 0.5)))
        self._show(min(done, 1.0), status(stepper))


class Summary(Callback):
    """With the warnings that the state gives cause for. `facts` go into it as they are."""

    def __init__(self, archive: Archive, facts: dict[str, Any], setup_seconds: float) -> None:
        self._archive, self._progress = archive, archive.progress
        self._facts, self._setup_seconds = facts, setup_seconds

    def start(self, march: March) -> None:
        self._start, self._waited_before = march.clock.copy(), self._waited(march)
        for warning in march.clock.of(StartingWarnings).warnings:
            self._progress.warn(warning)

    def _waited(self, march: March) -> float:
        return (march.stepper.seconds_waiting + march.scheme.halo.seconds_waiting) * (march.scheme.world.size > 1)

    def after_step(self, march: March, vote: float) -> None:
        if warning := advice.step_warning(march.stepper):
            self._progress.warn(warning)

    def finish(self, march: March) -> None:
        self._write(march, "finished")

    def interrupt(self, march: March, error: RunEndedError) -> None:
        if not error.is_of_writing:
            self._write(march, "stopped" if isinstance(error, StoppedError) else "failed")

    def _write(self, march: March, ending: str) -> None:
        archive, scheme, clock = self._archive, march.scheme, march.stepper.settle()
        seconds = {
            "setup": self._setup_seconds,
            "compile": scheme.seconds_compiling,
            "stepping": march.seconds["stepping"],
            "waiting": self._waited(march) - self._waited_before,
            "output": march.seconds["output"] + archive.seconds,
        }
        summary: dict[str, Any] = {"status": ending} | summarise(scheme, archive.outline, clock, self._start, seconds)
        summary["trust"] |= march.summary.pop("trust", {})
        march.summary = summary = summary | self._facts | march.summary
        ringing = ringing_warnings(scheme, clock, scheme.problem.case.output.fields, scheme.world)
        doubts = [outflow_warning(scheme.problem, summary), *ringing]
        for warning in (*advice.trust_warnings(summary["trust"]), *filter(None, doubts)):
            self._progress.warn(warning)
        write_summary(archive.directory, summary, self._progress.warnings, archive.world)
