"""Correlated inputs and fields, as functions of independent standard normal inputs. Given bounds, they give bounds."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import product

import numpy as np

from frsg_mpi.arrays import Array, Value
from frsg_mpi.physics.equation import AXES
from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.stochastic.distributions import Distribution, Normal
from frsg_mpi.stochastic.fields import Expansion

REMEMBERED_VALUES = 500_000  # of the modes at one set of points
SCORES_OF_A_TURN = 2.0  # a bounded input bends like tanh of its score
SLOPE_OF_A_TURN = 2.0  # how far the modes may change within a box, in deviations of the field


def _combined(factors: Iterable[Value], inputs: Iterable[Value]) -> Value:
    total: Value = 0.0
    with np.errstate(all="ignore"):  # bounds may be infinite
        for factor, value in zip(factors, inputs, strict=True):
            total = np.add(total, np.multiply(factor, value))
    return total


class CorrelatedValue:
    """Its normal score is a weighted sum of independent inputs."""

    def __init__(self, law: Distribution, factors: Mapping[str, float]) -> None:
        """The law is in scores."""
        self.law, self._factors = law, factors
        self.names, self.tables = set(factors), set[str]()

    def __call__(self, values: Mapping[str, Value]) -> Value:
        score = _combined(self._factors.values(), (values[name] for name in self._factors))
        if isinstance(score, Bounds):
            turns = 0.0 if isinstance(self.law, Normal) else score.width / SCORES_OF_A_TURN
            return Bounds(self._at(score.low), self._at(score.high), turns)
        return self._at(score)

    def _at(self, score: Array) -> Array:
        return np.asarray(self.law.value(np.clip(score, -30, 30)))


class FieldValue:
    def __init__(self, expansion: Expansion, mean: float, std: float, terms: Sequence[str]) -> None:
        self.expansion, self.terms = expansion, tuple(terms)
        self._mean, self._std, self._axes = mean, std, AXES[: expansion.dimension]
        self.names, self.tables = {*terms, *self._axes}, set[str]()

    def __call__(self, values: Mapping[str, Value]) -> Value:
        places, terms = [values[axis] for axis in self._axes], [values[name] for name in self.terms]
        if any(isinstance(place, Bounds) for place in places):
            unit: Value = self._in_boxes([Bounds.of(place) for place in places], terms)
        else:
            unit = _combined(self._modes(places), terms)
        return np.add(self._mean, np.multiply(self._std, unit))

    def _modes(self, places: Sequence[Array]) -> Array:
        """(terms, ...), at the points alone: they are combined with the random nodes afterwards."""
        points = np.stack(np.broadcast_arrays(*places), axis=-1).astype(float)
        flat = points.reshape(-1, len(places))
        is_small = len(flat) * len(self.terms) <= REMEMBERED_VALUES
        modes = _remembered_modes(self.expansion, flat.tobytes()) if is_small else self.expansion.modes(flat)
        return modes.reshape(len(self.terms), *points.shape[:-1])

    def _in_boxes(self, boxes: Sequence[Bounds], terms: Sequence[Value]) -> Bounds:
        """The values at the corners, widened by how far the modes can bulge between those (Cauchy and Schwarz)."""
        corners = product(*((box.low, box.high) for box in boxes))
        values = [Bounds.of(_combined(self._modes(corner), terms)) for corner in corners]
        low = reduce(np.minimum, (value.low for value in values))
        high = reduce(np.maximum, (value.high for value in values))
        diagonal = np.sqrt(sum(box.width**2 for box in boxes))
        change = self.expansion.slope * diagonal / 2
        bulge = np.minimum(self.expansion.curvature * diagonal**2 / 8, np.minimum(change, 2.0))
        size = np.sqrt(sum(np.maximum(term.high, -term.low) ** 2 for term in map(Bounds.of, terms)))
        spread = bulge * np.minimum(size, 1e150)
        return Bounds(low - spread, high + spread, change / SLOPE_OF_A_TURN)


@lru_cache(maxsize=16)
def _remembered_modes(expansion: Expansion, points: bytes) -> Array:
    """A boundary that depends on time asks for the same points at every stage."""
    return expansion.modes(np.frombuffer(points).reshape(-1, expansion.dimension))
