"""Taking time steps, and taking them again when they fail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf, isnan
from time import perf_counter
from typing import ClassVar, Generic, TypeVar

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.errors import BreakdownError, InputError
from frsg_mpi.output.answers.accuracy import Ranges
from frsg_mpi.output.monitors.residual import Residual
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.problem.audit.timeline import Timeline
from frsg_mpi.problem.course import Course, InTime, Steady
from frsg_mpi.problem.states import GivenOpening
from frsg_mpi.scheme.accounts import Accounts, Books, ResidualBook
from frsg_mpi.scheme.diagnosis import fastest_place, find_fault
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.scheme.initial import InitialState, natural_sizes
from frsg_mpi.scheme.kernels.layout import Report
from frsg_mpi.scheme.pace import NO_CEILING, Pace, Pacing
from frsg_mpi.scheme.passes import Pass
from frsg_mpi.scheme.programs import Scheme
from frsg_mpi.scheme.sites import Timed

Kind = TypeVar("Kind", bound=Scheme)

MOST_TRIES = 12
COLLAPSE = 1e-6  # of the longest step so far
BOOKS: dict[type[Course], Callable[[Scheme, Clock], Books]] = {InTime: Accounts, Steady: ResidualBook}
MAXIMA = slice(0, Report.RESIDUAL)


@dataclass
class Limiting:
    """What the limiter has done in the whole run."""

    name: ClassVar = "limiting"
    limited_in_space: float = 0.0
    limited_in_random_space: float = 0.0
    variance_removed: float = 0.0


@dataclass
class StartingWarnings:
    """Those about the initial state, which a resumed run could not find again."""

    name: ClassVar = "start"
    warnings: list[str] = field(default_factory=list)


class Stepper(Generic[Kind]):
    """Collective. Steps are chosen and judged by maxima, so they are the same on any number of ranks."""

    def __init__(self, scheme: Kind, timeline: Timeline, clock: Clock) -> None:
        """With a new clock the run starts from its initial state; with a stored one, from what the scheme holds."""
        self.scheme, self.world, self.settings = scheme, scheme.world, scheme.problem.case.time
        self.clock, self._timeline, self.course = clock, timeline, scheme.problem.course
        self.pacing, self.ranges, self.residual = clock.of(Pacing), clock.of(Ranges), clock.of(Residual)
        self.seconds_waiting = 0.0
        self.last_step = 0.0  # while the register "next" holds the state before it
        self._tallies = [0.0] * 3
        self._bad_boundary: InputError | None = None
        self._report = scheme.controls["report"]
        given = scheme.problem.boundary_states.values()
        self._has_moving_extremes = any(own.depends_on_time and not isinstance(own, GivenOpening) for own in given)
        self.pace = Pace(scheme, clock, bool(scheme.moving or scheme.problem.sources or scheme.problem.inflows))
        self._books = BOOKS[type(self.course)](scheme, clock)
        if self.ranges.extremes:
            self._go_on()
        else:
            self._begin()

    def _go_on(self) -> None:
        self._place_boundaries()
        self._set_scales()
        self._books.reopen()
        if not self.scheme.has_stored_fluxes:
            self.keep_fluxes()

    def _place_boundaries(self) -> None:
        with self.world.together():
            for state in self.scheme.boundary_states.values():
                state.move_to(self.clock.time)

    def _begin(self) -> None:
        initial = InitialState(self.scheme.problem)
        self._project(initial)
        self._place_boundaries()
        self.clock.of(StartingWarnings).warnings = initial.warnings(self.scheme.part.cells, self.world)
        self._widen_extremes([initial.extremes])
        self.start_here()

    def start_here(self) -> None:
        """Take the scheme's state as the initial one."""
        self.limit()
        self._books.open()
        self.measure()
        self.keep_fluxes()
        self.pacing.first_rate = self.pacing.largest_rate = self.pacing.rate
        self.pace.start_gently()

    def run_now(self, passes: Sequence[Pass]) -> None:
        """Passes that change no state, with the coefficients of the present time."""
        self._move(self.scheme.timed_coefficients, self.clock.time)
        for item in passes:
            self.scheme.run(item)

    def keep_fluxes(self) -> None:
        """For monitors of mass flow, where no step has left its fluxes: take those of the state."""
        if passes := self.scheme.passes.keep_fluxes:
            self._attempt(passes, 0.0)

    def _project(self, initial: InitialState) -> None:
        assert isinstance(self.scheme, Discretisation)
        self.scheme.start_from(initial)

    def _after_failure(self) -> None:
        """Before a step that gave an inadmissible state is taken again."""

    def _widen_extremes(self, known: list[Array]) -> None:
        """The lowest and highest values that the case has given so far, at the start and on its boundaries."""
        given = [state.extremes() for state in self.scheme.boundary_states.values()]
        signs = np.array([[-1], [1]])
        extremes = signs * self.world.maximum((np.array([*known, *given]) * signs).max(axis=0))
        sizes = natural_sizes(self.scheme.problem, np.abs(extremes).max(axis=0))
        self.ranges.extremes, self.ranges.scales = as_list(extremes), as_list(np.where(sizes > 1e-150, sizes, 1.0))
        self._set_scales()

    def take_ranges(self, extremes: list[list[float]], alone: bool) -> None:
        """Those of a run that this one starts from: alone, or beside those of the initial formulas."""
        own = np.array(self.ranges.extremes)
        theirs, shared = own.copy(), min(own.shape[1], len(extremes[0]))  # one of the two may have a bottom
        theirs[:, :shared] = np.array(extremes)[:, :shared]
        self._widen_extremes([theirs] if alone else [own, theirs])

    def _set_scales(self) -> None:
        ranges, scales = np.ptp(self.ranges.extremes, axis=0), np.array(self.ranges.scales)
        self.scheme.controls["inverse ranges"][:] = 1 / np.where(ranges > 1e-9 * scales, ranges, scales)
        self.scheme.controls["extremes"][:] = self.ranges.extremes
        self.scheme.controls["inverse scales"][:] = 1 / scales

    def on(self, scheme: Discretisation) -> "Stepper[Discretisation]":
        """One that goes on with the same clock on another scheme."""
        return Stepper(scheme, self._timeline, self.clock)

    def limit(self) -> None:
        """After the state was changed from outside."""
        self._attempt([self.scheme.passes.limit], 0.0)
        self._count_limiting()

    def measure(self) -> None:
        """Take the next step's length from the state itself."""
        passes = [self.scheme.passes.measure]
        if self.scheme.layout.local_steps:
            self.pacing.fastest_wave = self._attempt(passes, 0.0)[Report.SPEED]
        self.pacing.rate = self._attempt(passes, 0.0)[Report.RATE]

    def _attempt(self, passes: Sequence[Pass], step: float, votes: Sequence[float] = ()) -> list[float]:
        """Run some passes. Returns the maxima of the report over all ranks, and then those of the votes.

        Plain lists: after a sweep the caches are cold, which makes every NumPy call slow.
        """
        self._report[:] = 0.0
        self.scheme.accounts[:] = 0.0
        self.scheme.look_at_state()
        self.scheme.controls["step"][0] = step
        if self.scheme.layout.local_steps:
            self.scheme.controls["fastest wave"][0] = self.pacing.fastest_wave
        moving = self.scheme.moving
        for item in passes:
            if moving:
                self._move(moving, self.clock.time + item.time * step)
            self.scheme.run(item)
        started = perf_counter()
        own = [inf if isnan(sum(row)) else max(row) for row in as_list(self._report)[MAXIMA]]  # MPI may drop a NaN
        maxima = [*own, *votes, self._bad_boundary is not None]
        if self.world.size > 1:
            maxima = as_list(self.world.maximum(np.array(maxima, dtype=float)))
        self.seconds_waiting += perf_counter() - started
        if maxima[-1]:
            raise next(filter(None, self.world.gather_all(self._bad_boundary)))
        return maxima[:-1]

    def _move(self, tables: Sequence[Timed], time: float) -> None:
        try:
            for table in tables:
                table.move_to(time)
        except InputError as error:
            self._bad_boundary = self._bad_boundary or error

    def advance(self, until: float, votes: Sequence[float] = (), stretch: float = 1 + 1e-6) -> list[float]:
        """Take one step. If `until` is no more than `stretch` allowed steps away, land on it.

        The votes ride on its reduction: returns their maxima.
        """
        clock, pacing, passes = self.clock, self.pacing, self.scheme.passes.step
        for _ in range(MOST_TRIES):
            allowed = self.pace.allowed_step()
            step = self._timeline.longest_step(clock.time, allowed)
            arrives = self.course.keeps_time and until - clock.time <= step * stretch
            step = until - clock.time if arrives else step
            if allowed < COLLAPSE * pacing.longest_step:
                break
            maxima = self._attempt(passes, step, votes)
            pacing.rhs_evaluations += len(passes)
            met_rate = maxima[Report.QUICKENING if self.scheme.layout.local_steps else Report.RATE]
            if self.pace.judge(step, met_rate, maxima[Report.FAILED], maxima[Report.ERROR]):
                pacing.fastest_wave = maxima[Report.SPEED]
                self._accept(step, maxima[Report.RATE], until if arrives else clock.time + step)
                return maxima[MAXIMA.stop :]
            pacing.rejected_steps += 1
            if maxima[Report.FAILED]:
                self._after_failure()
            self.measure()
        raise self._breakdown(step)

    def _accept(self, step: float, rate: float, time: float) -> None:
        clock, pacing = self.clock, self.pacing
        self.scheme.accept()
        self.last_step = step
        self._count_limiting()
        self._books.enter_step()
        if self._has_moving_extremes:
            self._widen_extremes([np.array(self.ranges.extremes)])
        clock.steps, pacing.rate, pacing.largest_rate = clock.steps + 1, rate, max(pacing.largest_rate, rate)
        pacing.longest_step = max(pacing.longest_step, step if rate * step > 1e-3 else 0.0)
        clock.time = time if self.course.keeps_time else float(clock.steps)

    def _count_limiting(self) -> None:
        rows = as_list(self._report)[Report.LIMITED_IN_SPACE :]
        self._tallies = [sum(row, tally) for row, tally in zip(rows, self._tallies, strict=True)]

    def settle(self) -> Clock:
        """The clock, with all ranks' accounts and what their limiters did."""
        self._books.settle()
        in_space, in_random_space, variance = self.world.total(self._tallies).tolist()
        self._tallies = [0.0] * 3
        limiting = self.clock.of(Limiting)
        limiting.limited_in_space += in_space
        limiting.limited_in_random_space += in_random_space
        limiting.variance_removed += variance
        return self.clock

    def _breakdown(self, step: float) -> BreakdownError:
        fault = find_fault(self.scheme, "state")
        for item in self.scheme.passes.step:
            if fault is None:
                self._attempt([item], step)
                fault = find_fault(self.scheme, "next")
        self.measure()
        self.keep_fluxes()
        self.pacing.ceiling = NO_CEILING
        moment = self.course.moment(self.clock.time)
        has_limiter = self.scheme.problem.case.scheme.limiter != "none"
        cure = (
            "a stronger filter, a smaller time.cfl, or more stochastic.pieces"
            if has_limiter
            else 'scheme.limiter = "two-stage"'
        )
        sources = " or ".join(self.scheme.problem.sources.keys)
        advice = f"See whether {sources} is undefined or unbounded there. If not, try" if sources else "Try"
        return BreakdownError(
            f"the solution broke down at {moment}, even with a step of {step:.3g}: "
            f"{fault or fastest_place(self.scheme)}. {advice} {cure}"
        )
