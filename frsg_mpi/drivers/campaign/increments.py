"""The error and the growth of a grid of two or three inputs, which takes its nodes in whole increments.

An increment holds all combinations of the inputs' values that have one level along each input (Gerstner and Griebel,
2003). The values along each input are still chosen one by one, so they close in on a jump.

Shores and captured shocks make a flow rough in its inputs. A tensor grid, which has all increments, averages that out.
Leaving some out amplifies it: on a coarse flood, such a grid of 500 nodes erred five times as much as a tensor of
234. And beside a jump, an increment that shows nothing says nothing of the next. So a sign of roughness or of a jump
fills the grid up to a tensor, unless that would pass the limit on the nodes.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import combinations, product

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.drivers.campaign.effects import Effects
from frsg_mpi.drivers.campaign.grids import with_trials
from frsg_mpi.drivers.campaign.refinement import (
    BULK,
    FASTEST_DECAY,
    LARGE_GRID,
    MOST_GROWTH,
    SMALL_MISS,
    Refinement,
    decay,
    rounded,
)
from frsg_mpi.stochastic.nested import Index, NestedGrid, moved, with_ancestors

# In a rough flow, the missing increments total about twice one in which all three inputs move. So that may take half.
LARGE_EFFECT = 0.5  # of the tolerance
ALIKE = 0.99  # of an output that is one number, in effect
JUMP = 0.1  # of the deviation: two inputs that change this much together may share a threshold


def _is_on_axis(index: Index) -> bool:
    return np.count_nonzero(index) == 1


def _lowered(levels: Index, axis: int, by: int = 1) -> Index:
    return moved(levels, axis, levels[axis] - by)


def _needs_tensor(effects: Mapping[Index, Array], tolerance: float) -> bool:
    """If the flow is rough or jumps; or if fewer than three inputs matter, since roughness would not show then."""
    large = {levels: effect.max() for levels, effect in effects.items() if effect.max() > LARGE_EFFECT * tolerance}
    if np.count_nonzero(np.any(list(large), axis=0)) < 3:
        return True
    is_rough = any(all(levels) for levels in large)
    has_jump = any(np.count_nonzero(levels) == 2 and effect > JUMP for levels, effect in large.items())
    return is_rough or has_jump


class IncrementRefinement(Refinement):
    """A missing node on an axis stands for a new value of that input, and any other for its whole increment."""

    def __init__(
        self, grid: NestedGrid, outputs: Mapping[str, Effects], sizes: Mapping[str, float], tolerance: float
    ) -> None:
        effects = np.array([own.of_increments.max(axis=0) / sizes[name] for name, own in outputs.items()])
        self._of_increments = dict(zip(grid.increments, rounded(effects).T, strict=True))
        self._wants_tensor = len(grid.smooth) < len(grid.inputs) and _needs_tensor(self._of_increments, tolerance)
        self._slight = FASTEST_DECAY * LARGE_EFFECT * tolerance
        mixed = [
            levels
            for levels, own in self._of_increments.items()
            if not _is_on_axis(levels) and own.max() > self._slight
        ]
        self._interacts = np.any([[False] * len(grid.inputs), *mixed], axis=0)
        super().__init__(grid, outputs, sizes, tolerance)

    def _expectations(self) -> Iterator[tuple[Index, Array]]:
        for index, axis, child in self._grid.frontier:
            if _is_on_axis(index):
                yield child, self._of_child(index, axis, child)
        values = self._values_by_level(self._grid.grid)
        together = self._share_together()
        for levels in (levels for levels in product(*values) if levels not in self._of_increments):
            first = tuple(own[level][0] for own, level in zip(values, levels, strict=True))
            parents = [_lowered(levels, axis) for axis, level in enumerate(levels) if level]
            if all(parent in self._of_increments for parent in parents):
                yield first, self._of_increment(levels, parents)
            if (foreseen := self._from_pairs(levels)) is not None:
                yield first, together * foreseen

    def _from_pairs(self, levels: Index) -> Array | None:
        """What three inputs would do together in a product, from what each pair does. Its parents alone would mislead
        where the ends of an input's range happen to lie near a zero."""
        effects, guesses = self._of_increments, []
        for first, second in combinations(range(3), 2) if np.count_nonzero(levels) == 3 else ():
            one, other = moved(levels, first, 0), moved(levels, second, 0)
            if one in effects and other in effects:
                a, b, c = effects[one], effects[other], effects[moved(one, second, 0)]
                guesses.append(np.minimum(a * b / np.maximum(c, 1e-300), np.minimum(a, b)))
        return np.max(guesses, axis=0) if guesses else None

    def _share_together(self) -> Array:
        """How much of that the known increments show."""
        pairs = [
            (own, self._from_pairs(levels))
            for levels, own in self._of_increments.items()
            if len(levels) == 3 and all(levels)
        ]
        seen, foreseen = np.array(pairs).reshape(-1, 2, len(self._unseen)).sum(axis=0)
        return np.minimum(seen / np.maximum(foreseen, 1e-300), 1.0)

    def _of_increment(self, levels: Index, parents: list[Index]) -> Array:
        """Parent × parent / grandparent, along the input where that is largest; but at most the smallest parent.

        Beside a jump, one parent may show nothing although the increment does. So the largest sets a floor.
        """
        effects, guesses = self._of_increments, []
        for axis in (axis for axis, level in enumerate(levels) if level > 1):
            parent, grandparent = effects[_lowered(levels, axis)], effects[_lowered(levels, axis, by=2)]
            guesses.append(parent * decay(parent, grandparent))
        of_parents = np.array([effects[parent] for parent in parents])
        extrapolated = np.minimum(np.max(guesses, axis=0), of_parents.min(axis=0))
        return np.maximum(extrapolated, FASTEST_DECAY * of_parents.max(axis=0))

    def _values_by_level(self, nodes: Sequence[Index]) -> list[dict[int, list[int]]]:
        found = []
        for axis, (hierarchy, column) in enumerate(zip(self._grid.hierarchies, zip(*nodes, strict=True), strict=True)):
            by_level = defaultdict(list)
            for number in (number for number in dict.fromkeys(column) if self._is_crossed(axis, number)):
                by_level[hierarchy.level(number)].append(number)
            found.append(dict(by_level))
        return found

    def _is_crossed(self, axis: int, number: int) -> bool:
        """Whether a value is combined with those of the other inputs. The first grid's probes, in a tail or halfway to
        an end, are only if they change enough or have a child."""
        hierarchy, on_axis = self._grid.hierarchies[axis], partial(moved, (0,) * len(self._grid.inputs), axis)
        if hierarchy.level(number) != 2 or on_axis(number) not in self._rows:
            return True
        has_child = any(on_axis(child) in self._rows for child in hierarchy.children(number))
        return has_child or bool(self._effects[self._rows[on_axis(number)]].max() > LARGE_EFFECT * self._tolerance)

    def _total(self, missing: Mapping[Index, Array]) -> Array:
        """New values add up, as the gaps of a rule on a line do. Increments have either sign, and add in squares."""
        of_values = super()._total({index: own for index, own in missing.items() if _is_on_axis(index)})
        return np.linalg.norm([of_values, *(own for index, own in missing.items() if not _is_on_axis(index))], axis=0)

    def _errors(self, newer_half: Array) -> Array:
        """Small misses are wiggles, and the increments' own changes show how far those have averaged out. But where all
        of an output's points change alike, they may be an increment that a grid short of a tensor lacks."""
        is_explained = (self._unseen < SMALL_MISS) & (self._grid.size >= LARGE_GRID)
        is_explained &= (self._likeness < ALIKE) | self._stays_tensor()
        return self._foreseen + np.where(is_explained, 0.0, self._unseen)

    def _completed(self, wanted: Sequence[Index], as_tensor: bool) -> list[Index]:
        """The grid with these nodes and the rest of their increments, or with all of the inputs that interact."""
        nodes = with_ancestors(self._grid.grid, wanted)
        values, members = self._values_by_level(nodes), list[Index]()
        increments = dict.fromkeys(map(self._grid.levels_of, nodes))
        if as_tensor:
            increments |= dict.fromkeys(
                product(*(own if mixes else [0] for own, mixes in zip(values, self._interacts, strict=True)))
            )
        for levels in increments:
            members += product(*(own.get(level, ()) for own, level in zip(values, levels, strict=True)))
        return with_ancestors(nodes, members)

    @cached_property
    def _promising(self) -> list[Index]:
        return sorted(super()._promising, key=lambda index: -self._gain_for_each_node(index))

    def _gain_for_each_node(self, index: Index) -> float:
        """What a missing node removes of the worst error, over the nodes that it brings."""
        others = {other: expected for other, expected in self._expected.items() if other != index}
        gain = (self._foreseen**2 - self._total(others) ** 2).max()
        return gain / (len(self._completed([index], self._wants_tensor)) - self._grid.size)

    def spare(self) -> list[Index]:
        return self._completed(self._promising, self._wants_tensor)[self._grid.size :]

    def next_grid(self, most_nodes: int) -> NestedGrid:
        grid, wanted = self._grid, self._bulk()
        if max(self.errors.values()) > 2 * self._foreseen.max():  # most of it is what the trials miss
            wanted = self._toward_misses()[:1] + wanted
        room = most_nodes - len(grid.corners) - len(grid.samples)
        nodes = self._grown(wanted, room, as_tensor=True) if self._wants_tensor else grid.grid
        if len(nodes) == grid.size and not self._stays_tensor():
            nodes = self._grown(wanted, room, as_tensor=False)
        return with_trials(grid.inputs, nodes, len(nodes), grid.corners, len(grid.samples), most_nodes)

    def _stays_tensor(self) -> bool:
        return self._wants_tensor and len(self._completed([], as_tensor=True)) == self._grid.size

    def _grown(self, wanted: Sequence[Index], room: int, as_tensor: bool) -> list[Index]:
        """With those of the wanted nodes that fit. All but the first must also keep within a round's growth."""
        nodes, taken = self._completed([], as_tensor), list[Index]()
        if len(nodes) > room:
            return self._grid.grid
        for index in wanted:
            larger = self._completed([*taken, index], as_tensor)
            if len(larger) <= (min(room, (1 + MOST_GROWTH) * self._grid.size) if taken else room):
                nodes, taken = larger, [*taken, index]
        return nodes

    def _bulk(self) -> list[Index]:
        """Until most of the error is expected to go, or what is left of it meets the tolerance with some room."""
        left, wanted = dict(self._expected), []
        enough = max((1 - BULK) * self._foreseen.max(), BULK * min(self._tolerance, self._foreseen.max()))
        for index in self._promising:
            wanted.append(index)
            del left[index]
            if self._total(left).max() <= enough:
                break
        return wanted
