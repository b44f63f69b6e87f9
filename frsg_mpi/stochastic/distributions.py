"""Distributions of the random inputs. Each maps a standard variable z, whose polynomials it knows, to the input."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from frsg_mpi.arrays import Array

MOST_NODES = 100
DEEPEST = 7.5  # deviations of a normal input; beyond, a probability is too close to 1


def _statistics() -> Any:
    from scipy import stats  # slow to import, and not needed for a single piece

    return stats


def _special() -> Any:
    from scipy import special

    return special


def probability_of_score(score: Array) -> Array:
    """A value's normal score is the standard normal number that has the same probability below it."""
    return _special().ndtr(score)


def score_of_probability(probability: Array) -> Array:
    return _special().ndtri(probability)


class Distribution(ABC):
    @abstractmethod
    def recurrence(self, count: int) -> tuple[Array, Array]:
        """a and b of the orthonormal polynomials: z Φ_k = √b_{k+1} Φ_{k+1} + a_k Φ_k + √b_k Φ_{k−1}."""

    @abstractmethod
    def value(self, standard: Array) -> Array: ...

    @abstractmethod
    def standard(self, value: Array) -> Array: ...

    @abstractmethod
    def frozen(self) -> Any:
        """The same distribution in SciPy, or something else with its ppf, cdf and std."""

    @property
    def support(self) -> tuple[float, float]:
        """Those without bounds of their own are positive."""
        return getattr(self, "low", 1e-300), getattr(self, "high", inf)

    @property
    def most_nodes(self) -> int:
        """Of a Gauss rule."""
        return MOST_NODES

    @property
    def is_in_scores(self) -> bool:
        """Whether z is the input's normal score."""
        return False

    def quantile(self, probability: Array) -> Array:
        if self.is_in_scores:
            return self.value(score_of_probability(probability))
        return self.frozen().ppf(probability)

    def score_at(self, standard: Array) -> Array:
        """The normal score at some values of z."""
        if self.is_in_scores:
            return standard
        return score_of_probability(self.cumulative(self.value(standard))).clip(-DEEPEST, DEEPEST)

    def standard_at(self, score: Array) -> Array:
        """The inverse of `score_at`."""
        return score if self.is_in_scores else self.standard(self.quantile(probability_of_score(score)))

    def cumulative(self, value: Array) -> Array:
        return self.frozen().cdf(value)

    def polynomials(self, order: int, standard: Array) -> Array:
        """(points, order + 1)"""
        a, b = self.recurrence(order + 1)
        columns = [np.zeros_like(standard), np.ones_like(standard)]
        for k in range(order):
            columns.append(((standard - a[k]) * columns[-1] - np.sqrt(b[k]) * columns[-2]) / np.sqrt(b[k + 1]))
        return np.stack(columns[1:], axis=-1)

    def gauss_rule(self, count: int) -> tuple[Array, Array]:
        """Nodes in z by Golub and Welsch; weights by Christoffel's formula, which is accurate in the tails."""
        a, b = self.recurrence(count)
        nodes = np.linalg.eigvalsh(np.diag(a) + np.diag(np.sqrt(b[1:]), -1))
        if not a.any():
            nodes = (nodes - nodes[::-1]) / 2
        weights = 1 / (self.polynomials(count - 1, nodes) ** 2).sum(axis=1)
        return nodes, weights / weights.sum()


@dataclass(frozen=True)
class Beta(Distribution):
    """Jacobi polynomials of z in [−1, 1]."""

    alpha: float
    beta: float
    low: float = 0.0
    high: float = 1.0

    def recurrence(self, count: int) -> tuple[Array, Array]:
        p, q = self.alpha, self.beta
        k = np.arange(count + 2.0)
        s = 2 * k + p + q - 2
        with np.errstate(all="ignore"):  # the first terms are limits of 0 / 0
            a = (p - q) * (p + q - 2) / (s * (s + 2))
            b = 4 * k * (k + p - 1) * (k + q - 1) * (k + p + q - 2) / (s**2 * (s**2 - 1))
        a[0], b[0], b[1] = (p - q) / (p + q), 0, 4 * p * q / ((p + q) ** 2 * (p + q + 1))
        return a[:count], b[:count]

    def value(self, standard: Array) -> Array:
        return self.low + (self.high - self.low) * (standard + 1) / 2

    def standard(self, value: Array) -> Array:
        return 2 * (value - self.low) / (self.high - self.low) - 1

    def frozen(self) -> Any:
        return _statistics().beta(self.alpha, self.beta, self.low, self.high - self.low)


class Uniform(Beta):
    """Legendre polynomials."""

    def __init__(self, low: float, high: float) -> None:
        super().__init__(1.0, 1.0, low, high)

    def quantile(self, probability: Array) -> Array:
        return self.value(2 * probability - 1)

    def cumulative(self, value: Array) -> Array:
        return (self.standard(value) + 1) / 2


@dataclass(frozen=True)
class Normal(Distribution):
    """Hermite polynomials; if truncated, the polynomials of what is left."""

    mean: float
    std: float
    low: float = -inf
    high: float = inf

    @property
    def is_in_scores(self) -> bool:
        return (self.low, self.high) == (-inf, inf)

    def recurrence(self, count: int) -> tuple[Array, Array]:
        low, high = self.standard(np.array([self.low, self.high]))
        if (low, high) == (-inf, inf):
            return np.zeros(count), np.arange(count, dtype=float)
        peak = np.clip(0, low, high)
        reach = np.sqrt(peak**2 + 100 + 8 * count)  # beyond it the density leaves nothing of any of the polynomials
        start, stop = max(low, -reach), min(high, reach)
        points, weights = legendre.leggauss(150 + 3 * count)
        points = (start + stop) / 2 + (stop - start) / 2 * points
        return stieltjes(points, weights * np.exp((peak**2 - points**2) / 2), count)

    def value(self, standard: Array) -> Array:
        return self.mean + self.std * standard

    def standard(self, value: Array) -> Array:
        return (value - self.mean) / self.std

    def frozen(self) -> Any:
        return _statistics().truncnorm(*self.standard(np.array([self.low, self.high])), self.mean, self.std)


class InScores(Distribution):
    """Hermite polynomials of the normal score. With a heavy tail, those of the input itself are no complete basis."""

    @property
    def is_in_scores(self) -> bool:
        return True

    def recurrence(self, count: int) -> tuple[Array, Array]:
        return Normal(0, 1).recurrence(count)


@dataclass(frozen=True)
class Lognormal(InScores):
    mu: float
    sigma: float

    def value(self, standard: Array) -> Array:
        return np.exp(self.mu + self.sigma * standard)

    def standard(self, value: Array) -> Array:
        return (np.log(value) - self.mu) / self.sigma

    def frozen(self) -> Any:
        return _statistics().lognorm(self.sigma, scale=np.exp(self.mu))


@dataclass(frozen=True)
class Weibull(InScores):
    """It exceeds v with the probability exp(−(v / scale)^shape)."""

    shape: float
    scale: float

    def value(self, standard: Array) -> Array:
        return self.scale * (-_special().log_ndtr(-standard)) ** (1 / self.shape)

    def standard(self, value: Array) -> Array:
        with np.errstate(over="ignore"):
            logarithm = -((value / self.scale) ** self.shape)
        return -_special().ndtri_exp(logarithm.clip(-1e3, -1e-300))

    def frozen(self) -> Any:
        return _statistics().weibull_min(self.shape, scale=self.scale)


@dataclass(frozen=True)
class Gumbel(InScores):
    """Of maxima: it is below v with the probability exp(−exp(−(v − location) / scale))."""

    location: float
    scale: float

    @property
    def support(self) -> tuple[float, float]:
        return -inf, inf

    def value(self, standard: Array) -> Array:
        return self.location - self.scale * np.log(-_special().log_ndtr(standard))

    def standard(self, value: Array) -> Array:
        with np.errstate(over="ignore"):
            logarithm = -np.exp((self.location - value) / self.scale)
        return _special().ndtri_exp(logarithm.clip(-1e3, -1e-300))

    def frozen(self) -> Any:
        return _statistics().gumbel_r(self.location, self.scale)


@dataclass(frozen=True)
class Gamma(Distribution):
    """Generalised Laguerre polynomials."""

    shape: float
    scale: float

    def recurrence(self, count: int) -> tuple[Array, Array]:
        k = np.arange(count, dtype=float)
        return 2 * k + self.shape, k * (k + self.shape - 1)

    def value(self, standard: Array) -> Array:
        return self.scale * standard

    def standard(self, value: Array) -> Array:
        return value / self.scale

    def frozen(self) -> Any:
        return _statistics().gamma(self.shape, scale=self.scale)


def stieltjes(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The recurrence of a discrete measure."""
    a, b = np.zeros(count), np.zeros(count + 1)
    previous, current = np.zeros_like(points), np.sqrt(weights / weights.sum())
    for k in range(count):
        a[k] = points @ current**2
        following = (points - a[k]) * current - np.sqrt(b[k]) * previous
        b[k + 1] = following @ following
        previous, current = current, following / np.sqrt(b[k + 1])
    return a, b[:count]
