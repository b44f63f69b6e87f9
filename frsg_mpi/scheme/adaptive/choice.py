"""Choosing rules so that the fewest nodes meet the tolerance.

A finer rule is worth its error over its cost. All that are worth more than one price are taken, and the price is
the highest at which the errors that are left add up to the budget.
"""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.compiler.scalar import compiled
from frsg_mpi.scheme.adaptive.estimator import QUANTUM
from frsg_mpi.stochastic.ladder import COUNTS, MOST_NODES

PRICES, PRICES_IN_AN_OCTAVE, LOWEST_PRICE = 160, 4, 2.0**-24
HYSTERESIS = 2  # in prices: a rule that an element has is kept at a price this much lower


def priced_rules(errors: Array, levels: Array, shares: Array, tops: Array) -> tuple[Array, Array]:
    """The highest price at which each level is left for the next, or −1; and the error that each price adds, in
    whole quanta."""
    return _priced_rules(errors, levels, shares, COUNTS, tops, QUANTUM)


def levels_within(budget: float, prices: Array, added: Array, levels: Array) -> Array:
    """`added` is the sum over all ranks."""
    price = max(0, int(np.searchsorted(QUANTUM * np.cumsum(added), budget, "right")) - 1)
    return _levels_at(prices, levels, price, HYSTERESIS)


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


@compiled
def _priced_rules(
    errors: Array, levels: Array, shares: Array, ladder: Array, tops: Array, quantum: float
) -> tuple[Array, Array]:
    prices, added = np.full(errors.shape, -1, np.int16), np.zeros(PRICES + 1)
    for element in range(len(levels)):
        nodes = 1
        for level in levels[element]:
            nodes *= ladder[level]
        for axis in range(levels.shape[1]):
            own, price = errors[element, axis], PRICES - 1
            others = nodes // ladder[levels[element, axis]]
            for level in range(min(levels[element, axis] + 2, tops[axis])):
                worth = own[level] / (shares[element] * others * ladder[level])
                if not worth > LOWEST_PRICE:
                    break
                price = min(price, int(PRICES_IN_AN_OCTAVE * np.log2(worth / LOWEST_PRICE)))
                prices[element, axis, level] = price
                added[price + 1] += np.rint((own[level] - own[level + 1]) / quantum)
    return prices, added


@compiled
def _levels_at(prices: Array, levels: Array, price: int, hysteresis: int) -> Array:
    """A rule that an element has already is kept at a lower price: every change costs accuracy."""
    wanted = np.empty_like(levels)
    for element in range(len(levels)):
        for axis in range(levels.shape[1]):
            level = 0
            while prices[element, axis, level] >= max(0, price - hysteresis * (level < levels[element, axis])):
                level += 1
            wanted[element, axis] = level
    return wanted
