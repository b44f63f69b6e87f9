"""Cutting off the tails that a tolerance can do without.

A high Gauss rule of an unbounded input has most of its nodes where no flow of any weight lies. They would cost time,
set the step, and may not even be admissible.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.stochastic.distributions import DEEPEST, Distribution, stieltjes

TAIL_SHARE = 0.37  # a jump at an uncertain place has the deviation √p where the probability is p
LOST_VARIANCE = 0.3  # of the input's own, in units of the tolerance
PANELS = 120


def without_tails(law: Distribution, tolerance: float) -> Distribution:
    is_unbounded = ~np.isfinite(law.support) | law.is_in_scores
    if not is_unbounded.any():
        return law
    depth = min(DEEPEST, -NormalDist().inv_cdf(min(TAIL_SHARE * tolerance, 0.01) ** 2))
    whole = Cut(law, -DEEPEST, DEEPEST).variance
    low, high = as_list(np.where(is_unbounded, [-depth, depth], [-DEEPEST, DEEPEST]))
    cut = Cut(law, low, high)
    while cut.variance < (1 - LOST_VARIANCE * tolerance) * whole:
        cut = max(_wider(cut), key=lambda wider: wider.variance)
    return cut


def _wider(cut: "Cut") -> Iterator["Cut"]:
    """Either tail may be the heavy one."""
    if cut.highest < DEEPEST:
        yield replace(cut, highest=min(DEEPEST, cut.highest + 0.25))
    if cut.lowest > -DEEPEST:
        yield replace(cut, lowest=max(-DEEPEST, cut.lowest - 0.25))


def has_heavy_tail(law: Distribution) -> bool:
    """Whether over a tenth of the variance comes from values rarer than one in a thousand, as a few nodes never see."""
    return law.is_in_scores and Cut(law, -3.09, 3.09).variance < 0.9 * Cut(law, -DEEPEST, DEEPEST).variance


def has_endless_variance(law: Distribution) -> bool:
    """Whether much of the variance comes from values that are rarer than one in a billion."""
    return law.is_in_scores and Cut(law, -6.0, 6.0).variance < 0.95 * Cut(law, -DEEPEST, DEEPEST).variance


@dataclass(frozen=True)
class Cut(Distribution):
    """The part of a law between two of its quantiles, which are given as those of a standard normal variable."""

    law: Distribution
    lowest: float
    highest: float

    def _standard_at(self, normal: Array) -> Array:
        if self.law.is_in_scores:
            return normal
        return self.law.standard(self.law.quantile(_probabilities(normal)))

    @cached_property
    def _measure(self) -> tuple[Array, Array]:
        nodes, weights = np.polynomial.legendre.leggauss(12)
        half = (self.highest - self.lowest) / (2 * PANELS)
        normal = (self.lowest + half * (2 * np.arange(PANELS)[:, None] + 1 + nodes)).ravel()
        weights = np.tile(weights, PANELS) * np.exp(-(normal**2) / 2)
        return self._standard_at(normal), weights / weights.sum()

    @property
    def variance(self) -> float:
        values, weights = self.value(self._measure[0]), self._measure[1]
        return float(weights @ (values - weights @ values) ** 2)

    @cached_property
    def _recurrence(self) -> tuple[Array, Array]:
        return stieltjes(*self._measure, 101)

    def recurrence(self, count: int) -> tuple[Array, Array]:
        a, b = self._recurrence
        return a[:count], b[:count]

    def value(self, standard: Array) -> Array:
        return self.law.value(standard)

    def standard(self, value: Array) -> Array:
        return self.law.standard(value)

    def frozen(self) -> Any:
        return self.law.frozen()

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.value(self._standard_at(np.array([self.lowest, self.highest]))).tolist()
        keeps_its_bound = self.lowest == -DEEPEST and np.isfinite(self.law.support[0])
        return self.law.support[0] if keeps_its_bound else low, high

    @property
    def most_nodes(self) -> int:
        return self.law.most_nodes

    def quantile(self, probability: Array) -> Array:
        low, high = _probabilities(np.array([self.lowest, self.highest]))
        return self.law.quantile(low + (high - low) * probability)


def _probabilities(normal: Array) -> Array:
    return np.array([NormalDist().cdf(value) for value in normal])
