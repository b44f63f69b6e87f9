"""When a run writes, and when it is over."""

from math import floor, inf, log

from frsg_mpi.config.schema import Case
from frsg_mpi.errors import InputError
from frsg_mpi.problem.problem import Problem
from frsg_mpi.steady.drift import has_converged
from frsg_mpi.storage.clock import Clock

STEADY_STEPS = 100_000
SAME_TIME = 1e-9  # relative: 3 × 0.1 and 0.3 are one output
MOST_SNAPSHOTS = 1_000_000  # their files are numbered with six digits


def refuse_endless_output(case: Case) -> None:
    time, every = case.time, case.output.every
    if not every or time.steady:
        return
    count = min((time.end or 0.0) / every, time.max_steps or inf)
    if count > MOST_SNAPSHOTS:
        raise InputError(
            f"output.every: this gives {count:.3g} snapshots, and {MOST_SNAPSHOTS:,} is the limit; raise it"
        )


class Timetable:
    """A steady run's time is its number of steps."""

    def __init__(self, problem: Problem, volume: float) -> None:
        case, self._has_bottom = problem.case, bool(problem.terrain)
        self._settings, self._output, self._volume = case.time, case.output, volume
        self.most_steps = case.time.max_steps or (STEADY_STEPS if case.time.steady else inf)
        self.end = float(self.most_steps) if case.time.steady else case.time.end or 0.0
        self.tolerance = case.time.steady_tolerance

    def next_output(self, time: float) -> float:
        later = time * (1 + SAME_TIME)
        candidates = [moment for moment in self._output.times if moment > later]
        if every := self._output.every:
            candidates.append(float(f"{(floor(later / every) + 1) * every:.15g}"))
        return min((moment for moment in candidates if moment < self.end * (1 - SAME_TIME)), default=self.end)

    def has_converged(self, clock: Clock) -> bool:
        return has_converged(clock, self._settings, self._volume, self._has_bottom)

    def is_over(self, clock: Clock) -> bool:
        return clock.time >= self.end or clock.steps >= self.most_steps or self.has_converged(clock)

    def share_done(self, clock: Clock) -> float:
        by_residual = log(max(clock.relative_residual, 1e-300)) / log(min(self.tolerance, 0.5)) if clock.residual else 0
        return min(1.0, max(clock.time / self.end, clock.steps / self.most_steps, by_residual))
