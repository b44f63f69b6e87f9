"""The error of a nested grid, and the nodes that would lower it most.

The error is what the nodes that are still missing would change. A node's children are expected to change the
statistics less than it did, by the factor by which it changed them less than its parent. What inputs do together
is foreseen as in a product once they have moved together, and until then is left to the trials.
"""

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from math import prod

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.drivers.campaign.effects import Effects, trial_scales
from frsg_mpi.drivers.campaign.grids import FIVE_NODES_UP_TO, with_trials
from frsg_mpi.stochastic.hierarchy import parent_of
from frsg_mpi.stochastic.nested import Index, NestedGrid, moved, parents, with_ancestors

LARGE_GRID = 64
SMALL_MISS = 0.05  # of the deviation: half of what a run may never be wrong by without a warning
FASTEST_DECAY = 1 / 16  # that of a cubic's error when its gap is halved
KINK_DECAY = 1 / 4  # the same at a kink
BULK = 0.7  # Dörfler's marking: a round takes the nodes that hold this share of the error
MOST_GROWTH = 0.5  # of a grid in one round
LEAST_GROWTH = 4  # nodes
DIGITS = 6  # of an error that count in a choice, so that the order of a sum over ranks does not


def rounded(values: Array) -> Array:
    fractions, exponents = np.frexp(np.where(values > 1e-12, values, 0.0))
    return np.ldexp(fractions.round(DIGITS), exponents)


def decay(effect: Array, effect_before: Array) -> Array:
    return (effect / np.maximum(effect_before, 1e-300)).clip(FASTEST_DECAY, 1.0)


class Refinement:
    """It takes nodes one by one. `sizes` are what each output's error is measured against."""

    def __init__(
        self, grid: NestedGrid, outputs: Mapping[str, Effects], sizes: Mapping[str, float], tolerance: float
    ) -> None:
        self._tolerance = tolerance
        self._grid, self._rows = grid, {index: row for row, index in enumerate(grid.grid)}
        self._effects = rounded(np.array([own.of_nodes.max(axis=0) / sizes[name] for name, own in outputs.items()]).T)
        # An output's error has two parts: what only the trials see, and what the missing children are expected to add.
        self._unseen = rounded(np.array([own.unseen / sizes[name] for name, own in outputs.items()]))
        self._misses = np.sum([own.misses / sizes[name] for name, own in outputs.items()], axis=0)
        likeness = [np.linalg.norm(own.changes[:-1]) / max(own.changes[-1], 1e-300) for own in outputs.values()]
        self._likeness = rounded(np.square(likeness))  # 1 if all points of an output change in proportion
        self._expected: dict[Index, Array] = {}
        for index, expected in self._expectations():
            self._expected[index] = np.maximum(expected, self._expected.get(index, 0.0))
        self._foreseen = self._total(self._expected)
        newer_half = rounded(np.array([own.of_newer_half.max() / sizes[name] for name, own in outputs.items()]))
        self.errors = dict(zip(outputs, self._errors(newer_half).tolist(), strict=True))

    def _expectations(self) -> Iterator[tuple[Index, Array]]:
        """Missing nodes, with what they are expected to change in each output."""
        yield from ((child, self._of_child(index, axis, child)) for index, axis, child in self._grid.frontier)
        yield from self._of_crossings()
        yield from self._of_tails()

    def _of_tails(self) -> Iterator[tuple[Index, Array]]:
        """Where a parabola was far off between an input's ends, what goes on beyond them is a guess. A grid of few
        inputs has asked there from the start."""
        grid, centre = self._grid, (0,) * len(self._grid.inputs)
        for axis, hierarchy in enumerate(grid.hierarchies if len(centre) > FIVE_NODES_UP_TO else ()):
            on_axis = (index for index in grid.grid if index == moved(centre, axis, index[axis]))
            rows = [self._rows[index] for index in on_axis if hierarchy.level(index[axis]) > 1]
            excess = self._effects[rows].max(axis=0, initial=SMALL_MISS) - SMALL_MISS
            tails = (moved(centre, axis, number) for number in hierarchy.tails() if excess.any())
            yield from ((index, FASTEST_DECAY * excess) for index in tails if index not in self._rows)

    def _of_crossings(self) -> Iterator[tuple[Index, Array]]:
        """A node that moves in a further input: as in a product, parent × parent / their common parent."""
        for index in self._next_to_grid():
            axes = as_list(np.flatnonzero(index))
            guesses = []
            for first, second in itertools.combinations(axes, 2):
                one, other = (moved(index, axis, parent_of(index[axis])) for axis in (first, second))
                common = moved(one, second, other[second])
                if any(common):
                    a, b, c = (self._effects[self._rows[own]] for own in (one, other, common))
                    guesses.append(np.minimum(a * b / np.maximum(c, 1e-300), np.minimum(a, b)))
            if guesses:
                yield index, np.median(guesses, axis=0)

    def _of_child(self, index: Index, axis: int, child: Index) -> Array:
        """A node may lie where the interpolant happens to be right, unless the output has many unlike points. So its
        effect counts as no less than its parent's would have become: at a kink, or along splines for a cubic."""
        hierarchy, parent = self._grid.hierarchies[axis], moved(index, axis, parent_of(index[axis]))
        effect, before = self._effects[self._rows[index]], self._effects[self._rows[parent]]
        if (level := hierarchy.level(index[axis])) > 1:
            least = FASTEST_DECAY if 3 < level <= hierarchy.spline_levels + 1 else KINK_DECAY
            effect = np.maximum(effect, least * hierarchy.share_of_parent(index[axis]) * self._likeness * before)
        return effect * decay(effect, before) * hierarchy.share_of_parent(child[axis])

    def _total(self, missing: Mapping[Index, Array]) -> Array:
        return sum(missing.values(), np.zeros_like(self._unseen))

    def _errors(self, newer_half: Array) -> Array:
        """In a large grid the nodes' changes cancel in part, and the trials' misses are mostly wiggles that average
        out. Then what the last doubling of the nodes changed is the sharper measure."""
        cautious = self._foreseen + self._unseen
        if self._grid.size < LARGE_GRID:
            return cautious
        in_squares = np.linalg.norm([np.zeros_like(self._unseen), *self._expected.values()], axis=0)
        is_explained = self._unseen < SMALL_MISS
        return np.minimum(cautious, np.maximum(newer_half, in_squares + np.where(is_explained, 0.0, self._unseen)))

    @cached_property
    def _promising(self) -> list[Index]:
        """The missing nodes that are expected to change anything, the most first."""
        worth = {index: float(expected.max()) for index, expected in self._expected.items()}
        return sorted((index for index in worth if worth[index]), key=lambda index: -worth[index])

    def spare(self) -> list[Index]:
        """The nodes that later rounds are most likely to want."""
        return self._promising

    def next_grid(self, most_nodes: int) -> NestedGrid:
        """Near the tolerance, it grows by less."""
        grid, excess = self._grid, 1 - self._tolerance / max(self.errors.values())
        most = max(LEAST_GROWTH, round(MOST_GROWTH * excess * grid.size))
        foreseen, unseen = self._foreseen.max(), self._unseen.max()
        for_trials = round(most * unseen / (foreseen + unseen) / 2)
        wanted = self._bulk()[: most - for_trials] + self._toward_misses()[:for_trials]
        nodes = with_ancestors(grid.grid, wanted)
        return with_trials(grid.inputs, nodes, grid.size, grid.corners, len(grid.samples), most_nodes)

    def _bulk(self) -> list[Index]:
        """For each output that errs nearly as much as the worst."""
        ordered = self._promising
        if not ordered:
            return []
        expected = np.array([self._expected[index] for index in ordered])
        left = self._foreseen - np.cumsum(expected, axis=0)
        is_enough = left.max(axis=1) <= (1 - BULK) * self._foreseen.max()
        return ordered[: int(is_enough.argmax()) + 1]

    def _toward_misses(self) -> list[Index]:
        """The nodes next to the grid whose functions look most like the misses, above all in inputs that matter."""
        grid, candidates = self._grid, self._next_to_grid()
        if not candidates or not self._unseen.any():
            return []
        numbers = np.array(candidates)
        shapes = grid.basis_at(grid.trial_values, numbers) * trial_scales(grid)
        likeness = (shapes @ self._misses * shapes).sum(axis=1) / np.maximum((shapes**2).sum(axis=1), 1e-300)
        of_inputs = np.array([self._effects[column > 0].max(initial=0.0) for column in grid.numbers.T])
        importance = np.where(numbers > 0, np.sqrt(np.minimum(of_inputs + self._unseen.max(), 1.0)), 1.0).prod(axis=1)
        worth = rounded(likeness * importance * np.array([self._reach(index) for index in candidates]))
        return [candidates[place] for place in np.argsort(-worth, kind="stable") if worth[place]]

    def _reach(self, index: Index) -> float:
        """The probability of where a node's function is not zero."""
        hierarchies = self._grid.hierarchies
        return prod(hierarchies[axis].probability(number) for axis, number in enumerate(index) if number)

    def _next_to_grid(self) -> list[Index]:
        """The missing nodes that have all their parents."""
        children = (
            moved(index, axis, number)
            for index in self._grid.grid
            for axis, hierarchy in enumerate(self._grid.hierarchies)
            for number in hierarchy.children(index[axis])
        )
        missing = dict.fromkeys(child for child in children if child not in self._rows)
        return [child for child in missing if all(parent in self._rows for parent in parents(child))]
