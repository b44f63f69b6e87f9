"""When a run writes, and when it is over."""

from math import floor, inf

from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.drivers.reporting.summary import status
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.problem.config.schema import Case

STEADY_STEPS = 100_000
SAME_TIME = 1e-9  # relative: 3 × 0.1 and 0.3 are one output


class Timetable(Callback):
    """A steady run's time is its number of steps."""

    def __init__(self, case: Case, progress: Progress) -> None:
        self._output, self._is_steady, self._progress = case.output, case.time.steady, progress
        self.most_steps = case.time.max_steps or (STEADY_STEPS if case.time.steady else inf)
        self.end = float(self.most_steps) if case.time.steady else case.time.end or 0.0
        self._next_output = -inf

    def next_stop(self, march: March) -> float:
        if march.clock.time >= self._next_output:
            self._next_output = self._output_after(march.clock.time)
        return self._next_output

    def _output_after(self, time: float) -> float:
        later = time * (1 + SAME_TIME)
        candidates = [moment for moment in self._output.times if moment > later]
        if every := self._output.every:
            candidates.append(float(f"{(floor(later / every) + 1) * every:.15g}"))
        return min((moment for moment in candidates if moment < self.end * (1 - SAME_TIME)), default=self.end)

    def start(self, march: March) -> None:
        self.after_step(march, 0.0)

    def after_step(self, march: March, vote: float) -> None:
        if march.clock.time >= self.end or march.clock.steps >= self.most_steps:
            march.end()

    def finish(self, march: March) -> None:
        clock = march.clock
        if clock.time > self.end:
            self._progress.warn(
                f"the stored run is already past its end, at {status(march.stepper)}; nothing was removed"
            )
        elif clock.time < self.end and clock.steps >= self.most_steps and not self._is_steady:
            self._progress.warn("time.max_steps ended the run before time.end; raise it and add --resume")

    def share_done(self, clock: Clock) -> float:
        return max(clock.time / self.end, clock.steps / self.most_steps)
