"""Snapshots at the output times, and checkpoints in between."""

from time import monotonic

from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.drivers.reporting.summary import status
from frsg_mpi.errors import RunEndedError, StoppedError


class Snapshots(Callback):
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def start(self, march: March) -> None:
        archive = self._archive
        if archive.stored_steps < 0 or (march.is_over and archive.snapshot_steps != march.clock.steps):
            self._write(march)

    def after_step(self, march: March, vote: float) -> None:
        if march.is_output:
            self._write(march)

    def _write(self, march: March) -> None:
        path = self._archive.write_snapshot(march.scheme, march.stepper.settle())
        self._archive.progress.say(f"{status(march.stepper)}: wrote {path.name}")


class Checkpoints(Callback):
    def __init__(self, archive: Archive) -> None:
        self._archive, self._interval = archive, archive.problem.case.output.checkpoint_seconds

    def before_step(self, march: March) -> float:
        return monotonic() - self._archive.last_written >= self._interval

    def after_step(self, march: March, vote: float) -> None:
        if vote:
            self._archive.write_checkpoint(march.scheme, march.stepper.settle())

    def finish(self, march: March) -> None:
        self._archive.keep_checkpoints(0)

    def interrupt(self, march: March, error: RunEndedError) -> None:
        """Not after a write has failed, which would only fail again."""
        if not error.is_of_writing:
            self._archive.write_checkpoint(march.scheme, march.stepper.settle())
        if not (error.is_of_writing or isinstance(error, StoppedError)):
            error.add(f"the last good state is in {self._archive.directory}")
