"""Keeping each point's peaks and arrival time up to date."""

from frsg_mpi.march.loop import Callback, March

BEFORE_THE_START = -1e-300  # what has arrived at the start is stamped before the clock, like all that has arrived


class Peaks(Callback):
    def start(self, march: March) -> None:
        if not march.clock.steps:
            self._remember(march, BEFORE_THE_START)

    def after_step(self, march: March, vote: float) -> None:
        self._remember(march, march.time_before)

    def _remember(self, march: March, time_before: float) -> None:
        march.scheme.controls["step times"][:] = time_before, march.clock.time
        march.stepper.run_now(march.scheme.passes.remember)
