"""Choosing rules so that the fewest nodes meet the tolerance.

A finer rule is worth its error over its cost. All that are worth more than one price are taken, and the price is
the highest at which the errors that are left add up to the budget.
"""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.scheme.adaptive.estimator import QUANTUM
from frsg_mpi.stochastic.ladder import COUNTS, MOST_NODES

PRICES = 2.0 ** (np.arange(160) / 4 - 24)
HYSTERESIS = 2  # every change costs accuracy, so an element keeps its rule down to this many prices lower


def priced_rules(errors: Array, levels: Array, shares: Array, tops: Array) -> tuple[Array, Array]:
    """The highest price at which each level is left for the next, or −1; and the error that each price adds, in
    whole quanta."""
    ladder = np.arange(min(levels.max(initial=0) + 2, tops.max()))
    nodes = COUNTS[levels].prod(axis=1, keepdims=True) // COUNTS[levels]
    worth = errors[..., ladder] / ((shares[:, None] * nodes)[..., None] * COUNTS[ladder])
    is_offered = (ladder < np.minimum(levels + 2, tops)[..., None]) & (worth > PRICES[0])
    prices = np.full((*levels.shape, len(ladder) + 1), -1)
    prices[..., :-1][is_offered] = np.searchsorted(PRICES, worth[is_offered]) - 1
    prices = np.minimum.accumulate(prices, axis=2)
    is_priced = prices[..., :-1] >= 0
    gains = np.rint((errors[..., ladder][is_priced] - errors[..., ladder + 1][is_priced]) / QUANTUM)
    return prices, np.bincount(prices[..., :-1][is_priced] + 1, gains, len(PRICES) + 1).astype(float)


def levels_within(budget: float, prices: Array, added: Array, levels: Array) -> Array:
    """`added` is the sum over all ranks."""
    price = max(0, int(np.searchsorted(QUANTUM * np.cumsum(added), budget, "right")) - 1)
    is_held = np.arange(prices.shape[2]) < levels[..., None]
    return (prices >= np.where(is_held, max(0, price - HYSTERESIS), price)).argmin(axis=2)


def one_rule(totals: Array, least: Array, tops: Array, budget: float) -> Array:
    """The levels for a whole mesh, from its errors (inputs, levels). The input that errs most is raised first."""
    levels, axes = np.maximum(least, np.minimum(1, tops)), np.arange(len(least))
    while np.linalg.norm(errors := totals[axes, levels]) > budget:
        nodes = COUNTS[levels].prod() / COUNTS[levels] * COUNTS[np.minimum(levels + 1, tops)]
        can_rise = (levels < tops) & (nodes <= MOST_NODES) & (errors > budget / np.sqrt(len(levels)))
        if not can_rise.any():
            break
        levels[np.argmax(errors * can_rise)] += 1
    return levels
