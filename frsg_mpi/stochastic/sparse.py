"""The sparse grid of runs in format 2: Smolyak's sum of tensor projections (Conrad and Marzouk, 2013).

Level l of an input is its Gauss rule of 2 l + 1 nodes. Some weights are negative, so variances come from the
expansion, in which they cannot be.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, reduce
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.spaces import Interpolant, RandomSpace

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Index = tuple[int, ...]  # a level, or a degree, for each input
Key = tuple[tuple[int, float], ...]  # the inputs that differ from the centre's or from zero, with their entries


class Expansion(Interpolant):
    """It is believed as it is."""

    def doubt(self, samples: Array) -> Array:
        return np.zeros(1)


class LegacySparseGrid(RandomSpace):
    """With each index, all below it must be there. Adding indices at the end keeps the order of the nodes."""

    def __init__(self, inputs: Sequence[RandomInput], indices: Sequence[Index]) -> None:
        self.inputs, self.levels = tuple(inputs), list(indices)
        self._rule = cache(self._make_rule)
        self._nodes: dict[Key, int] = {}
        self._modes: dict[Key, int] = {}
        self._tensors = {index: self._tensor(index) for index in self.levels}
        self._standard = _table(self._nodes, [self._rule(axis, 0)[0][0] for axis in range(len(inputs))])
        self.degrees = _table(self._modes, [0] * len(inputs)).astype(int)
        values = {
            item.name: item.distribution.value(row)[:, None] for item, row in zip(inputs, self._standard.T, strict=True)
        }
        self.projection = self._sum_of([pair for index in self.levels for pair in _differences(index)])
        super().__init__(inputs, values, self.projection[[0]].toarray()[0])

    def _make_rule(self, axis: int, level: int) -> tuple[Array, Array]:
        """Standard nodes, and the matrix from values there to modes. A middle node at the centre is exactly there."""
        item = self.inputs[axis]
        item = replace(item, nodes=min(2 * level + 1, item.distribution.most_nodes))
        nodes, weights = item.rule
        if level:
            centre = self._rule(axis, 0)[0][0]
            nodes = np.where(np.abs(nodes - centre) < 1e-10 * np.ptp(nodes), centre, nodes)
        return nodes, item.basis(item.nodes - 1).T * weights

    def _tensor(self, index: Index) -> tuple[Array, Array, Array]:
        """The numbers of a tensor rule's modes and nodes, and the matrix between them."""
        axes = as_list(np.flatnonzero(index))
        rules, centres = [self._rule(axis, index[axis]) for axis in axes], [self._rule(axis, 0)[0][0] for axis in axes]
        nodes = [_number(self._nodes, axes, point, centres) for point in product(*(rule[0] for rule in rules))]
        degrees = product(*(range(len(rule[0])) for rule in rules))
        modes = [_number(self._modes, axes, degree, [0] * len(axes)) for degree in degrees]
        return np.array(modes), np.array(nodes), reduce(np.kron, (rule[1] for rule in rules), np.ones((1, 1)))

    def _sum_of(self, terms: list[tuple[Index, int]]) -> "csr_array":
        from scipy.sparse import csr_array

        factors: dict[Index, int] = {}
        for index, sign in terms:
            factors[index] = factors.get(index, 0) + sign
        parts = [(*self._tensors[index], factor) for index, factor in factors.items() if factor]
        rows = np.concatenate([np.repeat(modes, len(nodes)) for modes, nodes, _, _ in parts])
        columns = np.concatenate([np.tile(nodes, len(modes)) for modes, nodes, _, _ in parts])
        entries = np.concatenate([factor * matrix.ravel() for _, _, matrix, factor in parts])
        return csr_array((entries, (rows, columns)), shape=(len(self._modes), len(self._nodes)))

    def mean(self, samples: Array) -> Array:
        return samples[..., 0] + (samples - samples[..., :1]) @ self.weights

    def variance(self, samples: Array) -> Array:
        return (self.expand(samples)[..., 1:] ** 2).sum(axis=-1)

    def variance_parts(self, samples: Array, axes: list[int]) -> tuple[Array, Array]:
        energies, is_used = self.expand(samples) ** 2, self.degrees > 0
        takes_part = is_used[:, axes].any(axis=1)
        is_alone = takes_part & ~np.delete(is_used, axes, axis=1).any(axis=1)
        return energies @ is_alone, energies @ takes_part

    def interpolant(self, values: dict[str, Array]) -> Interpolant:
        return Expansion(self, values)

    def nodes_around(self, values: dict[str, Array]) -> Array:
        return self.nearest_nodes(values)[None]

    def expand(self, samples: Array) -> Array:
        """From (..., nodes) to (..., modes). Differences from the centre keep a constant exact."""
        flat = samples.reshape(-1, self.pieces)
        modes = (self.projection @ (flat - flat[:, :1]).T).T
        modes[:, 0] += flat[:, 0]
        return modes.reshape(*samples.shape[:-1], len(self.degrees))

    def realize(self, moments: Array, values: dict[str, Array]) -> Array:
        basis = np.ones((len(self.degrees), len(values[self.inputs[0].name])))
        for item, degrees in zip(self.inputs, self.degrees.T, strict=True):
            law, used = item.distribution, np.flatnonzero(degrees)
            basis[used] *= law.polynomials(degrees.max(), law.standard(values[item.name])).T[degrees[used]]
        return self.expand(moments[..., 0]) @ basis

    @cached_property
    def _spreads(self) -> Array:
        return np.sqrt([item.distribution.recurrence(2)[1][1] for item in self.inputs])

    def nearest_nodes(self, values: dict[str, Array]) -> Array:
        points = np.column_stack([item.distribution.standard(values[item.name]) for item in self.inputs])
        nodes = self._standard / self._spreads
        return np.argmin((nodes**2).sum(axis=1) - 2 * (points / self._spreads) @ nodes.T, axis=1)

    def on_grid(self, samples: Array) -> Array:
        raise NotImplementedError("its Sobol indices come from its expansion")


def _number(known: dict[Key, int], axes: list[int], entries: Sequence[float], usual: Sequence[float]) -> int:
    key = tuple((axis, entry) for axis, entry, other in zip(axes, entries, usual, strict=True) if entry != other)
    return known.setdefault(key, len(known))


def _table(known: dict[Key, int], usual: Sequence[float]) -> Array:
    table = np.tile(np.array(usual, dtype=float), (len(known), 1))
    for key, row in known.items():
        for axis, entry in key:
            table[row, axis] = entry
    return table


def _differences(index: Index) -> Iterator[tuple[Index, int]]:
    """The tensor rules, with their signs, whose sum is what this index adds."""
    axes = np.flatnonzero(index)
    for steps in product((0, 1), repeat=len(axes)):
        lower = np.array(index)
        lower[axes] -= np.array(steps, dtype=int)
        yield tuple(as_list(lower)), (-1) ** sum(steps)
