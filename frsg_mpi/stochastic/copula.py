"""Nataf's model: each correlated input is a rising function of its normal score, and the scores are jointly normal."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from frsg_mpi.arrays import Array
from frsg_mpi.stochastic.distributions import Distribution, InScores, Normal, probability_of_score, score_of_probability
from frsg_mpi.stochastic.tabulated import Bounded, Tabulated, table_scores, tabulate
from frsg_mpi.stochastic.weighted import Discrete

SCORES = np.linspace(-12, 12, 4801)  # a trapezoidal rule, which is spectrally accurate under a normal density
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
HERMITE_TERMS = 120
BLUR = 0.4  # in normal scores
MOST_STEPS = 2000


@dataclass(frozen=True)
class Copula:
    """Both matrices have a row for each table of `[random]`. It is made again from `arrays`."""

    pearson: Array  # of the inputs
    of_scores: Array

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.pearson, self.of_scores


def linked_groups(is_linked: Array) -> list[list[int]]:
    """The sets of two or more rows that a symmetric matrix joins, directly or through others."""
    from scipy.sparse import csgraph

    count, labels = csgraph.connected_components(is_linked, directed=False)
    groups = [[int(row) for row in np.flatnonzero(labels == label)] for label in range(count)]
    return [group for group in groups if len(group) > 1]


class Staircase(InScores):
    """A discrete law as a function of a normal score. It takes no value but its own."""

    def __init__(self, law: Discrete) -> None:
        self._law, (self.low, self.high) = law, law.support

    def value(self, standard: Array) -> Array:
        return self._law.ppf(probability_of_score(standard))

    def standard(self, value: Array) -> Array:
        return score_of_probability(self._law.cdf(value))

    def frozen(self) -> Discrete:
        return self._law


def in_scores(law: Distribution, smooth: bool) -> Distribution:
    """The same law, with the normal score as its standard variable."""
    if law.is_in_scores:
        return law
    if isinstance(law, Discrete):
        return _smoothed(law) if smooth else Staircase(law)
    return law.frozen() if isinstance(law, Bounded) else tabulate(law.frozen(), np.array(law.support))


def _smoothed(law: Discrete) -> Tabulated:
    """Gauss rules cannot integrate a staircase. So its steps are blurred, and then the scores are shifted and
    stretched until the mean and the deviation are those of the data again. The range stays the data's."""
    from scipy.optimize import least_squares

    scores, support = table_scores(), np.array(law.support)
    places, heights = _steps(law)
    values = law.low + probability_of_score((scores[:, None] - places) / BLUR) @ heights
    blurred = Tabulated(scores, values, support)

    def misfit(change: Array) -> list[float]:
        standard = law.standard(blurred.value(change[0] + change[1] * SCORES))
        return [WEIGHTS @ standard, WEIGHTS @ standard**2 - 1]

    shift, stretch = least_squares(misfit, [0.0, 1.0], bounds=([-100, 0.1], [100, 50]), xtol=1e-12, gtol=1e-12).x
    return Tabulated(scores, blurred.value(shift + stretch * scores), support)


def _steps(law: Discrete) -> tuple[Array, Array]:
    """The scores at which the quantile jumps, and by how much. Of very many steps, neighbours are joined."""
    values, weights = law.measure
    places = score_of_probability(np.cumsum(weights)[:-1].clip(max=1 - 1e-15))
    if len(places) <= MOST_STEPS:
        return places, np.diff(values)
    heights, edges = np.histogram(places, MOST_STEPS, weights=np.diff(values))
    return (edges[1:] + edges[:-1]) / 2, heights


def hermite_spectrum(law: Distribution) -> Array:
    """The coefficients of a law in scores, without its mean and in units of its deviation."""
    values = law.value(SCORES)
    values = (values - WEIGHTS @ values) / np.ptp(values)
    spectrum = (WEIGHTS * values) @ Normal(0, 1).polynomials(HERMITE_TERMS, SCORES)
    return spectrum / np.sqrt(WEIGHTS @ values**2)


def pearson_at(of_scores: float, first: Array, second: Array) -> float:
    """Mehler's formula: Σ a_k b_k ρ^k, from two Hermite spectra and the correlation ρ of the scores."""
    return float(polynomial.polyval(of_scores, first * second))


def score_correlation(pearson: float, first: Array, second: Array) -> float:
    """The one that gives this coefficient, or comes nearest."""
    from scipy.optimize import brentq

    reached = np.clip(pearson, pearson_at(-1, first, second), pearson_at(1, first, second))
    return float(brentq(lambda guess: pearson_at(guess, first, second) - reached, -1, 1, xtol=1e-14))
