"""Keeping each point's peaks and arrival time up to date."""

from dataclasses import replace

from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.scheme.passes import Pass

BEFORE_THE_START = -1e-300  # what has arrived at the start is stamped before the clock, like all that has arrived


class Peaks(Callback):
    def start(self, march: March) -> None:
        if not march.clock.steps:
            everywhere = [replace(item, skips_dry_land=False) for item in march.scheme.passes.remember]
            _remember(march, everywhere, BEFORE_THE_START)

    def after_step(self, march: March, vote: float) -> None:
        _remember(march, march.scheme.passes.remember, march.time_before)


def _remember(march: March, passes: list[Pass], time_before: float) -> None:
    march.scheme.controls["step times"][:] = time_before, march.clock.time
    march.stepper.run_now(passes)
