"""How long a step is, and whether it stands."""

from dataclasses import dataclass
from typing import ClassVar

from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.scheme.programs import Scheme
from frsg_mpi.scheme.stability import SAFETY, courant_limit

NO_CEILING = 1e300
FIRST_STEP = 0.25  # of the default: a jump in the initial state sends out waves faster than either of its sides
RECOVERY = 1.1  # of the ceiling with each step, from the start or after a rejection
OUTRUN = 1.5  # a step is taken again if the speeds that it met allow this much less
RECKLESS = 2.5  # the same for a step that the case chose, which may know better than the estimate
QUIET_STAGES = 600


@dataclass
class Pacing:
    name: ClassVar = "pacing"
    rate: float = 0.0  # the inverse of the step that the wave speeds allow
    first_rate: float = 0.0
    largest_rate: float = 0.0
    fastest_wave: float = 0.0  # with local steps
    ceiling: float = NO_CEILING  # on the step, from rejections and from error control
    longest_step: float = 0.0
    rejected_steps: int = 0
    rhs_evaluations: int = 0


def _step_bounds(scheme: Scheme) -> tuple[float, float]:
    """The default step over the one that the rates give, and by how much a step may exceed the default."""
    settings = scheme.problem.case.time

    def limit(integrator: str) -> float:
        return min(courant_limit(blocks.element, integrator) for blocks in scheme.blocks)

    own = limit(scheme.problem.integrator)
    share = SAFETY * own / scheme.problem.dimension / settings.cfl if settings.cfl else 1.0
    # Beyond its limit forward Euler grows slowly, and is of use for short runs, up to that of the default method.
    room = max(1.0, limit("ssprk3") / own) if settings.integrator == "euler" else 1.0
    return share, RECKLESS * room if settings.dt or settings.cfl else OUTRUN


class Pace:
    """Chooses the length of each step, and accepts or rejects the step.

    With local steps, the length is the share that each element takes of its own longest step.
    """

    def __init__(self, scheme: Scheme, clock: Clock, boundaries_move: bool) -> None:
        self._clock, self._settings, self._passes = clock, scheme.problem.case.time, scheme.passes
        self._state = clock.of(Pacing)
        self._boundaries_move, self._is_local = boundaries_move, scheme.layout.local_steps
        self._stable_share, self._most_overreach = _step_bounds(scheme)

    def start_gently(self) -> None:
        if not (self._settings.dt or self._settings.cfl):
            self._state.ceiling = FIRST_STEP * self._natural_step()

    def allowed_step(self) -> float:
        return min(self._natural_step(), self._state.ceiling)

    def _natural_step(self) -> float:
        state, settings = self._state, self._settings
        by_waves = 1.0 if self._is_local else 1 / max(state.rate, 1 / NO_CEILING)
        # A chosen step that has failed once gives way to the stable one: the limiter would hide the next failure.
        stable = by_waves * self._stable_share if state.rejected_steps else NO_CEILING
        end = settings.end or 0.0
        if (
            self._boundaries_move and by_waves > end / 3 and self._clock.time < end
        ):  # no wave yet says what they will send
            by_waves = min(by_waves, end * len(self._passes.integrator.stages) / QUIET_STAGES)
        return min(settings.dt or by_waves, stable)

    def _overreach(self, step: float, rate: float) -> float:
        """A step over the default step. With local steps the rate is in units of each element's last one."""
        return step * (rate or self._state.rate) / self._stable_share

    def chosen_overreach(self) -> float:
        """The step that the case asks for, over the default step."""
        return self._overreach(self._settings.dt, self._state.rate) if self._settings.dt else 1 / self._stable_share

    def judge(self, step: float, rate: float, failed: float, error: float) -> bool:
        """Whether the step stands. Sets the ceiling on the next."""
        state = self._state
        if failed:
            state.ceiling = step / 2
            return False
        if (overreach := self._overreach(step, rate)) > self._most_overreach:
            state.ceiling = step / min(overreach, 100)
            return False
        if self._passes.controls_error:
            excess = error / (self._settings.tolerance or 1)
            factor = min(4.0, max(0.2, 0.9 * max(excess, 1e-30) ** (-1 / self._passes.integrator.order)))
            # A step that was cut short to meet an output time says nothing against the longer one.
            state.ceiling = max(step * factor, state.ceiling if factor == 4 and state.ceiling < NO_CEILING else 0)
            return excess <= 1
        state.ceiling = min(state.ceiling * RECOVERY, NO_CEILING)
        return True
