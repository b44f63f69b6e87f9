"""Stopping on a signal, or before a time limit."""

from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.drivers.march.stopping import Deadline, reason_to_stop, stop_vote
from frsg_mpi.drivers.reporting.summary import status
from frsg_mpi.errors import StoppedError


class Signals(Callback):
    def __init__(self, deadline: Deadline, archive: Archive) -> None:
        self._deadline, self._archive = deadline, archive

    def before_step(self, march: March) -> float:
        return stop_vote(self._deadline, march.step_seconds, self._archive.longest_write)

    def after_step(self, march: March, vote: float) -> None:
        if vote and not march.is_over:
            raise StoppedError(
                f"the run stopped {reason_to_stop(vote)} at {status(march.stepper)}, "
                f"with a checkpoint in {self._archive.directory}; continue with --resume"
            )
