"""Whether a run goes on in time or toward a steady state: how far it goes, and how it speaks of that."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf
from typing import ClassVar

from frsg_mpi.errors import InputError
from frsg_mpi.problem.config.schema import Output, Time

STEADY_STEPS, STEADY_TOLERANCE = 100_000, 1e-6
MOST_SNAPSHOTS = 1_000_000  # their files are numbered with six digits
SAME_TIME = 1e-9  # relative: 3 × 0.1 and 0.3 are one output


@dataclass(frozen=True)
class Course(ABC):
    settings: Time
    duration: float  # the range of t in the case's formulas
    end: float  # on its clock
    most_steps: float
    unsettled: float = 0.0  # the share of its size to which the flow is left open when the run ends
    controls_error: bool = False
    is_accelerated: bool = False

    keeps_time: ClassVar[bool]  # whether its clock is the flow's own, so that steps land on outputs and conserve
    axis_label: ClassVar[str]
    histories: ClassVar[tuple[str, ...]] = ()  # the files that it keeps beside the monitors'

    @abstractmethod
    def moment(self, time: float) -> str: ...

    @abstractmethod
    def status(self, steps: int, time: float, residual: float) -> str: ...

    @abstractmethod
    def caption(self, time: float, residual: float) -> str: ...

    @abstractmethod
    def check(self, output: Output, timed_keys: list[str]) -> None:
        """Refuse what this course cannot do. `timed_keys` name the formulas of the flow that depend on t."""

    def output_after(self, output: Output, time: float) -> float:
        later = time * (1 + SAME_TIME)
        candidates = [moment for moment in output.times if moment > later]
        if every := output.every:
            candidates.append(float(f"{(math.floor(later / every) + 1) * every:.15g}"))
        return min((moment for moment in candidates if moment < self.end * (1 - SAME_TIME)), default=self.end)


class InTime(Course):
    keeps_time, axis_label = True, "Time"

    def moment(self, time: float) -> str:
        return f"t = {time:.6g}"

    def status(self, steps: int, time: float, residual: float) -> str:
        return f"step {steps}, t = {time:.6g}"

    def caption(self, time: float, residual: float) -> str:
        return f"t = {time:g}"

    def check(self, output: Output, timed_keys: list[str]) -> None:
        count = min(self.end / (output.every or inf), self.most_steps)
        if count > MOST_SNAPSHOTS:
            raise InputError(
                f"output.every: this gives {count:.3g} snapshots, and {MOST_SNAPSHOTS:,} is the limit; raise it"
            )


class Steady(Course):
    """Its clock counts steps."""

    keeps_time, axis_label, histories = False, "Steps", ("residual.csv",)

    def moment(self, time: float) -> str:
        return f"step {time:.0f}"

    def status(self, steps: int, time: float, residual: float) -> str:
        return f"step {steps}, residual {residual:.2e}" if steps else "step 0"

    def caption(self, time: float, residual: float) -> str:
        return f"After {time:,.0f} steps, at a residual of {residual:.0e}"

    def check(self, output: Output, timed_keys: list[str]) -> None:
        for key in timed_keys:
            raise InputError(f"{key}: a steady run has no time; take t out of its formulas")
        if output.peaks:
            raise InputError("output.peaks: a steady run has no past to take peaks of; remove it")
        if output.arrival:
            raise InputError("output.arrival: a steady run has no time; remove it")


def course_of(settings: Time) -> Course:
    if settings.steady:
        steps, tolerance = settings.max_steps or STEADY_STEPS, settings.tolerance or STEADY_TOLERANCE
        return Steady(settings, 0.0, float(steps), steps, tolerance, is_accelerated=settings.accelerate)
    end = settings.end or 0.0
    return InTime(settings, end, end, settings.max_steps or inf, controls_error=settings.tolerance is not None)
