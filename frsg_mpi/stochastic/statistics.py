"""Statistics of samples (points, pieces × nodes) taken at the nodes of a random space."""

from functools import lru_cache

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.stochastic.inputs import groups_of
from frsg_mpi.stochastic.spaces import RandomSpace, Sampling, quantiles_of, sobol_points

# Of the variance. At the end of a uniform input a mode of degree 5 is 3.3 times its size, which is then a tenth of
# the deviation.
RINGING_SHARE = 1e-3
ROUND_OFF = 1e-12  # a spread below this share of the mean is noise, and has no parts to tell apart


def standard_error(space: RandomSpace, samples: Array) -> Array:
    """The standard error of the mean, from the scatter between independent batches."""
    if not isinstance(space, Sampling):
        raise InputError("only monte-carlo and quasi-monte-carlo runs have a standard error; this one does not sample")
    counts = np.bincount(space.batch)
    means = np.add.reduceat(samples, np.cumsum(counts) - counts, axis=-1) / counts
    scatter = means.std(axis=-1, ddof=1) / np.sqrt(len(counts))
    if len(counts) == space.pieces:
        return scatter
    return np.maximum(scatter, unseen_scatter(space, np.diff(np.sort(samples), axis=-1).max(axis=-1)))


def unseen_scatter(space: Sampling, jump: Array | float) -> Array:
    """Batches often agree exactly on how many of their samples lie beyond a jump. Jeffreys's rule then gives the
    chance that a further one would differ by a sample."""
    batches = space.batch[-1] + 1
    chance = 0.5 / (batches + 1)
    return jump * np.sqrt(chance * (1 - chance) * batches) / space.pieces


def rings(space: RandomSpace, samples: Array, noise: Array | float) -> Array:
    """Whether a Galerkin expansion has so much in its top two degrees that its tails are not the solution's."""
    if space.order < 2:
        return np.zeros(samples.shape[:-1], dtype=bool)
    moments = samples.reshape(*samples.shape[:-1], space.pieces, space.nodes) @ space.to_moments.T
    top = (moments[..., space.mode_degrees >= max(2, space.order - 1)] ** 2).sum(axis=-1) @ space.piece_weights
    return top > RINGING_SHARE * space.variance(samples) + np.square(noise)


def standard_errors(space: RandomSpace, samples: Array) -> Array:
    """Of the mean, and of the deviation."""
    spread, deviation = samples - space.mean(samples)[..., None], np.sqrt(space.variance(samples))
    return np.array(
        [standard_error(space, spread), standard_error(space, spread**2) / np.maximum(2 * deviation, 1e-150)]
    )


def describe(space: RandomSpace, samples: Array) -> dict[str, Array]:
    both = {"mean": space.mean(samples), "std": np.sqrt(space.variance(samples))}
    return both | {"standard_error": standard_error(space, samples)} if isinstance(space, Sampling) else both


def sobol_indices(space: RandomSpace, samples: Array, noise: Array | float = 0.0) -> dict[str, tuple[Array, Array]]:
    """First-order and total indices of each group of inputs. Both are zero where the deviation is below the noise."""
    whole = space.variance(samples)
    varies = whole > (noise + ROUND_OFF * np.abs(space.mean(samples))) ** 2
    indices = {}
    for group, axes in groups_of(space.inputs).items():
        alone, in_all = (
            np.divide(part, whole, out=np.zeros_like(whole), where=varies)
            for part in space.variance_parts(samples, axes)
        )
        indices[group] = alone, in_all
    return indices


@lru_cache(maxsize=4)
def equally_likely_values(space: RandomSpace, count: int) -> dict[str, Array]:
    """Fixed, evenly spread values of the inputs at which to evaluate an expansion for its distribution."""
    if len(space.inputs) == 1:
        return quantiles_of(space.inputs, (np.arange(count)[:, None] + 0.5) / count)
    return quantiles_of(space.inputs, sobol_points(len(space.inputs), count, np.random.default_rng(0)))
