"""The rules on a line. Waves cross all that lies between them, so one rule serves wherever the flow is stirred.

Ahead of the waves the flow is the same from element to element. There it stays as smooth in the inputs as it was
given, and a few nodes carry it.
"""

from math import inf

import numpy as np

from frsg_mpi.adaptive.choice import JUMP_LEVEL
from frsg_mpi.adaptive.foresight import foreseen_rule
from frsg_mpi.adaptive.judge import Verdict
from frsg_mpi.adaptive.scout import Scout
from frsg_mpi.adaptive.start import SMOOTH_LEVEL
from frsg_mpi.adaptive.stepper import AdaptiveStepper
from frsg_mpi.arrays import Array, as_list
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.solver.initial import InitialState
from frsg_mpi.stochastic.distributions import Uniform
from frsg_mpi.stochastic.ladder import COUNTS, capped, levels_of

WATCHFUL_RINGS, RINGS, CHEAP_RINGS = 6, 10, 20
CHEAP_NODES = 16  # up to here more rings cost less than more choices
REACH = 0.85
UNIFORM_SHARE = 0.68  # of the spectra's errors: on tubes the true ones are half of them, and 0.9 in one case of ten
CALM_LEVEL = 4
STIRRED = 0.02  # of a variable's mean deviation, between two neighbours
WORTH_GIVING_UP = 0.7
LEAST_GROWTH = 1.5  # of the nodes, in a run that starts again
MOST_SCOUTED_INPUTS = 6
FEW_SLOTS = 600  # up to here new rules cost more than they save


class LineStepper(AdaptiveStepper):
    patience = inf  # early errors say little of those at the output, and late nodes seldom save the run
    _boundaries_send = True

    @property
    def rings(self) -> int:
        """A step is so cheap that choices must be rare; but a shock that forms must find its nodes in time."""
        if max(self.clock.rule) < JUMP_LEVEL:
            return WATCHFUL_RINGS
        return CHEAP_RINGS if COUNTS[self.clock.rule].prod() <= CHEAP_NODES else RINGS

    @property
    def reach(self) -> float:
        """The rings begin at a wave's precursors, which the tight budget sees. At degree 0 those run too fast."""
        return REACH if self.scheme.problem.case.scheme.degree else super().reach

    def _project(self, initial: InitialState) -> None:
        clock, scheme = self.clock, self.scheme
        clock.shares_rule = True
        if clock.attempts or len(scheme.ladder.inputs) > MOST_SCOUTED_INPUTS:
            super()._project(initial)
            return
        scout = Scout(scheme, self._timeline)
        outlook = scout.look_ahead()
        self.seconds_ahead, self._boundaries_send = scout.seconds_ahead, outlook.boundaries_send
        super()._project(initial)
        clock.rule = as_list(foreseen_rule(outlook, scheme, np.array(clock.rule)))
        self._raise_at_start(initial)

    def _judge(self) -> tuple[Verdict, list[Array]]:
        verdict, rows = super()._judge()
        is_limited = self.clock.limited_in_space or self.world.total(self._tallies[0])
        if self.clock.steps and not is_limited:
            for axis, item in enumerate(self.scheme.ladder.inputs):
                if isinstance(item.distribution, Uniform):
                    verdict.errors[:, axis] *= UNIFORM_SHARE
        return verdict, rows

    def _shared_levels(self, levels: Array, verdict: Verdict) -> Array:
        shared = super()._shared_levels(levels, verdict)
        if COUNTS[self.clock.rule].prod() * self.scheme.total_elements <= FEW_SLOTS:
            return np.tile(self.world.maximum(shared.max(axis=0, initial=0)), (len(levels), 1))
        if self.scheme.layout.sources:  # they may stir the flow anywhere, at any time
            return shared
        is_calm = (levels <= CALM_LEVEL).all(axis=1) & ~self._is_stirred(verdict)
        return np.where(is_calm[:, None], np.minimum(shared, np.maximum(levels, SMOOTH_LEVEL)), shared)

    def _is_stirred(self, verdict: Verdict) -> Array:
        """For each element, whether it differs from a neighbour, or lies where a wave may come in."""
        scheme = self.scheme
        statistics, pairs = scheme.with_ghosts(verdict.statistics), scheme.sweep.neighbours
        differences = np.abs(statistics[pairs[:, 0]] - statistics[pairs[:, 1]])
        is_stirred = np.zeros(len(statistics), dtype=bool)
        is_stirred[pairs[(differences > STIRRED * verdict.sizes).any(axis=(1, 2))]] = True
        is_driven = any(state.depends_on_time for state in scheme.problem.boundary_states.values())
        if is_driven or (self._boundaries_send and not self.clock.steps):
            for sides in scheme.part.boundaries.values():
                is_stirred[sides // SIDES] = True
        return is_stirred[: len(scheme.shares)]

    def _rule_for_next_attempt(self, verdict: Verdict) -> Array:
        """A few nodes more may only be luckier, and a third run would cost far more than many."""
        present, needed = np.array(self.clock.rule), super()._rule_for_next_attempt(verdict)
        ample = np.minimum(levels_of(LEAST_GROWTH * COUNTS[present]), self.scheme.ladder.tops)
        is_rising = (needed > present) & (present >= JUMP_LEVEL)
        return capped(np.maximum(needed, ample * is_rising)[None])[0]

    def _spare_rings(self) -> int:
        return 0

    def _worth_taking(self, needed: Array) -> Array:
        """Nodes are given up only if that saves many, for it always loses something."""
        kept = np.maximum(needed, self.scheme.levels)
        fewest, most = self.world.total([COUNTS[levels].prod(axis=1).sum() for levels in (needed, kept)])
        return needed if fewest < WORTH_GIVING_UP * most else capped(kept)


def stepper_class(dimension: int) -> type[AdaptiveStepper]:
    return LineStepper if dimension == 1 else AdaptiveStepper
