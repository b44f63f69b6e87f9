"""Taking time steps, and taking them again when they fail."""

from collections.abc import Sequence
from math import inf, isnan
from time import perf_counter
from typing import Generic, TypeVar

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.errors import InputError, RunError
from frsg_mpi.kernels.layout import Report
from frsg_mpi.problem.states import GivenOpening
from frsg_mpi.resolution.timeline import Timeline
from frsg_mpi.solver.accounts import Accounts
from frsg_mpi.solver.diagnosis import fastest_place, find_fault
from frsg_mpi.solver.discretisation import Discretisation
from frsg_mpi.solver.initial import InitialState, natural_sizes
from frsg_mpi.solver.pace import Pace
from frsg_mpi.solver.passes import Pass
from frsg_mpi.solver.scheme import Scheme
from frsg_mpi.solver.sites import Timed
from frsg_mpi.storage.clock import NO_CEILING, Clock

Kind = TypeVar("Kind", bound=Scheme)

MOST_TRIES = 12
COLLAPSE = 1e-6  # of the longest step so far
LEAST_SPEED = 0.2  # of the fastest wave anywhere: what a steady run's local steps are prepared for
BEFORE_THE_START = -1e-300  # what has arrived at the start is stamped before the clock, like all that has arrived
MAXIMA = slice(0, Report.RESIDUAL)


class Stepper(Generic[Kind]):
    """Collective. Steps are chosen and judged by maxima, so they are the same on any number of ranks."""

    def __init__(self, scheme: Kind, timeline: Timeline, clock: Clock | None = None) -> None:
        """Without a clock the run starts from its initial state."""
        self.scheme, self.world, self.settings = scheme, scheme.world, scheme.problem.case.time
        self.clock, self._timeline = clock or Clock(), timeline
        self.seconds_waiting = 0.0
        self.seconds_ahead = 0.0  # of steps that were taken before the start, to choose random nodes
        self.is_spoilt = False  # then it will start again, and need not wait for an output to find that out
        self.last_step = 0.0  # while the register "next" holds the state before it
        self._tallies = [0.0] * 3
        self._bad_boundary: InputError | None = None
        self.take_scheme()
        if clock is None:
            self.begin()
            return
        if not (clock.accounts or self.settings.steady):  # it was stored before runs kept accounts
            self._accounts.open()
        if not scheme.has_stored_fluxes:
            self.keep_fluxes()

    def take_scheme(self) -> None:
        """After it was set."""
        scheme = self.scheme
        self._report = scheme.controls["report"]
        given = scheme.problem.boundary_states.values()
        self._has_moving_extremes = any(own.depends_on_time and not isinstance(own, GivenOpening) for own in given)
        self.pace = Pace(scheme, self.clock, bool(scheme.moving or scheme.layout.sources or scheme.layout.has_inflows))
        self._accounts = Accounts(scheme, self.clock)
        if self.clock.extremes:
            self._place_boundaries()
            self._set_scales()

    def _place_boundaries(self) -> None:
        with self.world.together():
            for state in self.scheme.boundary_states.values():
                state.move_to(self.clock.time)

    def begin(self) -> None:
        """From the initial state, with a fresh clock."""
        scheme, initial = self.scheme, InitialState(self.scheme.problem)
        self._tallies = [0.0] * 3
        self._project(initial)
        self._place_boundaries()
        self.clock.warnings += initial.warnings(scheme.part.cells, self.world)
        self._widen_extremes([initial.extremes])
        self.limit()
        self._remember(BEFORE_THE_START)
        if not self.settings.steady:
            self._accounts.open()
        self.measure()
        self.keep_fluxes()
        self.clock.first_rate = self.clock.largest_rate = self.clock.rate
        self.pace.start_gently()

    def _remember(self, time_before: float) -> None:
        """Bring the peaks and the arrival time up to date."""
        if passes := self.scheme.passes.remember:
            self._move(self.scheme.timed_coefficients, self.clock.time)
            self.scheme.controls["step times"][:] = time_before, self.clock.time
            for item in passes:
                self.scheme.run(item)

    def keep_fluxes(self) -> None:
        """For monitors of mass flow, where no step has left its fluxes: take those of the state."""
        if passes := self.scheme.passes.keep_fluxes:
            self._attempt(passes, 0.0)

    def _project(self, initial: InitialState) -> None:
        assert isinstance(self.scheme, Discretisation)
        self.scheme.start_from(initial)

    def warm_up(self) -> None:
        """Compile the loops that choose random nodes, and change nothing."""

    def start_again_if_needed(self) -> bool:
        """Before an output. Whether the run has gone back to its initial state, to reach its tolerance."""
        return False

    def _after_failure(self) -> None:
        """Before a step that gave an inadmissible state is taken again."""

    def _widen_extremes(self, known: list[Array]) -> None:
        """The lowest and highest values that the case has given so far, at the start and on its boundaries."""
        given = [state.extremes() for state in self.scheme.boundary_states.values()]
        signs = np.array([[-1], [1]])
        extremes = signs * self.world.maximum((np.array([*known, *given]) * signs).max(axis=0))
        sizes = natural_sizes(self.scheme.problem, np.abs(extremes).max(axis=0))
        self.clock.extremes, self.clock.scales = as_list(extremes), as_list(np.where(sizes > 1e-150, sizes, 1.0))
        self._set_scales()

    def _set_scales(self) -> None:
        ranges, scales = np.ptp(self.clock.extremes, axis=0), np.array(self.clock.scales)
        self.scheme.controls["inverse ranges"][:] = 1 / np.where(ranges > 1e-9 * scales, ranges, scales)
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
            self.clock.fastest_wave = self._attempt(passes, 0.0)[Report.SPEED]
        self.clock.rate = self._attempt(passes, 0.0)[Report.RATE]

    def _attempt(self, passes: Sequence[Pass], step: float, signals: Sequence[float] = ()) -> list[float]:
        """Run some passes. Returns the maxima of the report over all ranks, and then those of the signals.

        Plain lists: after a sweep the caches are cold, which makes every NumPy call slow.
        """
        self._report[:] = 0.0
        self.scheme.accounts[:] = 0.0
        self.scheme.look_at_state()
        self.scheme.controls["step"][0] = step
        if self.scheme.layout.local_steps:
            self.scheme.controls["least speed"][0] = LEAST_SPEED * self.clock.fastest_wave
        moving = self.scheme.moving
        for item in passes:
            if moving:
                self._move(moving, self.clock.time + item.time * step)
            self.scheme.run(item)
        started = perf_counter()
        own = [inf if isnan(sum(row)) else max(row) for row in as_list(self._report)[MAXIMA]]  # MPI may drop a NaN
        maxima = [*own, *signals, self._bad_boundary is not None]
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

    def advance(self, until: float, signals: Sequence[float] = ()) -> list[float]:
        """Take one step, no further than `until`. The signals ride on its reduction: returns their maxima."""
        clock, passes = self.clock, self.scheme.passes.step
        for _ in range(MOST_TRIES):
            allowed = self.pace.allowed_step()
            step = self._timeline.longest_step(clock.time, allowed)
            arrives = not self.settings.steady and until - clock.time <= step * (1 + 1e-6)
            step = until - clock.time if arrives else step
            if allowed < COLLAPSE * clock.longest_step:
                break
            maxima = self._attempt(passes, step, signals)
            clock.rhs_evaluations += len(passes)
            met_rate = maxima[Report.QUICKENING if self.scheme.layout.local_steps else Report.RATE]
            if self.pace.judge(step, met_rate, maxima[Report.FAILED], maxima[Report.ERROR]):
                clock.fastest_wave = maxima[Report.SPEED]
                self._accept(step, maxima[Report.RATE], until if arrives else clock.time + step)
                return maxima[MAXIMA.stop :]
            clock.rejected_steps += 1
            if maxima[Report.FAILED]:
                self._after_failure()
            self.measure()
        raise self._breakdown(step)

    def _accept(self, step: float, rate: float, time: float) -> None:
        clock = self.clock
        self.scheme.accept()
        self.last_step = step
        self._count_limiting()
        self._accounts.enter_step()
        if self._has_moving_extremes:
            self._widen_extremes([np.array(clock.extremes)])
        clock.steps, clock.rate, clock.largest_rate = clock.steps + 1, rate, max(clock.largest_rate, rate)
        clock.longest_step = max(clock.longest_step, step if rate * step > 1e-3 else 0.0)
        time_before, clock.time = clock.time, float(clock.steps) if self.settings.steady else time
        self._remember(time_before)
        if self.settings.steady:
            clock.residual = float(np.sqrt(self.world.total(self._report[Report.RESIDUAL].sum())))
            clock.largest_residual = max(clock.largest_residual, clock.residual)

    def _count_limiting(self) -> None:
        rows = as_list(self._report)[Report.LIMITED_IN_SPACE :]
        self._tallies = [sum(row, tally) for row, tally in zip(rows, self._tallies, strict=True)]

    def settle(self) -> Clock:
        """The clock, with all ranks' accounts and what their limiters did."""
        if not self.settings.steady:
            self._accounts.settle()
        in_space, in_random_space, variance = self.world.total(self._tallies).tolist()
        self._tallies = [0.0] * 3
        self.clock.limited_in_space += in_space
        self.clock.limited_in_random_space += in_random_space
        self.clock.variance_removed += variance
        return self.clock

    def _breakdown(self, step: float) -> RunError:
        fault = find_fault(self.scheme, "state")
        for item in self.scheme.passes.step:
            if fault is None:
                self._attempt([item], step)
                fault = find_fault(self.scheme, "next")
        self.measure()
        self.keep_fluxes()
        self.clock.ceiling = NO_CEILING
        moment = f"step {self.clock.steps}" if self.settings.steady else f"t = {self.clock.time:.6g}"
        has_limiter = self.scheme.problem.case.scheme.limiter != "none"
        cure = (
            "a stronger filter, a smaller time.cfl, or more stochastic.pieces"
            if has_limiter
            else 'scheme.limiter = "two-stage"'
        )
        sources = " or ".join(self.scheme.problem.sources.keys)
        advice = f"See whether {sources} is undefined or unbounded there. If not, try" if sources else "Try"
        return RunError(
            f"the solution broke down at {moment}, even with a step of {step:.3g}: "
            f"{fault or fastest_place(self.scheme)}. {advice} {cure}"
        )
