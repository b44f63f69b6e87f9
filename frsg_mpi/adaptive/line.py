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
from frsg_mpi.stochastic.ladder import COUNTS, capped

RINGS, CHEAP_NODES = 10, 16
REACH = 0.85
UNIFORM_SHARE = 0.68  # of the spectra's errors: on tubes the true ones are half of them, and 0.9 in one case of ten
CALM_LEVEL = 4
STIRRED = 0.02  # of a variable's mean deviation, between two neighbours
WORTH_GIVING_UP = 0.7
FEW_SLOTS = 600  # up to here new rules cost more than they save


class LineStepper(AdaptiveStepper):
    second_aim = 0.45  # a third run would cost far more than these nodes
    patience = inf  # early errors say little of those at the output, and late nodes seldom save the run
    _boundaries_send = True

    @property
    def reach(self) -> float:
        """The rings begin at a wave's precursors, which the tight budget sees. At degree 0 those run too fast."""
        return REACH if self.scheme.problem.case.scheme.degree else super().reach

    @property
    def rings(self) -> int:
        """A step is so cheap that choices must be rare; but a shock that forms must find its nodes in time."""
        rule = self.clock.rule
        is_cheap = max(rule) >= JUMP_LEVEL and COUNTS[rule].prod() <= CHEAP_NODES
        return 2 * RINGS if is_cheap else RINGS

    def _project(self, initial: InitialState) -> None:
        clock, scheme = self.clock, self.scheme
        clock.shares_rule = True
        if clock.attempts:
            super()._project(initial)
            return
        scout = Scout(scheme, self._timeline)
        outlook = scout.look_ahead()
        self.seconds_ahead, self._boundaries_send = scout.seconds_ahead, outlook.boundaries_send
        clock.is_limited = outlook.is_limited
        super()._project(initial)
        clock.rule = as_list(foreseen_rule(outlook, scheme, np.array(clock.rule)))
        self._raise_at_start(initial)

    def _judge(self) -> tuple[Verdict, list[Array]]:
        verdict, rows = super()._judge()
        for axis, item in enumerate(self.scheme.ladder.inputs):
            if self.clock.steps and not self.clock.is_limited and isinstance(item.distribution, Uniform):
                verdict.errors[:, axis] *= UNIFORM_SHARE
        return verdict, rows

    def _shared_levels(self, levels: Array, verdict: Verdict) -> Array:
        rule, shared = np.array(self.clock.rule), super()._shared_levels(levels, verdict)
        if COUNTS[rule].prod() * self.scheme.total_elements <= FEW_SLOTS:
            return np.tile(self.world.maximum(shared.max(axis=0, initial=0)), (len(levels), 1))
        if self.scheme.layout.sources:  # they may stir the flow anywhere, at any time
            return shared
        is_calm = (levels <= CALM_LEVEL).all(axis=1) & ~self._is_stirred(verdict)
        return np.where(is_calm[:, None], np.minimum(shared, np.maximum(levels, SMOOTH_LEVEL)), shared)

    def _is_stirred(self, verdict: Verdict) -> Array:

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

    def _spare_rings(self) -> int:
        return 0

    def _worth_taking(self, needed: Array) -> Array:
        """Nodes are given up only if that saves many, for it always loses something."""
        kept = np.maximum(needed, self.scheme.levels)
        fewest, most = self.world.total([COUNTS[levels].prod(axis=1).sum() for levels in (needed, kept)])
        return needed if fewest < WORTH_GIVING_UP * most else capped(kept)
