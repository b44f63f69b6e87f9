"""The Gauss rules among which the adaptive method chooses, and the ways from one to another."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.spaces import Collocation

# The nodes at each level. Where they fill whole packs, the side records of like elements need no transposing.
COUNTS = np.array([1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 96])
FIRSTS = np.cumsum(COUNTS) - COUNTS  # all levels' nodes are numbered in one row
MOST_NODES = 4096  # of one element
LARGEST_GAIN = 12.0  # by which an interpolation may amplify errors
LOCAL_NODES = (4, 3, 2, 1)  # to interpolate from, where all would gain more


def levels_of(counts: Array) -> Array:
    return np.searchsorted(COUNTS, counts)


def capped(levels: Array) -> Array:
    """Of (elements, inputs): where an element would have too many nodes, its finest rule gives way."""
    if COUNTS[levels.max(axis=0, initial=0)].prod(dtype=float) <= MOST_NODES:
        return levels
    levels = levels.copy()
    while len(over := np.flatnonzero(COUNTS[levels].prod(axis=1, dtype=float) > MOST_NODES)):
        levels[over, levels[over].argmax(axis=1)] -= 1
    return levels


def _span(level: int) -> slice:
    return slice(FIRSTS[level], FIRSTS[level] + COUNTS[level])


class Ladder:
    """Tables are (inputs, numbered nodes, ...). They hold only the levels that `reach` was asked for."""

    def __init__(self, inputs: Sequence[RandomInput]) -> None:
        self.inputs = tuple(inputs)
        self.tops = np.searchsorted(COUNTS, [item.distribution.most_nodes for item in inputs], "right") - 1
        shape = len(inputs), COUNTS.sum()
        self.values, self.weights, self._standard = np.zeros((3, *shape))
        self.to_modes = np.zeros((*shape, COUNTS[-1]))  # the row of a level's node k gives its mode k
        self.interpolation = np.zeros((*shape, shape[1]))  # to the node of the row, from those of any level
        self.transport = np.zeros((*shape, shape[1]))
        self.nearest = np.zeros((*shape, len(COUNTS)), dtype=np.int64)  # among the nodes of each level
        self._reached = np.full(len(inputs), -1)
        self._spaces: dict[tuple[int, ...], Collocation] = {}
        self.reach(np.minimum(self.tops, 3))

    def space(self, levels: Array) -> Collocation:
        key = tuple(map(int, levels))
        if key not in self._spaces:
            self._spaces[key] = Collocation([self._rules[axis][level] for axis, level in enumerate(key)])
        return self._spaces[key]

    @cached_property
    def _rules(self) -> list[list[RandomInput]]:
        return [[replace(item, nodes=int(count), pieces=1) for count in COUNTS] for item in self.inputs]

    def reach(self, levels: Array) -> None:
        for axis in as_list(np.flatnonzero(levels > self._reached)):
            for level in range(self._reached[axis] + 1, levels[axis] + 1):
                self._add(axis, level)
            self._reached[axis] = levels[axis]

    def _add(self, axis: int, level: int) -> None:
        item, own = self._rules[axis][level], _span(level)
        self._standard[axis, own], self.weights[axis, own] = item.rule
        self.values[axis, own] = item.values()[0]
        self.to_modes[axis, own, : item.nodes] = item.basis(item.nodes - 1).T * item.rule[1]
        self._link(axis, level, slice(own.stop))
        for lower in range(level):
            self._link(axis, lower, own)
            overlaps = _overlaps(self.weights[axis, own], self.weights[axis, _span(lower)])
            self.transport[axis, own, _span(lower)] = overlaps / overlaps.sum(axis=1, keepdims=True)
            self.transport[axis, _span(lower), own] = (overlaps / overlaps.sum(axis=0)).T

    def _link(self, axis: int, level: int, targets: slice) -> None:
        """Through all nodes of the level; but in a tail, where that is ill-conditioned, through the nearest few."""
        nodes, points = self._standard[axis, _span(level)], self._standard[axis, targets]
        by_distance = np.argsort(np.abs(points[:, None] - nodes), axis=1, kind="stable")
        self.nearest[axis, targets, level] = by_distance[:, 0]
        modes = self._rules[axis][level].germ.polynomials(len(nodes) - 1, points)
        rows = modes @ self.to_modes[axis, _span(level), : len(nodes)]
        for count in LOCAL_NODES:
            wild = np.flatnonzero(~(np.abs(rows).sum(axis=1) <= LARGEST_GAIN))
            chosen = by_distance[wild, :count]
            rows[wild] = 0.0
            rows[wild[:, None], chosen] = _lagrange(nodes[chosen], points[wild])
        self.interpolation[axis, targets, _span(level)] = rows


def _lagrange(nodes: Array, points: Array) -> Array:
    """(points, nodes), where each point has nodes of its own."""
    is_same = np.eye(nodes.shape[1], dtype=bool)
    gaps = np.where(is_same, 1.0, nodes[:, :, None] - nodes[:, None, :])
    return np.where(is_same, 1.0, (points[:, None] - nodes)[:, None, :] / gaps).prod(axis=2)


def _overlaps(first: Array, second: Array) -> Array:
    """Each node owns a stretch of probability. Averages over them keep both the mean and every bound."""
    ends, other_ends = np.cumsum(first)[:, None], np.cumsum(second)
    return np.maximum(0.0, np.minimum(ends, other_ends) - np.maximum(ends - first[:, None], other_ends - second))
