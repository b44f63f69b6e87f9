"""Which nodes a campaign solves, round by round."""

from collections.abc import Callable
from functools import partial

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.drivers.campaign.effects import Effects, effects, varying
from frsg_mpi.drivers.campaign.grids import Seeds, first_grid
from frsg_mpi.drivers.campaign.increments import IncrementRefinement
from frsg_mpi.drivers.campaign.nodes import rows_of
from frsg_mpi.drivers.campaign.outputs import Measure, Outputs, Sums
from frsg_mpi.drivers.campaign.refinement import Refinement, rounded
from frsg_mpi.drivers.campaign.sizing import most_nodes
from frsg_mpi.problem.problem import Problem
from frsg_mpi.stochastic.nested import Index, NestedGrid
from frsg_mpi.stochastic.spaces import RandomSpace, Sampling
from frsg_mpi.stochastic.statistics import standard_errors

Survey = Callable[[Measure], Outputs]  # applies a measure to all that the tolerance covers
RULE_OF_THREE = 3  # n samples lack an event of probability 3 / n in one case of twenty


class Planner:
    """This one has fixed nodes: a single round, and no estimate."""

    has_estimate = False
    cure = ""  # for an error that stays above the tolerance

    def __init__(self, space: RandomSpace) -> None:
        self.space = space

    def errors(self, survey: Survey) -> dict[str, float]:
        """Of each output, once the space's nodes are solved. Collective."""
        return {}

    def grow(self) -> bool:
        """After `errors`: take the next round's space. Returns whether there is one."""
        return False

    def spare_nodes(self) -> list[Array]:
        """The inputs' values at nodes that a later round is likely to want."""
        return []

    def do_without(self, has_failed: Callable[[Array], bool]) -> None:
        """Leave out those of the failed nodes on which no answer rests."""


class GridPlanner(Planner):
    has_estimate = True
    space: NestedGrid

    def __init__(self, space: NestedGrid, tolerance: float, most_nodes: int, is_first: bool) -> None:
        """A first grid is one that has given no result yet."""
        self.space, self._tolerance, self._most_nodes, self._is_first = space, tolerance, most_nodes, is_first
        self._refinement: Refinement | None = None
        self.cure = "Raise stochastic.max_nodes and add --resume, or put the tolerance on a few numbers with "
        self.cure += "stochastic.quantities"
        if len(space.inputs) > 1:
            self.cure += '. Where the flow jumps with several inputs at once, method = "quasi-monte-carlo" does better'

    def errors(self, survey: Survey) -> dict[str, float]:
        """From then on the grid has splines along each input on which those foresaw its nodes better."""
        outputs = survey(self._surprises)
        local, by_splines = rounded(
            np.sum([sums[1] / outputs.sizes[name] for name, sums in outputs.sums.items()], axis=0)
        ).T
        self.space = self.space.with_splines(as_list(np.flatnonzero(by_splines < local)))
        outputs = survey(partial(effects, self.space))
        measured = {name: Effects(*sums) for name, sums in outputs.sums.items()}
        kind = IncrementRefinement if self.space.increments else Refinement
        self._refinement, self._is_first = kind(self.space, measured, outputs.sizes, self._tolerance), False
        return self._refinement.errors

    def _surprises(self, values: Array, weights: Array) -> Sums:
        """With a rough deviation, which only weighs one output against another."""
        values, weights = varying(values, weights)
        return [weights @ values.std(axis=1), self.space.surprises(values) @ weights]

    def grow(self) -> bool:
        assert self._refinement
        grid = self._refinement.next_grid(self._most_nodes)
        has_grown = grid.pieces > self.space.pieces
        self.space = grid if has_grown else self.space
        return has_grown

    def spare_nodes(self) -> list[Array]:
        indices = self._refinement.spare() if self._refinement else [child for *_, child in self.space.frontier]
        columns = np.array(indices, dtype=int).reshape(-1, len(self.space.inputs)).T
        return list(
            np.column_stack([own.values(row) for own, row in zip(self.space.hierarchies, columns, strict=True)])
        )

    def do_without(self, has_failed: Callable[[Array], bool]) -> None:
        """The first tensor grid gives way to a sparse one, for which its corners are only trials."""
        grid, rows = self.space, rows_of(self.space)
        nodes, corners = grid.grid, grid.corners
        if grid.increments and self._is_first:
            moves = np.count_nonzero(grid.numbers, axis=1)
            nodes = [index for index, count in zip(nodes, moves, strict=True) if count <= 1]
            corners = rows[: grid.size][moves > 1]
        failed = {index for index, row in zip(grid.grid, rows, strict=False) if has_failed(row)}
        nodes = [index for index in nodes if not (index in failed and self._is_first and _is_in_tail(grid, index))]
        corners = corners[[not has_failed(row) for row in corners]]
        self.space = NestedGrid(grid.inputs, nodes, corners, grid.samples)


def _is_in_tail(grid: NestedGrid, index: Index) -> bool:
    return any(own.is_beyond_ends(number) for own, number in zip(grid.hierarchies, index, strict=True))


class SamplePlanner(Planner):
    """It doubles the samples, and the new ones continue the sequences of the old."""

    has_estimate = True
    cure = "Raise stochastic.max_nodes and add --resume, or raise the tolerance"
    space: Sampling

    def __init__(self, space: Sampling, most_nodes: int) -> None:
        self.space, self._most_nodes = space, most_nodes

    def _measure(self, values: Array, weights: Array) -> Sums:
        """The deviation, and the standard errors of the mean and of the deviation."""
        is_finite = np.isfinite(values).all(axis=1)
        values, weights = values[is_finite], weights[is_finite]
        return [weights @ np.sqrt(self.space.variance(values)), *(standard_errors(self.space, values) @ weights)]

    def errors(self, survey: Survey) -> dict[str, float]:
        """Samples that are all the same have no standard error. Then it is the chance of an event that they lack."""
        outputs = survey(self._measure)
        errors = {name: float(max(sums[1:])) / outputs.sizes[name] for name, sums in outputs.sums.items()}
        doubted = outputs.quantities if any(errors.values()) else list(errors)
        return errors | {name: RULE_OF_THREE / self.space.pieces for name in doubted if not errors[name]}

    def grow(self) -> bool:
        if 2 * self.space.pieces > self._most_nodes:
            return False
        self.space = self.space.resized(2 * self.space.pieces)
        return True


def planner_for(problem: Problem, has_result: bool, seeds: Seeds) -> Planner:
    """With a stored result, the problem has that result's nodes."""
    space, settings = problem.space, problem.case.stochastic
    if not settings.has_tolerance:
        return Planner(space)
    if isinstance(space, Sampling):
        return SamplePlanner(space, most_nodes(problem))
    if has_result and isinstance(space, NestedGrid):
        return GridPlanner(space, settings.tolerance, most_nodes(problem), is_first=False)
    grid = first_grid(problem.whole_inputs, most_nodes(problem), seeds)
    return GridPlanner(grid, settings.tolerance, most_nodes(problem), is_first=True)
