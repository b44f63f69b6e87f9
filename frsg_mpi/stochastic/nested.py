"""A locally adaptive sparse grid (Ma and Zabaras, 2009), whose statistics are exactly those of its interpolant.

A node has a number in each input's hierarchy, and its function is the product of theirs. Its surplus is what it adds
to the interpolant of the nodes before it. The trials follow the nodes, and have no weight.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from frsg_mpi.arrays import Array, as_list, batches
from frsg_mpi.stochastic.hierarchy import Hierarchy, parent_of
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.spaces import Interpolant, RandomSpace

Index = tuple[int, ...]
TENSOR_INPUTS = (2, 3)  # with four, the first tensor would have 81 nodes
SAME_LEVEL = 1e-6  # of the range of the values
MANY_NODES = 64
PARABOLA_DOUBT = 1 / 8  # an end's surplus is an extrapolation: within its nodes, a parabola is this far from the chord


def moved(index: Index, axis: int, number: int) -> Index:
    return (*index[:axis], number, *index[axis + 1 :])


def parents(index: Index) -> Iterator[Index]:
    return (moved(index, axis, parent_of(number)) for axis, number in enumerate(index) if number)


def with_ancestors(known: Iterable[Index], wanted: Iterable[Index]) -> list[Index]:
    """The known nodes and then the wanted ones, each after all its ancestors."""
    ordered = dict.fromkeys(known)

    def add(index: Index) -> None:
        if index not in ordered:
            for parent in parents(index):
                add(parent)
            ordered[index] = None

    for index in wanted:
        add(index)
    return list(ordered)


def median_and_ends(inputs: Sequence[RandomInput]) -> list[Index]:
    centre = (0,) * len(inputs)
    ends = [Hierarchy(item.distribution).descendants(2) for item in inputs]
    return [centre, *(moved(centre, axis, number) for axis, own in enumerate(ends) for number in own)]


class NestedGrid(RandomSpace):
    """Each node comes after its parents. `corners` and `samples` are values (trials, inputs).

    Along the `smooth` inputs its functions are splines.
    """

    def __init__(
        self,
        inputs: Sequence[RandomInput],
        nodes: Sequence[Index],
        corners: Array,
        samples: Array,
        smooth: Collection[int] = (),
    ) -> None:
        self.grid, self.corners, self.samples, self.smooth = list(nodes), corners, samples, set(smooth)
        self.size, self.numbers = len(nodes), np.array(nodes)
        self.hierarchies = [Hierarchy(item.distribution) for item in inputs]
        for axis in smooth:
            self.hierarchies[axis].spline_levels = self.hierarchies[axis].whole_levels(as_list(self.numbers[:, axis]))
        on_grid = [own.values(column) for own, column in zip(self.hierarchies, self.numbers.T, strict=True)]
        columns = np.hstack([on_grid, corners.T, samples.T])
        values = {item.name: column[:, None] for item, column in zip(inputs, columns, strict=True)}
        super().__init__(inputs, values, np.zeros(columns.shape[1]))
        places = [own.places(column) for own, column in zip(self.hierarchies, self.numbers.T, strict=True)]
        self._to_surpluses = np.linalg.inv(self._basis(self.numbers, places))
        self._products = [self._axis_products(axis) for axis in range(len(inputs))]
        products = self._expected_products(range(len(inputs)))
        self.means = products[0]  # of each node's function
        self.covariance = products - np.outer(self.means, self.means)
        self.piece_weights[: self.size] = self._to_surpluses @ self.means

    def with_splines(self, smooth: Collection[int]) -> "NestedGrid":
        """The same nodes."""
        return (
            self
            if set(smooth) == self.smooth
            else NestedGrid(self.inputs, self.grid, self.corners, self.samples, smooth)
        )

    @cached_property
    def _predictions(self) -> list[tuple[Array, Array]]:
        """For each input: the rows on its axis, and (2, those, those) from their values to their weighted surpluses,
        by local functions and by splines. The first three nodes have the same in both, and get none."""
        found, none = [], np.empty((0, 1))
        for axis, item in enumerate(self.inputs):
            rows = np.flatnonzero(np.count_nonzero(self.numbers, axis=1) == (self.numbers[:, axis] > 0))
            numbers, hierarchy = as_list(self.numbers[rows, axis]), self.hierarchies[axis]
            weights = [0.0 if hierarchy[number].is_global else hierarchy.probability(number) for number in numbers]
            weights = [
                weight * (hierarchy.level(number) > 2 or hierarchy.is_beyond_ends(number))
                for weight, number in zip(weights, numbers, strict=True)
            ]
            lines = (NestedGrid([item], [(number,) for number in numbers], none, none, own) for own in ((), (0,)))
            found.append((rows, np.array([line._to_surpluses * weights for line in lines])))
        return found

    def surprises(self, samples: Array) -> Array:
        """(inputs, 2, points): how far the nodes on each axis were from what local functions and splines foresaw."""
        changes = samples - samples[:, :1]
        return np.array([np.abs(changes[:, rows] @ matrices).sum(axis=2) for rows, matrices in self._predictions])

    def _axis_products(self, axis: int) -> tuple[Array, Array]:
        """The table of one input's distinct functions, and each node's row in it."""
        distinct, rows = np.unique(self.numbers[:, axis], return_inverse=True)
        return self.hierarchies[axis].products(distinct), rows

    def _expected_products(self, kept: Iterable[int]) -> Array:
        """(nodes, nodes), after each function has been averaged over the inputs that are not kept."""
        result, kept = np.ones((self.size, self.size)), set(kept)
        for axis, (table, rows) in enumerate(self._products):
            table = table if axis in kept else np.outer(table[0], table[0])
            varies = rows > 0
            result[varies] *= table[rows[varies]][:, rows]
            result[np.ix_(~varies, varies)] *= table[0, rows[varies]]
        return result

    def _basis(self, numbers: Array, standard: Sequence[Array]) -> Array:
        basis = np.ones((len(numbers), len(standard[0])))
        for own, column, points in zip(self.hierarchies, numbers.T, standard, strict=True):
            if len(rows := np.flatnonzero(column)):
                basis[rows] *= own.basis(column[rows], points)
        return basis

    def basis_at(self, values: dict[str, Array], numbers: Array | None = None) -> Array:
        """(nodes, n): the functions of the grid's nodes, or of some others, at n values of the inputs."""
        standard = [item.distribution.standard(values[item.name]) for item in self.inputs]
        return self._basis(self.numbers if numbers is None else numbers, standard)

    @property
    def trial_values(self) -> dict[str, Array]:
        return {name: values[self.size :] for name, values in self.flat_values.items()}

    @cached_property
    def _at_trials(self) -> Array:
        return self.basis_at(self.trial_values)

    def surpluses(self, samples: Array) -> Array:
        """From (..., nodes and trials). Differences from the first node keep a constant exact."""
        flat = samples.reshape(-1, self.pieces)[:, : self.size]
        surpluses = (flat - flat[:, :1]) @ self._to_surpluses
        surpluses[:, 0] += flat[:, 0]
        return surpluses.reshape(*samples.shape[:-1], self.size)

    def misses(self, samples: Array, surpluses: Array) -> Array:
        """(..., trials): the true values less the interpolant's."""
        return samples[..., self.size :] - surpluses @ self._at_trials

    def mean(self, samples: Array) -> Array:
        means = samples[..., 0] + (samples - samples[..., :1]) @ self.weights
        return means.clip(samples.min(axis=-1), samples.max(axis=-1))

    def variance(self, samples: Array) -> Array:
        """The interpolant overshoots at a jump. But Bhatia and Davis bound the variance by the range of the values,
        which is known if they lie at two levels, or if the nodes are many."""
        mean, low, high = self.mean(samples), samples.min(axis=-1), samples.max(axis=-1)
        near = (SAME_LEVEL * (high - low))[..., None]
        at_levels = [(np.abs(samples - level[..., None]) <= near).sum(axis=-1) for level in (low, high)]
        is_known = (np.minimum(*at_levels) > 1) | (self.size >= MANY_NODES)
        most = np.where(is_known, (high - mean) * (mean - low), np.inf)
        return np.minimum(self._quadratic_form(self.surpluses(samples), self.covariance), most)

    @staticmethod
    def _quadratic_form(surpluses: Array, covariance: Array) -> Array:
        varying = surpluses[..., 1:]
        return np.maximum((varying @ covariance[1:, 1:] * varying).sum(axis=-1), 0.0)

    def variance_parts(self, samples: Array, axes: list[int]) -> tuple[Array, Array]:
        surpluses, constant = self.surpluses(samples), np.outer(self.means, self.means)
        others = set(range(len(self.inputs))).difference(axes)
        alone = self._quadratic_form(surpluses, self._expected_products(axes) - constant)
        in_all = self._quadratic_form(surpluses, self.covariance + constant - self._expected_products(others))
        whole = self._quadratic_form(surpluses, self.covariance)
        bounded = self.variance(samples) / np.maximum(whole, 1e-300)
        return bounded * alone, bounded * in_all

    def realize(self, moments: Array, values: dict[str, Array]) -> Array:
        return self.surpluses(moments[..., 0]) @ self.basis_at(values)

    def levels_of(self, index: Index) -> Index:
        return tuple(own.level(number) for own, number in zip(self.hierarchies, index, strict=True))

    @cached_property
    def increments(self) -> dict[Index, Array]:
        """By a level along each input, the rows of the nodes that have those. Empty unless the grid began as a tensor,
        with every combination of its inputs' medians and ends."""
        if len(self.inputs) not in TENSOR_INPUTS:
            return {}
        first_tensor = product(*([0, *own.descendants(2)] for own in self.hierarchies))
        if not set(first_tensor) <= set(self.grid):
            return {}
        rows = defaultdict(list)
        for row, index in enumerate(self.grid):
            rows[self.levels_of(index)].append(row)
        return {levels: np.array(own) for levels, own in rows.items()}

    @cached_property
    def slabs(self) -> dict[int, Array]:
        """In a grid with increments: by the row of each node on an axis, the rows of all that share its value there."""
        if not self.increments:
            return {}
        on_axes = np.count_nonzero(self.numbers, axis=1) == 1
        return {
            row: np.flatnonzero(self.numbers[:, axis] == self.numbers[row, axis])
            for row, axis in as_list(np.argwhere(on_axes[:, None] & (self.numbers > 0)))
        }

    @cached_property
    def frontier(self) -> list[tuple[Index, int, Index]]:
        """Each node that lacks a child along an input that it has moved in: the node, that input, and the child."""
        known, found = set(self.grid), []
        for index in self.grid:
            for axis in as_list(np.flatnonzero(index)):
                children = (moved(index, axis, number) for number in self.hierarchies[axis].children(index[axis]))
                found += [(index, axis, child) for child in children if child not in known]
        return found

    def interpolant(self, values: dict[str, Array]) -> Interpolant:
        return NestedInterpolant(self, values)

    def _probabilities(self, values: dict[str, Array]) -> Array:
        return np.column_stack([item.distribution.cumulative(values[item.name]) for item in self.inputs])

    def _distances(self, values: dict[str, Array]) -> Array:
        """(n, nodes and trials), squared and in probability."""
        points, nodes = self._probabilities(values), self._probabilities(self.flat_values)
        return (points**2).sum(axis=1)[:, None] + (nodes**2).sum(axis=1) - 2 * points @ nodes.T

    def nearest_nodes(self, values: dict[str, Array]) -> Array:
        return self._distances(values).argmin(axis=1)

    def nodes_around(self, values: dict[str, Array]) -> Array:
        """The nearest in each quadrant; with more than two inputs, the nearest on either side along each."""
        distances = self._distances(values)
        nearest = distances.argmin(axis=1)
        is_above = [own >= values[name][:, None] for name, own in self.flat_values.items()]
        sides = [(above, ~above) for above in is_above]
        regions = [a & b for a in sides[0] for b in sides[1]] if len(sides) == 2 else [a for two in sides for a in two]
        found = [
            np.where(region.any(axis=1), np.where(region, distances, np.inf).argmin(axis=1), nearest)
            for region in regions
        ]
        return np.array([nearest, *found])

    def on_grid(self, samples: Array) -> Array:
        raise NotImplementedError("its Sobol indices come from its interpolant")


class NestedInterpolant(Interpolant):
    space: NestedGrid

    @cached_property
    def _basis(self) -> Array:
        return self.space.basis_at(self.values)

    def through(self, samples: Array) -> Array:
        return self.space.surpluses(samples) @ self._basis

    def realize(self, moments: Array) -> Array:
        return self.through(moments[..., 0])

    def doubt(self, samples: Array) -> Array:
        """In a gap that has no node yet, the last surplus around it; and everywhere, what the samples miss."""
        grid = self.space
        surpluses = grid.surpluses(samples)
        misses = grid.misses(samples, surpluses)[:, len(grid.corners) :]
        everywhere = np.sqrt((misses**2).sum(axis=1, keepdims=True) / max(len(grid.samples), 1))
        return np.abs(surpluses) @ self._open_gaps + everywhere

    @cached_property
    def _open_gaps(self) -> Array:
        """(nodes, n): how much of each node's surplus is in doubt."""
        grid, shares = self.space, np.zeros_like(self._basis)
        rows, local = {index: row for row, index in enumerate(grid.grid)}, grid.with_splines(())
        for batch in batches(len(grid.frontier), shares.shape[1], 10**7):
            frontier = grid.frontier[batch]
            gaps = local.basis_at(self.values, np.array([child for *_, child in frontier])) != 0
            for (index, axis, _), is_inside in zip(frontier, gaps, strict=True):
                share = PARABOLA_DOUBT if grid.hierarchies[axis][index[axis]].is_global else 1.0
                shares[rows[index]] = np.maximum(shares[rows[index]], share * is_inside)
        return shares
