"""The simple form: one rule for the whole mesh, raised until the tolerance holds. It is plain collocation.

It serves where a change of rule would disturb the flow or lose its past: in steady runs, on terrain, on moved meshes
and with peaks.
"""

import numpy as np

from frsg_mpi.adaptive import choice
from frsg_mpi.adaptive.judge import Nodal, Verdict, judge, totals_by_level
from frsg_mpi.adaptive.start import SMOOTH_LEVEL, guessed_levels
from frsg_mpi.arrays import Array, as_list
from frsg_mpi.mesh.parts import Part
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.problem import Problem
from frsg_mpi.resolution.audit import Findings
from frsg_mpi.solver.blocks import mean_weights
from frsg_mpi.solver.discretisation import Discretisation
from frsg_mpi.solver.initial import InitialState
from frsg_mpi.solver.stepper import Stepper
from frsg_mpi.solver.warm_start import start_near
from frsg_mpi.stochastic.ladder import COUNTS, capped
from frsg_mpi.storage.clock import Clock

MOST_ATTEMPTS = 6


def first_rule(problem: Problem, part: Part, world: World, findings: Findings) -> list[int]:
    """What the case's formulas need. Collective."""
    needs = findings.needs
    guess = guessed_levels(problem, part.cells, world, needs.rough).max(axis=0, initial=SMOOTH_LEVEL)
    levels = np.max([world.maximum(guess), needs.given, *needs.boundaries.values()], axis=0)
    return as_list(capped(np.minimum(levels, problem.ladder.tops)[None])[0])


class OneRuleStepper(Stepper[Discretisation]):
    def __init__(
        self, scheme: Discretisation, findings: Findings, clock: Clock | None, rule: list[int], most_nodes: int
    ) -> None:
        """`most_nodes` is what the memory holds."""
        self._most_nodes, self._tolerance = most_nodes, scheme.problem.case.stochastic.tolerance
        self._findings = findings
        super().__init__(scheme, findings.timeline_for(scheme.problem), clock)
        self.clock.rule = rule

    def warm_up(self) -> None:
        totals_by_level(self.world, self._judge().errors)

    def _judge(self) -> Verdict:
        scheme, states, volumes = self.scheme, [], []
        scheme.problem.ladder.reach(np.array(self.clock.rule))
        scales = self._scales()
        for blocks in scheme.blocks:
            elements, weights = np.arange(len(blocks)), scheme.problem.space.weights
            values = [blocks.read("state", elements)[:, :, : scheme.layout.carried]]  # a bottom is no result
            values += [blocks.read("peaks", elements)] if scheme.layout.records_of_past else []
            rows = np.concatenate(values, axis=2)
            rows = rows.reshape(len(blocks) * len(weights), rows.shape[2], blocks.element.size)
            levels = np.tile(self.clock.rule, (len(blocks), 1))
            in_space = mean_weights(blocks.element, blocks.cells.jacobians(blocks.element.points))
            states.append(Nodal(rows, np.tile(weights, len(blocks)), len(weights) * elements, levels, in_space))
            volumes.append(blocks.cells.volumes())
        own = np.concatenate(volumes)
        count = sum(self.world.gather_all(len(own)))
        shares = own / self.world.exact_total(own[:, None], count)[0]
        shocks_move = not (self.settings.steady or scheme.layout.has_terrain)  # a shore would pass for a shock
        return judge(scheme.problem.ladder, self.world, states, shares, count, scales, shocks_move)

    def _scales(self) -> Array:
        """Of the conserved variables, and then of the peaks."""
        peaks = np.zeros(self.scheme.layout.records_of_past)
        for blocks in self.scheme.blocks if len(peaks) else ():
            peaks = np.maximum(peaks, np.abs(blocks.stored["peaks"]).max(axis=(0, 1, 3, 4, 5), initial=0.0))
        peaks = self.world.maximum(peaks)
        return np.append(self.clock.scales[: self.scheme.layout.carried], np.where(peaks > 1e-100, peaks, 1.0))

    def _totals(self) -> Array:
        totals = totals_by_level(self.world, self._judge().errors)
        self.clock.estimated_error = float(np.linalg.norm(totals[np.arange(len(totals)), self.clock.rule]))
        return totals

    def settle(self) -> Clock:
        self._totals()
        return super().settle()

    def start_again_if_needed(self) -> bool:
        clock, ladder, totals = self.clock, self.scheme.problem.ladder, self._totals()
        if clock.estimated_error <= self._tolerance or clock.attempts + 1 >= MOST_ATTEMPTS:
            return False
        rule = choice.one_rule(totals, np.array(clock.rule), ladder.tops, self._tolerance)
        if as_list(rule) == clock.rule or COUNTS[rule].prod() > self._most_nodes:
            return False
        old = self.scheme
        self.scheme = Discretisation(old.problem.with_space(ladder.space(rule)), old.part, self.world, like=old)
        self.scheme.seconds_compiling += old.seconds_compiling
        self._timeline = self._findings.timeline_for(self.scheme.problem)
        self.take_scheme()
        if self.settings.steady:
            self._go_on_from(old, as_list(rule))
        else:
            clock.start_again(as_list(rule))
            self.begin()
        return True

    def _go_on_from(self, old: Discretisation, rule: list[int]) -> None:
        clock, new = self.clock, self.scheme
        new.start_from(InitialState(new.problem))
        for before, after in zip(old.blocks, new.blocks, strict=True):
            elements = np.arange(len(before))
            start_near(new.problem, after, elements, before.read("state", elements), old.problem.space)
        clock.rule, clock.attempts = rule, clock.attempts + 1
        clock.unsettle()
        self.last_step = 0.0
        self.limit()
        self.measure()
