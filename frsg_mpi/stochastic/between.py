"""Values between the nodes that are not impossible.

Where the solution jumps or bends sharply with an input, a polynomial rings. So the interpolant is believed beyond what
the nodes around it show only if it goes there by clearly more than its own error, as at a smooth peak or in a tail.
"""

from functools import cached_property, lru_cache

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.stochastic.spaces import Interpolant, RandomSpace, Sampling
from frsg_mpi.stochastic.statistics import equally_likely_values

BELIEVED = 2.0  # times the doubt: an excess fades in from here to one more
BAND = (0.05, 0.95)
BAND_RESOLUTION = 2**9


class Between:
    """For n values of the inputs."""

    def __init__(self, space: RandomSpace, values: dict[str, Array], count: int = 0) -> None:
        """`count` is n, if there are no inputs to tell it."""
        self.space, self.values = space, values
        self.count = count or len(next(iter(values.values())))

    @cached_property
    def interpolant(self) -> Interpolant:
        return self.space.interpolant(self.values)

    @cached_property
    def _around(self) -> Array:
        parts = batches(self.count, len(self.space.weights) * len(self.values), 10**7)
        found = [self.space.nodes_around({name: row[part] for name, row in self.values.items()}) for part in parts]
        return np.hstack(found) if found else np.empty((1, 0), dtype=int)

    @property
    def nearest(self) -> Array:
        return self._around[0]

    def __call__(self, samples: Array) -> Array:
        """From (points, pieces × nodes) to (points, n)."""
        return self.bounded(self.interpolant.through(samples), samples)

    def linear(self, samples: Array) -> Array:
        """The same without bounds. A sampled run gives its nearest samples."""
        if len(self.space.weights) == 1:
            return np.repeat(samples, self.count, axis=1)
        if isinstance(self.space, Sampling):
            return samples[:, self.space.nearest_nodes(self.values)]
        return self.interpolant.through(samples)

    def bounded(self, guesses: Array, samples: Array) -> Array:
        """Guesses (points, n) from any interpolant of the samples."""
        nearest = samples.take(self.nearest, axis=1)
        low, high = nearest.copy(), nearest.copy()
        for nodes in self._around[1:]:
            values = samples.take(nodes, axis=1)
            np.minimum(low, values, out=low)
            np.maximum(high, values, out=high)
        doubt, inside = self.interpolant.doubt(samples), np.minimum(np.maximum(guesses, low), high)
        excess = guesses - inside
        belief = (np.abs(excess) / np.maximum(doubt, 1e-150) - BELIEVED).clip(0.0, 1.0)
        holds_jump = (2 * doubt > high - low) & (belief == 0)  # then nothing in between is known to occur
        return np.where(holds_jump, nearest, inside + belief * excess)


@lru_cache(maxsize=4)
def evenly_between(space: RandomSpace, count: int) -> Between:
    return Between(space, equally_likely_values(space, count))


def band(space: RandomSpace, samples: Array) -> dict[str, Array]:
    """The quantiles that show the spread of samples (points, pieces × nodes); none if nothing is uncertain."""
    if not space.inputs:
        return {}
    is_direct = isinstance(space, Sampling) or len(space.weights) == 1
    values = samples if is_direct else evenly_between(space, BAND_RESOLUTION)(samples)
    quantiles = np.quantile(values, BAND, axis=1, method="hazen")
    return {f"quantile_{probability:g}": row for probability, row in zip(BAND, quantiles, strict=True)}
