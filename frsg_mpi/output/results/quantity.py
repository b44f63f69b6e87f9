"""The whole distribution of one number that a monitor measures, or that is made of such."""

import warnings
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from frsg_mpi.arrays import Array, batches
from frsg_mpi.output.answers.accuracy import HARDLY
from frsg_mpi.output.answers.questions import (
    checked_inputs,
    checked_probability,
    one_number,
    require_inputs,
    ringing_message,
)
from frsg_mpi.output.monitors.quantities import finite
from frsg_mpi.problem.inputs.uncertainty import Uncertainty
from frsg_mpi.stochastic import statistics
from frsg_mpi.stochastic.between import Between
from frsg_mpi.stochastic.spaces import RandomSpace, Sampling

RESOLUTION = 2**16


class Quantity:
    """Made by `Result.quantity`. Between the random nodes it is interpolated."""

    def __init__(
        self,
        name: str,
        uncertainty: Uncertainty,
        space: RandomSpace,
        samples: Array,
        noise: float,
        is_positive: bool = False,
        is_event: bool = False,
    ) -> None:
        self._uncertainty, self._is_positive, self._is_event = uncertainty, is_positive, is_event
        self._name, self._space, self._samples, self._noise = name, space, finite(name, samples), noise

    def __repr__(self) -> str:
        return f"<Quantity {self._name}: {self.mean():.6g} ± {self.std():.3g}>"

    def mean(self) -> float:
        return float(self._space.mean(self._samples))

    def std(self) -> float:
        return float(np.sqrt(self._space.variance(self._samples)))

    def standard_error(self) -> float:
        """Of the mean of a sampled run."""
        error, count = float(statistics.standard_error(self._space, self._samples)), len(self._samples)
        return error or self._is_event * np.sqrt(0.5 / (count + 1) / count)  # Jeffreys's rule, if all samples agree

    def quantile(self, probability: float) -> float:
        self._warn_of_ringing()
        return float(np.quantile(self.values, checked_probability(probability), method="hazen"))

    def exceedance(self, level: float) -> float:
        """The probability of being above the level."""
        self._warn_of_ringing()
        return float(np.mean(self.values > one_number("the level", level)))

    def _warn_of_ringing(self) -> None:
        if statistics.rings(self._space, self._samples, HARDLY * np.abs(self._samples).max()):
            warnings.warn(ringing_message(self._name), stacklevel=3)

    def sobol(self) -> dict[str, tuple[float, float]]:
        """The first-order and the total index of each input, or group of correlated ones."""
        require_inputs(self._space)
        indices = statistics.sobol_indices(self._space, self._samples[None], self._noise)
        return {
            name: (min(float(first[0]), 1.0), min(float(total[0]), 1.0)) for name, (first, total) in indices.items()
        }

    def realization(self, **inputs: ArrayLike) -> Array:
        """The quantity for given values of the inputs. Arrays broadcast against each other, as in NumPy.

        A field takes the values of its terms, along a last axis.
        """
        arrays = checked_inputs(self._uncertainty, self._space, inputs)
        if not arrays:
            return self._samples[0]
        shape = next(iter(arrays.values())).shape
        return self._interpolate({name: values.ravel() for name, values in arrays.items()}).reshape(shape)[()]

    @cached_property
    def values(self) -> Array:
        """Equally likely values, as for a histogram."""
        if isinstance(self._space, Sampling) or not self._space.inputs:
            return self._samples.copy()
        return self._interpolate(statistics.equally_likely_values(self._space, RESOLUTION))

    def _interpolate(self, inputs: dict[str, Array]) -> Array:
        result = np.empty(len(next(iter(inputs.values()))))
        for batch in batches(len(result), len(self._samples), 10**7):
            between = Between(self._space, {name: row[batch] for name, row in inputs.items()})
            values = between(self._samples[None])[0]
            is_impossible = self._is_positive & (values <= 0)  # in a tail, the polynomial may dip below zero
            result[batch] = np.where(is_impossible, self._samples[between.nearest], values)
        return result
