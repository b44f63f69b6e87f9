"""The nested nodes along one input, each with its function of the hierarchical basis (Bungartz and Griebel, 2004).

The first three nodes are the median and the two ends, and carry one parabola. Every further node halves a gap, or
reaches further into a tail. Its function is a polynomial on that gap alone, so a jump disturbs only its surroundings.

For a smooth response the same nodes can carry other functions: each is a spline through all nodes up to its level, so
a gap also learns from the gaps beside it. That is only for levels which have all their nodes, or a spline
could ring in a gap where nobody looks.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.stochastic.distributions import DEEPEST, Distribution, probability_of_score
from frsg_mpi.stochastic.weighted import Discrete

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

DEGREE = 4
END_SCORE = 2.576  # 0.5% lies beyond each end, so an event of 1% in a tail holds one
SPLINE_DEGREE = 5
MOST_CHILDREN = 4  # child k of the node n has the number 4 n + k + 1
FORMER_TAILS = {87: 23, 91: 24}
HIGHEST_NUMBER = 2**50  # a gap is halved about 25 times at most
PANEL_POINTS = 8  # of Gauss's rule, on panels of at most half a normal score


@dataclass(frozen=True)
class Node:
    number: int
    place: float  # in the distribution's standard variable
    roots: tuple[float, ...] = ()
    low: float = -inf
    high: float = inf

    @property
    def is_global(self) -> bool:
        return (self.low, self.high) == (-inf, inf)

    @property
    def is_in_tail(self) -> bool:
        return (self.low == -inf) != (self.high == inf)

    def __call__(self, standard: Array) -> Array:
        values = ((standard > self.low) & (standard < self.high)).astype(float)
        for root in self.roots:
            values *= (standard - root) / (self.place - root)
        return values


@lru_cache(maxsize=64)
def _splines(places: tuple[float, ...]) -> "BSpline":
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(places, np.eye(len(places)), k=min(SPLINE_DEGREE, len(places) - 1))


def _cardinal_spline(places: tuple[float, ...], position: int, standard: Array) -> Array:
    """It is 1 at one of the places and 0 at the others. Beyond the ends it goes on as a parabola."""
    splines = _splines(places)
    spline, inside = (
        splines.construct_fast(splines.t, splines.c[:, position].copy(), splines.k),
        standard.clip(places[0], places[-1]),
    )
    values, is_beyond = spline(inside), standard != inside
    ends, ways = inside[is_beyond], (standard - inside)[is_beyond]
    values[is_beyond] += ways * (spline(ends, 1) + ways / 2 * spline(ends, 2))
    return values


def parent_of(number: int) -> int:
    return (number - 1) // MOST_CHILDREN


class Hierarchy:
    """A tree that is made as far as it is asked for. The nodes of a discrete law are among its values."""

    def __init__(self, law: Distribution) -> None:
        self.law = law
        self.spline_levels = 0  # the others have local functions
        self.atoms = law.standard(law.measure[0]) if isinstance(law, Discrete) else None
        median, upper, lower = law.standard_at(np.array([0.0, END_SCORE, -END_SCORE])).tolist()
        if self.atoms is not None:
            upper, lower = self.atoms[[-1, 0]].tolist()
        self._globals = list(dict.fromkeys([median, upper, lower]))
        self._nodes = {0: Node(0, median)}
        self._children: dict[int, list[int]] = {}
        self._probabilities: dict[int, float] = {}

    def __getitem__(self, number: int) -> Node:
        if number not in self._nodes:
            self.children(parent_of(number))
        return self._nodes[number]

    def children(self, number: int) -> list[int]:
        if number not in self._children:
            made = self._make_children(self[number]) if number < HIGHEST_NUMBER else []
            self._nodes |= {child.number: child for child in made}
            self._children[number] = [child.number for child in made]
        return self._children[number]

    def level(self, number: int) -> int:
        """0 for the median, 1 for the ends, and one more for each halving or step into a tail."""
        if self[number].is_global:
            return min(number, 1)
        return 1 + self.level(parent_of(number))

    def share_of_parent(self, number: int) -> float:
        """How much of what its parent's function misses lies in this node's gap."""
        node, parent = self[number], self[parent_of(number)]
        if node.is_global:
            return 1.0
        share = self.probability(node.number) / self.probability(parent.number)
        if not node.is_in_tail:
            return share
        growth = np.prod([(node.place - root) / (parent.place - root) for root in parent.roots])
        return min(1.0, share * abs(float(growth)))

    def probability(self, number: int) -> float:
        """Of a node's gap."""
        node = self[number]
        if node.number not in self._probabilities:
            gap = np.array([node.low, node.high])
            if isinstance(self.law, Discrete) and self.atoms is not None:
                inside = self.law.measure[1][(self.atoms > node.low) & (self.atoms < node.high)].sum()
            else:
                is_finite = np.isfinite(gap)
                scores = np.where(is_finite, self.law.score_at(np.where(is_finite, gap, node.place)), gap)
                inside = np.ptp(probability_of_score(scores))
            self._probabilities[node.number] = max(float(inside), 1e-300)
        return self._probabilities[node.number]

    def descendants(self, generations: int) -> list[int]:
        """Of the median, without those in the tails."""
        found, newest = [], [0]
        for _ in range(generations):
            newest = [child for number in newest for child in self.children(number) if not self[child].is_in_tail]
            found += newest
        return found

    def _make_children(self, node: Node) -> list[Node]:
        first, known = MOST_CHILDREN * node.number + 1, (*node.roots, node.place)
        if node.is_global and len(known) < len(self._globals):
            return [Node(first, self._globals[len(known)], known)]
        edges = sorted(known) if node.is_global else [node.low, node.place, node.high]
        gaps = [(edges[side], edges[side + 1], known) for side in range(len(edges) - 1)]
        if node.is_global:
            gaps += [(-inf, edges[0], known), (edges[-1], inf, known)]
        children = (self._in_gap(first + side, *gap) for side, gap in enumerate(gaps))
        return [child for child in children if child]

    def _in_gap(self, number: int, low: float, high: float, known: tuple[float, ...]) -> Node | None:
        place = self._place_between(low, high)
        if place is None or min(place - low, high - place) <= 1e-12 * max(1.0, abs(place)):
            return None
        nearest = sorted(known, key=lambda root: (root not in (low, high), abs(root - place)))
        return Node(number, place, tuple(nearest[:DEGREE]), low, high)

    def _place_between(self, low: float, high: float) -> float | None:
        middle = (low + high) / 2
        if self.atoms is not None:
            inside = self.atoms[(self.atoms > low) & (self.atoms < high)]
            return float(inside[np.abs(inside - middle).argmin()]) if len(inside) else None
        if np.isfinite(middle):
            return middle
        score = self.law.score_at(np.array([low if middle > 0 else high])) + np.sign(middle)
        return float(self.law.standard_at(score)[0]) if abs(score[0]) < DEEPEST - 0.5 else None

    def places(self, numbers: Array) -> Array:
        return np.array([self[int(number)].place for number in numbers])

    def values(self, numbers: Array) -> Array:
        """Of the input. A measured value comes back to its last bit."""
        places = self.places(numbers)
        if isinstance(self.law, Discrete) and self.atoms is not None:
            return self.law.measure[0][np.searchsorted(self.atoms, places)]
        return self.law.value(places)

    def basis(self, numbers: Array, standard: Array) -> Array:
        """(numbers, points)"""
        distinct, positions = np.unique(numbers, return_inverse=True)
        return np.array([self._function(int(number))(standard) for number in distinct])[positions]

    def _function(self, number: int) -> Callable[[Array], Array]:
        node = self[number]
        if not self.spline_levels or node.is_global:
            return node
        if self.is_beyond_ends(number):  # the first in a tail goes on from the splines without a kink
            end = node.low if node.high == inf else node.high
            return replace(node, roots=(end,) * 3) if self[parent_of(number)].is_global else node
        if (level := self.level(number)) > self.spline_levels:
            return node
        places = tuple(sorted(self[other].place for other in (0, *self.descendants(level + 1))))
        return partial(_cardinal_spline, places, places.index(node.place))

    def is_beyond_ends(self, number: int) -> bool:
        return not min(self._globals) <= self[number].place <= max(self._globals)

    def whole_levels(self, numbers: Collection[int]) -> int:
        """How many levels these nodes fill between the ends. Measured values are too uneven for splines."""
        level = 1
        while self.atoms is None and set(self.descendants(level + 2)) <= set(numbers):
            level += 1
        return level if level > 1 else 0

    def tails(self) -> list[int]:
        """The first node beyond each end."""
        last = [0, *self.descendants(2)][-1]
        return [number for number in self.children(last) if self[number].is_in_tail]

    def products(self, numbers: Array) -> Array:
        """The expected product of each pair of these nodes' functions."""
        standard, weights = self._quadrature(self.places(numbers))
        basis = self.basis(numbers, standard)
        return basis * weights @ basis.T

    def _quadrature(self, kinks: Array) -> tuple[Array, Array]:
        if isinstance(self.law, Discrete) and self.atoms is not None:
            return self.atoms, self.law.measure[1]
        edges = np.union1d(np.arange(-DEEPEST, DEEPEST + 0.25, 0.5), self.law.score_at(kinks))
        points, weights = np.polynomial.legendre.leggauss(PANEL_POINTS)
        halves = np.diff(edges)[:, None] / 2
        scores = (edges[:-1, None] + halves * (1 + points)).ravel()
        weights = (halves * weights).ravel() * np.exp(-(scores**2) / 2)
        return self.law.standard_at(scores), weights / weights.sum()


def from_format_3(number: int) -> int:
    """There a tail's first node was a child of the node between its end and the median, with the same function."""
    if number in FORMER_TAILS or not number:
        return FORMER_TAILS.get(number, 0)
    return MOST_CHILDREN * from_format_3(parent_of(number)) + (number - 1) % MOST_CHILDREN + 1
