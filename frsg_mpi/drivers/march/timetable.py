"""When a run writes, and when it is over."""

from math import inf

from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.problem.problem import Problem


class Timetable(Callback):
    def __init__(self, problem: Problem, progress: Progress) -> None:
        self._output, self._course, self._progress = problem.case.output, problem.course, progress
        self._next_output = -inf

    def next_stop(self, march: March) -> float:
        if march.clock.time >= self._next_output:
            self._next_output = self._course.output_after(self._output, march.clock.time)
        return self._next_output

    def start(self, march: March) -> None:
        self.after_step(march, 0.0)

    def after_step(self, march: March, vote: float) -> None:
        if march.clock.time >= self._course.end or march.clock.steps >= self._course.most_steps:
            march.end()

    def finish(self, march: March) -> None:
        if march.clock.time < self._course.end and march.clock.steps >= self._course.most_steps:
            self._progress.warn("time.max_steps ended the run before time.end; raise it and add --resume")

    def share_done(self, clock: Clock) -> float:
        return max(clock.time / self._course.end, clock.steps / self._course.most_steps)
