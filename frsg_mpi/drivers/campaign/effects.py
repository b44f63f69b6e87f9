"""What each node of a nested grid does to the statistics of one output, and what the trials say that it misses."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.stochastic.nested import NestedGrid

# Corners overstate what two inputs do together by this factor: there the square of each is three times its variance.
CORNER_EXCESS = 3.0
# What the trials miss is taken this many times, for the higher terms that come with it. In exp(a + b), a b² and a² b
# add twice as much to the variance as a b does.
WITH_NEXT_ORDER = 3.0
ROUND_OFF = 1e-12
NEARLY_ZERO = 1e-7  # of the largest value
CHANCE_SHARE = 0.5  # so the default tolerance allows a probability an error of 0.01


class Effects(NamedTuple):
    """Integrals over some points, so those of different points add up."""

    deviation: Array  # with what the trials add
    of_nodes: Array  # (2, nodes): by how much the mean and the deviation would change without each, or its slab
    of_increments: Array  # (2, increments): the same, without each of those
    of_newer_half: Array  # (2): the same, without the newer half of the nodes
    unseen: Array  # what the trials add to the deviation
    misses: Array  # (trials, trials): the products of the interpolant's misses, over the deviation
    changes: Array  # each node's change from the first, with the sign of the second's; and last, their length


def trial_scales(grid: NestedGrid) -> Array:
    """With these factors, the squares of the misses of either kind of trial add up to a variance."""
    corners, samples = len(grid.corners), len(grid.samples)
    return np.repeat([1 / (CORNER_EXCESS * max(corners, 1) ** 0.5), 1 / max(samples, 1) ** 0.5], [corners, samples])


def varying(values: Array, weights: Array) -> tuple[Array, Array]:
    """The points at which the nodes differ. One that is not finite everywhere has no statistics, and no say."""
    with np.errstate(invalid="ignore"):
        high, low = values.max(axis=1), values.min(axis=1)
        counts = np.isfinite(high - low) & (high - low > ROUND_OFF * np.maximum(high, -low))
    return values[counts], weights[counts]


def effects(grid: NestedGrid, values: Array, weights: Array) -> Effects:
    """Of values (points, nodes and trials)."""
    values, weights = varying(values, weights)
    changes = values - values[:, :1]
    surpluses = grid.surpluses(changes)
    shared = surpluses * (surpluses @ grid.covariance)
    variance = np.maximum(shared.sum(axis=1, keepdims=True), 0.0)
    if grid.increments:
        of_nodes = np.zeros((2, grid.size))
        of_nodes[:, list(grid.slabs)] = _without_each(grid, grid.slabs.values(), surpluses, shared, weights)
    else:
        without = np.maximum(variance - 2 * shared + surpluses**2 * grid.covariance.diagonal(), 0.0)
        of_nodes = weights @ np.abs([surpluses * grid.means, np.sqrt(without) - np.sqrt(variance)])
    of_nodes[0] = np.maximum(of_nodes[0], _on_chance_of_zero(grid, values, weights * np.sqrt(variance[:, 0])))

    misses = grid.misses(changes, surpluses) * trial_scales(grid)
    at_corners, at_samples = (part.sum(axis=1) for part in np.split(misses**2, [len(grid.corners)], axis=1))
    seen = np.sqrt(variance[:, 0])
    whole = np.sqrt(variance[:, 0] + WITH_NEXT_ORDER * np.maximum(at_corners, at_samples))
    products = misses.T * (weights / np.maximum(whole, 1e-150)) @ misses
    return Effects(
        weights @ whole,
        of_nodes,
        _without_each(grid, grid.increments.values(), surpluses, shared, weights),
        _of_newer_half(grid, surpluses, seen) @ weights,
        weights @ (whole - seen),
        products,
        np.append(weights * np.sign(changes[:, 1]) @ changes, weights @ np.linalg.norm(changes, axis=1)),
    )


def _by_slab(grid: NestedGrid, parts: Array) -> Array:
    """(points, nodes). In a grid with slabs, each node on an axis gets the sum over its own, and the others nothing."""
    if not grid.slabs:
        return parts
    sums = np.zeros_like(parts)
    for row, slab in grid.slabs.items():
        sums[:, row] = parts[:, slab].sum(axis=1)
    return sums


def _without_each(grid: NestedGrid, sets: Collection[Array], surpluses: Array, shared: Array, weights: Array) -> Array:
    """(2, sets): by how much the mean and the deviation would change without each set of nodes.

    `shared` is each node's covariance with the whole interpolant.
    """
    variance, changes = np.maximum(shared.sum(axis=1), 0.0), np.empty((2, len(sets)))
    for number, rows in enumerate(sets):
        own = surpluses[:, rows]
        own_variance = (own @ grid.covariance[np.ix_(rows, rows)] * own).sum(axis=1)
        without = np.maximum(variance - 2 * shared[:, rows].sum(axis=1) + own_variance, 0.0)
        changes[:, number] = np.abs([own @ grid.means[rows], np.sqrt(without) - np.sqrt(variance)]) @ weights
    return changes


def _of_newer_half(grid: NestedGrid, surpluses: Array, deviation: Array) -> Array:
    """(2, points). Any first nodes of a grid are a grid themselves."""
    half = (grid.size + 1) // 2
    older = surpluses[:, :half]
    variance = np.maximum((older @ grid.covariance[:half, :half] * older).sum(axis=1), 0.0)
    return np.abs([surpluses[:, half:] @ grid.means[half:], deviation - np.sqrt(variance)])


def _on_chance_of_zero(grid: NestedGrid, values: Array, weights: Array) -> Array:
    """Where a value rises gently from zero, as a depth from dry land, its mean hardly depends on where. But the
    probability that it is zero does. So along each input, a change of that counts like one of the mean."""
    noise = NEARLY_ZERO * values.max(axis=1, keepdims=True)
    is_zero = np.abs(values) <= noise
    has_floor = (is_zero.sum(axis=1) > 1) & (values >= -noise).all(axis=1) & ~is_zero.all(axis=1)
    surpluses = grid.surpluses(is_zero[has_floor].astype(float))
    changes = weights[has_floor] @ np.abs(_by_slab(grid, surpluses * grid.means))
    return CHANCE_SHARE * changes * (np.count_nonzero(grid.numbers, axis=1) == 1)
