"""Cycles of plain steps and one correction, which begin at degree 1."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.scheme.steady.correction import Correction
from frsg_mpi.scheme.steady.drift import LEAST_STEPS
from frsg_mpi.scheme.steady.effort import Cycling, Effort
from frsg_mpi.scheme.steady.streamlines import Streamlines, has_streamlines
from frsg_mpi.scheme.stepper import Stepper

# Degree 1 finds the shocks' places, which a higher degree takes several times as long to creep to.
STARTING_DEGREE = 1
STARTING_RESIDUAL = 1e-4  # a creeping shock keeps it between 2e-4 and 1e-3
STARTING_CYCLES = 200


class Cycles:
    """Collective. Takes the place of a stepper; between two calls the state is always in the stepper's own scheme."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._clock = stepper, stepper.clock
        self._state, self._residual = stepper.clock.of(Cycling), stepper.residual
        self._effort, self._correction = Effort(stepper.clock), Correction(stepper.scheme)
        self._streamlines = Streamlines(stepper.scheme.part) if has_streamlines(stepper.scheme.problem) else None
        self._starter: Stepper | None = None
        if self._state.starting_degree:
            self._descend()

    def advance(self, until: float, votes: Sequence[float] = ()) -> list[float]:
        """Correct the means, and take some plain steps, whose last gives the residual."""
        is_first = self._clock.steps < LEAST_STEPS  # these steps say what the residual is measured against
        if is_first or self._effort.has_given_up:
            return self._stepper.advance(until, votes)
        is_high = self._stepper.scheme.problem.case.scheme.degree > STARTING_DEGREE
        if is_high and not (self._state.cycles or self._state.has_shocks_in_place):
            self._descend()
        stepper = self._starter or self._stepper
        degree, largest = stepper.scheme.problem.case.scheme.degree, self._residual.largest_residual
        if stepper.last_step:
            effort = self._effort
            effort.follow(self._correction.apply(stepper, effort.courant, effort.share(degree), effort.is_lazy))
        answers = self._smooth(stepper, degree, until, votes)
        if largest:  # a correction's jolt must not loosen the tolerance
            self._residual.largest_residual = largest
        self._effort.review()
        if self._starter:
            self._report_up(self._starter)
        return answers

    def _smooth(self, stepper: Stepper, degree: int, until: float, votes: Sequence[float]) -> list[float]:
        """Halfway through the steps, each correction has had some to work off the other's jolt."""
        effort, clock = self._effort, self._clock
        steps = effort.steps(degree)
        if effort.averages(degree) and clock.time + 2 * steps <= until:
            _average(stepper, steps)
            steps = ceil(steps / 3)
        steps = min(steps, ceil(until - clock.time))
        for step in range(steps):
            if self._streamlines and step and step == ceil(steps / 2):
                self._streamlines.apply(stepper, effort.transport_share, effort.keeps_streamlines)
            answers = stepper.advance(until, votes)
        return answers

    def _descend(self) -> None:
        scheme = self._stepper.scheme
        problem = scheme.problem.at_degree(STARTING_DEGREE)
        lower = Discretisation(problem, scheme.part, scheme.world)
        scheme.seconds_compiling += lower.seconds_compiling
        self._state.starting_degree = STARTING_DEGREE
        self._starter = self._stepper.on(lower)
        for old, new in zip(scheme.blocks, lower.blocks, strict=True):
            if "bottom" in old.stored and "bed" not in new.stored:  # subcells have sampled their own
                np.matmul(new.element.projection_from(old.element), old.stored["bottom"], out=new.stored["bottom"])
        _transfer(self._stepper, self._starter)
        self._starter.measure()

    def _report_up(self, starter: Stepper) -> None:
        _transfer(starter, self._stepper)
        self._stepper.keep_fluxes()
        most_steps = (self._stepper.settings.max_steps or np.inf) / 4
        has_time = self._state.cycles < STARTING_CYCLES and self._clock.steps < most_steps
        if self._residual.relative > STARTING_RESIDUAL and has_time and not self._effort.has_given_up:
            return
        starter.settle()
        self._starter, self._stepper.last_step = None, 0.0
        self._stepper.measure()
        self._state.starting_degree = self._state.retreats = 0
        self._residual.residual = self._residual.largest_residual
        self._effort.start_anew()


def _average(stepper: Stepper, steps: int) -> None:
    """Take some steps, and put their average in the place of the last.

    That stills sound which rings between walls: the scheme hardly damps it, and the means hardly see it.
    """
    scheme = stepper.scheme
    for blocks in scheme.blocks:
        blocks.stored["sum"][:] = 0.0
    for _ in range(steps):
        stepper.advance(np.inf)
        scheme.run(scheme.passes.add_to_sum)
    for blocks in scheme.blocks:
        np.multiply(blocks.stored["sum"], 1 / steps, out=blocks.stored["state"])


def _transfer(source: Stepper, target: Stepper) -> None:
    """Project the state on the other degree. Both have their elements in the same lanes."""
    for old, new in zip(source.scheme.blocks, target.scheme.blocks, strict=True):
        matrix = new.element.projection_from(old.element)
        np.matmul(matrix, old.stored["state"], out=new.stored["state"])
    target.limit()
