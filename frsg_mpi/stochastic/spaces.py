"""The stochastic methods. Each is a choice of basis, nodes and weights, copied onto independent pieces."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import product
from math import prod

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.stochastic.inputs import RandomInput

SCRAMBLES = 8
FINEST_NODES = 128


def total_degree_indices(inputs: int, order: int) -> Array:
    """(modes, inputs) degrees of each mode in each input, by rising total degree."""
    indices: list[tuple[int, ...]] = [()]
    for _ in range(inputs):
        indices = [(*index, degree) for index in indices for degree in range(order + 1 - sum(index))]
    return np.array(sorted(indices, key=lambda index: (sum(index), index[::-1])), dtype=int)


def _grid(sizes: Sequence[int]) -> Array:
    """(len(sizes), product of sizes) indices of a tensor grid, the last running fastest."""
    return np.indices(sizes).reshape(len(sizes), prod(sizes))


def _tensor_weights(factors: Iterable[Array]) -> Array:
    weights: Array = np.ones(1)
    for factor in factors:
        weights = np.kron(weights, factor)
    return weights


class RandomSpace(ABC):
    """What the kernels need of a method; the defaults describe one mode and one node on each piece."""

    def __init__(self, inputs: Sequence[RandomInput], values: dict[str, Array], piece_weights: Array) -> None:
        self.inputs = tuple(inputs)
        self.values = values  # of each input: (pieces, nodes)
        self.piece_weights = piece_weights
        self.node_weights = np.ones(1)
        self.basis = np.ones((1, 1))  # (nodes, modes)
        self.indices = np.zeros((1, 0), dtype=int)  # (modes, expanded inputs)
        self.order = 0

    @property
    def pieces(self) -> int:
        return len(self.piece_weights)

    @property
    def nodes(self) -> int:
        return len(self.node_weights)

    @property
    def modes(self) -> int:
        return len(self.indices)

    @property
    def expanded_inputs(self) -> tuple[RandomInput, ...]:
        return self.inputs[: self.indices.shape[1]]

    @property
    def mode_degrees(self) -> Array:
        return self.indices.sum(axis=1)

    @property
    def weights(self) -> Array:
        """(pieces × nodes) probabilities."""
        return np.outer(self.piece_weights, self.node_weights).ravel()

    @property
    def flat_values(self) -> dict[str, Array]:
        """Of each input: (pieces × nodes)"""
        return {name: values.ravel() for name, values in self.values.items()}

    def traits(self) -> object:
        """What a kernel's code depends on."""
        rules = [(item.basis(self.order), item.rule[1]) for item in self.expanded_inputs]
        return self.order, self.indices, self.node_weights, rules

    def at_nodes(self, moments: Array) -> Array:
        """From (..., modes) to (..., nodes)."""
        if self.nodes == 1:
            return moments
        return (moments.reshape(-1, self.modes) @ self.basis.T).reshape(*moments.shape[:-1], self.nodes)

    def adopt(self, samples: Array, source: "RandomSpace") -> Array:
        """Samples (..., nodes of the source) at this space's nodes, which are at least as many."""
        return samples if source is self else source.interpolate(samples, self.flat_values)

    def interpolate(self, samples: Array, values: dict[str, Array]) -> Array:
        """From (..., pieces × nodes) to (..., n) at n values of the inputs, through all the samples."""
        return self.realize(samples[..., None], values)

    @property
    def to_moments(self) -> Array:
        """(modes, nodes)"""
        return self.basis.T * self.node_weights

    @property
    def sampling_error(self) -> float:
        """Of a mean, relative to the deviation."""
        return 0.0

    def mean(self, samples: Array) -> Array:
        """Of samples (..., pieces × nodes), like all that follows."""
        return samples @ self.weights

    def variance(self, samples: Array) -> Array:
        return self.mean((samples - self.mean(samples)[..., None]) ** 2)

    def variance_parts(self, samples: Array, axes: list[int]) -> tuple[Array, Array]:
        """What some inputs cause alone, and in all, from conditional expectations on the tensor grid of nodes."""
        grid = self.on_grid(samples - self.mean(samples)[:, None])

        def average(values: Array, along: list[int]) -> Array:
            for axis in along:
                values = np.expand_dims(np.tensordot(values, axis_weights(self.inputs[axis]), (1 + axis, 0)), 1 + axis)
            return values

        others = [other for other in range(len(self.inputs)) if other not in axes]
        alone = average(average(grid, others) ** 2, axes)
        in_all = average((grid - average(grid, axes)) ** 2, [*axes, *others])
        return alone.ravel(), in_all.ravel()

    def interpolant(self, values: dict[str, Array]) -> "Interpolant":
        return Interpolant(self, values)

    def nodes_around(self, values: dict[str, Array]) -> Array:
        """(some, n) positions: the nearest node, and the corners of the cell of the grid that holds each point."""
        numbers, sides = self.on_grid(np.arange(self.pieces * self.nodes)[None])[0], []
        for item in self.inputs:
            nodes = item.values().ravel()
            above = np.searchsorted(nodes, values[item.name])
            both = [np.maximum(above - 1, 0), np.minimum(above, len(nodes) - 1)]
            sides.append(both[: len(nodes)])
        return np.array([self.nearest_nodes(values), *(numbers[corner] for corner in product(*sides))])

    def refined(self, factor: int) -> "RandomSpace":
        """The same modes and pieces on more nodes, if it has modes to project on."""
        return self

    def nearest_nodes(self, values: dict[str, Array]) -> Array:
        """For n values of the inputs, positions among (pieces × nodes)."""
        numbers = self.on_grid(np.arange(self.pieces * self.nodes)[None])[0]
        places = []
        for item in self.inputs:
            nodes = item.values().ravel()
            places.append(np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values[item.name]))
        return numbers[tuple(places)]

    @abstractmethod
    def realize(self, moments: Array, values: dict[str, Array]) -> Array:
        """From moments (..., pieces, modes) to the solution (..., n) at n values of the inputs."""

    @abstractmethod
    def on_grid(self, samples: Array) -> Array:
        """From (points, pieces × nodes) to (points, and one axis for each input)."""


class Interpolant:
    """A space's interpolant at n values of the inputs. It is asked for many points, so it keeps what they share."""

    def __init__(self, space: RandomSpace, values: dict[str, Array]) -> None:
        self.space, self.values = space, values

    def realize(self, moments: Array) -> Array:
        return self.space.realize(moments, self.values)

    def through(self, samples: Array) -> Array:
        return self.space.interpolate(samples, self.values)

    def doubt(self, samples: Array) -> Array:
        """(points, n): how far it may be off, by the size of the top third of its degrees on a tensor grid."""
        matrices, is_top, growth = self._spectrum
        modes = self.space.on_grid(samples)
        for to_modes in matrices:  # each turn moves the next input to the end
            modes = np.tensordot(modes, to_modes, (1, 0))
        return np.abs(modes[:, is_top]).sum(axis=1)[:, None] * growth

    @cached_property
    def _spectrum(self) -> tuple[list[Array], Array, Array]:
        """The way to the modes along each input, which are the top ones, and how large those are at the values."""
        matrices, is_top, growth = [], np.zeros((), dtype=bool), np.ones(1)
        for item in self.space.inputs:
            matrices.append(np.kron(np.eye(item.pieces), item.basis(item.nodes - 1) * item.rule[1][:, None]))
            degrees = np.tile(np.arange(item.nodes), item.pieces)
            is_top = is_top[..., None] | (degrees >= max(2, item.nodes - max(1, item.nodes // 3)))
            highest = item.germ.polynomials(item.nodes - 1, item.locate(self.values[item.name])[1])[:, -1]
            growth = np.maximum(growth, np.abs(highest))
        return matrices, is_top, growth


class Galerkin(RandomSpace):
    """A total-degree chaos on tensor Gauss nodes. With no input it is the deterministic solver."""

    def __init__(self, inputs: Sequence[RandomInput], order: int) -> None:
        pieces, nodes = _grid([item.pieces for item in inputs]), _grid([item.nodes for item in inputs])
        values = {item.name: item.values()[np.ix_(pieces[axis], nodes[axis])] for axis, item in enumerate(inputs)}
        super().__init__(inputs, values, np.full(pieces.shape[1], 1 / pieces.shape[1]))
        self.order = order if inputs else 0
        self.indices = total_degree_indices(len(inputs), order)
        self.node_weights = _tensor_weights(item.rule[1] for item in inputs)
        self.basis = self.basis_at([item.rule[0][node] for item, node in zip(inputs, nodes, strict=True)])

    def basis_at(self, standard: Sequence[Array]) -> Array:
        factors = (
            item.germ.polynomials(self.order, points)[:, degrees]
            for item, points, degrees in zip(self.inputs, standard, self.indices.T, strict=True)
        )
        return reduce(np.multiply, factors, np.ones((1, 1)))

    def refined(self, factor: int) -> RandomSpace:
        """Only bounded inputs get more. In a tail they would reach values that the run itself never meets."""
        most = min(100, round(FINEST_NODES ** (1 / max(len(self.inputs), 1))))
        inputs = [
            replace(item, nodes=min(item.most_nodes, max(item.nodes, self.order + 2, min(factor * item.nodes, most))))
            if np.isfinite(item.distribution.support).all()
            else item
            for item in self.inputs
        ]
        return Galerkin(inputs, self.order)

    def realize(self, moments: Array, values: dict[str, Array]) -> Array:
        return self.interpolant(values).realize(moments)

    def interpolant(self, values: dict[str, Array]) -> Interpolant:
        return Expansion(self, values)

    def interpolate(self, samples: Array, values: dict[str, Array]) -> Array:
        return Collocation(self.inputs).interpolate(self.on_grid(samples).reshape(samples.shape), values)

    def on_grid(self, samples: Array) -> Array:
        count = len(self.inputs)
        split = samples.reshape(-1, *(item.pieces for item in self.inputs), *(item.nodes for item in self.inputs))
        paired = split.transpose(0, *(1 + axis + offset for axis in range(count) for offset in (0, count)))
        return paired.reshape(-1, *(item.pieces * item.nodes for item in self.inputs))


class Expansion(Interpolant):
    space: Galerkin

    @cached_property
    def _by_piece(self) -> tuple[list[tuple[int, Array]], Array]:
        """The basis (modes, values) on each piece that has some of the values, and the way back to their order."""
        inputs = self.space.inputs
        pieces, standard = zip(*(item.locate(self.values[item.name]) for item in inputs), strict=True)
        piece, basis = np.ravel_multi_index(pieces, [item.pieces for item in inputs]), self.space.basis_at(standard)
        parts = [(number, basis[piece == number].T.copy()) for number in np.unique(piece)]
        return parts, np.argsort(np.argsort(piece, kind="stable"))

    def realize(self, moments: Array) -> Array:
        parts, order = self._by_piece
        found = [moments[..., number, :] @ basis for number, basis in parts]
        return np.concatenate([moments[..., 0, :0], *found], axis=-1).take(order, axis=-1)


class Collocation(RandomSpace):
    """A deterministic solution at each tensor Gauss node, interpolated in between."""

    def __init__(self, inputs: Sequence[RandomInput]) -> None:
        self._sizes = [item.pieces * item.nodes for item in inputs]
        grid = _grid(self._sizes)
        values = {item.name: item.values().ravel()[grid[axis], None] for axis, item in enumerate(inputs)}
        super().__init__(inputs, values, _tensor_weights(map(axis_weights, inputs)))

    def adopt(self, samples: Array, source: RandomSpace) -> Array:
        if source is self or not isinstance(source, Collocation):
            return super().adopt(samples, source)
        grid = samples.reshape(-1, *source._sizes)
        for own, other in zip(self.inputs, source.inputs, strict=True):  # each turn moves the next input to the end
            grid = np.tensordot(grid, self._cardinal_functions(other, own.values().ravel()), (1, 0))
        return grid.reshape(*samples.shape[:-1], self.pieces)

    def realize(self, moments: Array, values: dict[str, Array]) -> Array:
        cardinals = [self._cardinal_functions(item, values[item.name]) for item in self.inputs]
        solution = moments.reshape(*moments.shape[:-2], *self._sizes) @ cardinals[-1]
        for cardinal in reversed(cardinals[:-1]):
            solution = np.einsum("...in,in->...n", solution, cardinal)
        return solution

    @staticmethod
    def _cardinal_functions(item: RandomInput, values: Array) -> Array:
        """(pieces × nodes, values) Lagrange polynomials, zero outside their piece."""
        piece, standard = item.locate(values)
        to_modes = item.basis(item.nodes - 1) * item.rule[1][:, None]
        lagrange = to_modes @ item.germ.polynomials(item.nodes - 1, standard).T
        return (lagrange * (np.arange(item.pieces)[:, None, None] == piece)).reshape(-1, len(values))

    def on_grid(self, samples: Array) -> Array:
        return samples.reshape(-1, *self._sizes)


class Sampling(RandomSpace):
    """A deterministic solution for each of many equally likely samples.

    `batch` labels groups of samples that are independent of each other, for the standard error.
    """

    def __init__(self, inputs: Sequence[RandomInput], samples: int, seed: int, sobol: bool) -> None:
        self._seed, self._is_sobol = seed, sobol
        generator = np.random.default_rng(seed)
        self.batch: Array = np.arange(samples)
        if sobol:
            self.batch = np.sort(self.batch % SCRAMBLES)
            unit = np.vstack([sobol_points(len(inputs), int(count), generator) for count in np.bincount(self.batch)])
        else:
            unit = generator.random((samples, len(inputs)))
        values = {name: column[:, None] for name, column in quantiles_of(inputs, unit).items()}
        super().__init__(inputs, values, np.full(samples, 1 / samples))

    def resized(self, samples: int) -> "Sampling":
        """The same sequences, with another count."""
        return Sampling(self.inputs, samples, self._seed, self._is_sobol)

    @property
    def sampling_error(self) -> float:
        return self.pieces**-0.5

    def variance(self, samples: Array) -> Array:
        return super().variance(samples) * self.pieces / (self.pieces - 1)

    def nearest_nodes(self, values: dict[str, Array]) -> Array:
        gaps = ((values[name][:, None] - own) / (own.std() or 1.0) for name, own in self.flat_values.items())
        return np.sum([gap**2 for gap in gaps], axis=0).argmin(axis=1)

    def realize(self, moments: Array, values: dict[str, Array]) -> Array:
        raise InputError(
            "a sampled run knows the solution only at its samples; realizations need galerkin or collocation"
        )

    def on_grid(self, samples: Array) -> Array:
        raise InputError("a sampled run never varies one input alone; Sobol indices need galerkin or collocation")


class Nodes(RandomSpace):
    """Some nodes of another space, which are solved together. They answer no question on their own."""

    @staticmethod
    def among(space: RandomSpace, chosen: Array) -> "Nodes":
        values = {name: column[chosen, None] for name, column in space.flat_values.items()}
        return Nodes(space.inputs, values, np.full(len(chosen), 1 / len(chosen)))

    def realize(self, moments: Array, values: dict[str, Array]) -> Array:
        raise InputError("this is one batch of a run; open the directory above its own")

    def on_grid(self, samples: Array) -> Array:
        return self.realize(samples, {})


def axis_weights(item: RandomInput) -> Array:
    """(pieces × nodes) probabilities along one input."""
    return np.tile(item.rule[1], item.pieces) / item.pieces


def sobol_points(dimension: int, count: int, generator: np.random.Generator) -> Array:
    from scipy.stats import qmc

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # any count is valid; powers of two are merely best
        return qmc.Sobol(dimension, seed=generator).random(count)


def quantiles_of(inputs: Sequence[RandomInput], unit: Array) -> dict[str, Array]:
    """Each input's values at points (n, inputs) of the unit cube."""
    inside = np.clip(unit, 1e-12, 1 - 1e-12)
    return {item.name: item.distribution.quantile(inside[:, axis]) for axis, item in enumerate(inputs)}
