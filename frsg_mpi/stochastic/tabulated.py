"""Any distribution of SciPy's, as a table of its quantiles. A stored run keeps the table, and needs no code."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.stochastic.distributions import DEEPEST, InScores, probability_of_score, score_of_probability
from frsg_mpi.stochastic.weighted import Discrete, Weighted

ENTRIES = 1025
REACHES = (DEEPEST, 6.0, 5.0)  # in normal scores: a quantile that SciPy finds by search fails far out
FINE_ENTRIES = 16385  # for the inverse, and for moments
NEGLIGIBLE = 1e-12  # the probability left out at each end of a discrete law
MOST_DISCRETE_VALUES = 100_000
LOST_SPREAD = 0.01  # the share of a discrete law's deviation that its left-out tails may hold
WIDE = 1000  # a deviation beside which a step of 1 is lost, so that the law may pass for continuous
LONG_TAIL = (
    f"the tail of this distribution is too long: {MOST_DISCRETE_VALUES:,} values, which is the limit, "
    "do not hold its variance; take one with a largest value, such as scipy.stats.zipfian"
)


def table_scores(reach: float = DEEPEST) -> Array:
    """Closest in the middle, where most of the probability is."""
    even = np.linspace(-1, 1, ENTRIES)
    return reach * (0.35 * even + 0.65 * even**3)


class Tabulated(InScores):
    """Monotone cubics through values at normal scores. It is made again from `arrays`."""

    def __init__(self, scores: Array, values: Array, support: Array) -> None:
        self.arrays = scores, values, support
        self._scores, self._values = scores, values
        self.low, self.high = support.tolist()

    @cached_property
    def _cubics(self) -> Callable[[Array], Array]:
        from scipy.interpolate import PchipInterpolator

        with np.errstate(all="ignore"):  # it divides by slopes, which vanish at a bound
            return PchipInterpolator(self._scores, self._values)

    @cached_property
    def _end_slopes(self) -> Array:
        return (np.diff(self._values) / np.diff(self._scores))[[0, -1]]

    def value(self, standard: Array) -> Array:
        """Beyond the table it goes on straight."""
        inside = np.clip(standard, self._scores[0], self._scores[-1])
        slope = self._end_slopes[1 * (standard > 0)]
        return np.clip(self._cubics(inside) + slope * (standard - inside), self.low, self.high)

    def standard(self, value: Array) -> Array:
        values = self.measure[0]
        inside = np.clip(value, values[0], values[-1])
        slope = self._end_slopes[1 * (value > inside)]
        beyond = np.divide(value - inside, slope, out=np.zeros(np.shape(value)), where=slope > 0)
        return np.interp(inside, values, self._fine_scores) + beyond

    @cached_property
    def _fine_scores(self) -> Array:
        return np.linspace(self._scores[0], self._scores[-1], FINE_ENTRIES)

    @cached_property
    def measure(self) -> tuple[Array, Array]:
        densities = np.exp(-(self._fine_scores**2) / 2)
        return self.value(self._fine_scores), densities / densities.sum()

    def frozen(self) -> Any:
        return self

    def ppf(self, probability: Array) -> Array:
        return self.value(score_of_probability(probability).clip(-2 * DEEPEST, 2 * DEEPEST))

    def cdf(self, value: Array) -> Array:
        return probability_of_score(self.standard(value))

    def std(self) -> float:
        values, weights = self.measure
        return float(np.sqrt(weights @ (values - weights @ values) ** 2))


class Bounded(Weighted):
    """A table with two bounds, expanded in the input itself. It is made again from `arrays`."""

    def __init__(self, scores: Array, values: Array, support: Array, most_nodes: Array | None = None) -> None:
        self._table = Tabulated(scores, values, support)
        self.low, self.high = self._table.support
        self._most_nodes = self.sound_nodes() if most_nodes is None else int(most_nodes[0])
        self.arrays = scores, values, support, np.array([float(self._most_nodes)])

    @property
    def most_nodes(self) -> int:
        return self._most_nodes

    @property
    def measure(self) -> tuple[Array, Array]:
        return self._table.measure

    def frozen(self) -> Any:
        return self._table


StoredLaw = Discrete | Tabulated | Bounded


def is_from_scipy(value: object) -> bool:
    """SciPy's newer distributions say icdf for ppf."""
    return hasattr(value, "ppf") or hasattr(value, "icdf")


def from_scipy(frozen: Any) -> StoredLaw:
    with warnings.catch_warnings(action="ignore"):
        support = _support(frozen)
        if (law := _as_discrete(frozen)) is not None:
            return law
        table = tabulate(frozen, support)
    return Bounded(*table.arrays) if np.isfinite(support).all() else table


def _support(frozen: Any) -> Array:
    with suppress(TypeError, ValueError, AttributeError):
        support = np.array(frozen.support(), dtype=float)
        if support.shape == (2,) and support[0] < support[1]:
            return support
    raise InputError(
        "this is no distribution of one number; call it with one valid value for each parameter, "
        "as in scipy.stats.gamma(2, scale=0.5)"
    )


def _quantiles(frozen: Any, scores: Array) -> Array:
    """Each half from its own tail, in which a small probability keeps its digits."""
    from_below, from_above = (frozen.ppf, frozen.isf) if hasattr(frozen, "ppf") else (frozen.icdf, frozen.iccdf)
    tails = probability_of_score(-np.abs(scores))
    return np.append(from_below(tails[scores <= 0]), from_above(tails[scores > 0]))


def tabulate(frozen: Any, support: Array) -> Tabulated:
    for scores in map(table_scores, REACHES):
        with suppress(ValueError, RuntimeError, ArithmeticError), warnings.catch_warnings(action="ignore"):
            values = _quantiles(frozen, scores)
            rising = np.maximum.accumulate(values)
            noise = 1e-6 * (values[3 * ENTRIES // 4] - values[ENTRIES // 4])
            if (np.abs(values) < 1e150).all() and (rising - values < noise).all():
                return Tabulated(scores, rising.clip(*support), support)
    raise InputError(
        "SciPy gives no finite, rising quantiles for this distribution; check its parameters, or truncate it"
    )


def _as_discrete(frozen: Any) -> Discrete | None:
    """None for a law that is continuous, or has so many values that it may pass for that."""
    family = getattr(frozen, "dist", frozen)
    if hasattr(family, "xk"):  # values of the user's choice, which need not be whole
        values, weights = family.xk + (frozen.support()[0] - family.xk[0]), family.pk
    elif not _is_discrete(family) or (found := _on_whole_steps(frozen)) is None:
        return None
    else:
        values, weights = found
    if np.count_nonzero(weights) == 1:
        raise InputError("this distribution has only one value; for a fixed value use [define]")
    return Discrete(values[weights > 0].astype(float), weights[weights > 0])


def _is_discrete(family: Any) -> bool:
    """By its class: SciPy's newer continuous distributions have a pmf too, and their discrete base is not public."""
    return any(kind.__name__ in ("rv_discrete", "DiscreteDistribution") for kind in type(family).__mro__)


def _unshifted(frozen: Any) -> tuple[Any, float]:
    """With its shift. SciPy's pmf is zero wherever round-off keeps a value less the shift from being whole."""
    if not hasattr(frozen, "dist"):
        return frozen, 0.0
    count, shapes = frozen.dist.numargs, dict(frozen.kwds)
    shift = shapes.pop("loc", sum(frozen.args[count:]))
    return frozen.dist(*frozen.args[:count], **shapes), float(shift)


def _on_whole_steps(frozen: Any) -> tuple[Array, Array] | None:
    """The values and their probabilities, from the pmf alone: SciPy's search for a far quantile can fill the memory."""
    law, shift = _unshifted(frozen)
    mean, std = float(law.mean()), float(law.std() if hasattr(law, "std") else law.standard_deviation())
    if not np.isfinite(std):
        raise InputError(LONG_TAIL)
    (low, high), middle = law.support(), np.floor(mean)
    values: Array = np.arange(max(low, middle - MOST_DISCRETE_VALUES), min(high, middle + MOST_DISCRETE_VALUES) + 1)
    weights = law.pmf(values)
    is_kept = (np.cumsum(weights) >= NEGLIGIBLE) & (np.cumsum(weights[::-1])[::-1] > NEGLIGIBLE)
    values, weights = values[is_kept], weights[is_kept]
    has_moments = abs(np.sqrt(weights @ (values - mean) ** 2) - std) <= LOST_SPREAD * std
    if std > WIDE and not (has_moments and len(values) <= MOST_DISCRETE_VALUES):
        return None
    if not has_moments:
        raise InputError(LONG_TAIL)
    return values + shift, weights
