"""Choosing rules so that the fewest nodes meet the tolerance.

A finer rule is worth its error over its cost. All that are worth more than one price are taken, and the price is
the highest at which the errors that are left add up to the budget.
"""

import numpy as np

from frsg_mpi.adaptive.estimator import QUANTUM
from frsg_mpi.adaptive.start import SMOOTH_LEVEL
from frsg_mpi.arrays import Array
from frsg_mpi.simd.scalar import compiled
from frsg_mpi.stochastic.ladder import COUNTS, MOST_NODES, levels_of

PRICES, PRICES_IN_AN_OCTAVE, LOWEST_PRICE = 160, 4, 2.0**-24
HYSTERESIS = 2  # in prices: a rule that an element has is kept at a price this much lower
RULE_BUDGET = 0.8  # of the tolerance
# An initial jump looks this much worse than the scheme's own profile, which it takes within some steps.
EARLY_SLACK, SMEARING_STEPS, JUMP_LEVEL = 3.5, 20, 4
FARTHEST = 1.33  # times the nodes in use, and on to the next rule
COST_POWER = 0.75  # the power of the nodes in a cost. Below 1 it favours fine rules, whose estimates are the least sure


def priced_rules(errors: Array, levels: Array, shares: Array, tops: Array) -> tuple[Array, Array]:
    """The highest price at which each level is left for the next, or −1; and the error that each price adds, in
    whole quanta."""
    return _priced_rules(errors, levels, shares, COUNTS, tops, QUANTUM)


def levels_within(budget: float, prices: Array, added: Array, levels: Array) -> Array:
    """`added` is the sum over all ranks."""
    price = max(0, int(np.searchsorted(QUANTUM * np.cumsum(added), budget, "right")) - 1)
    return _levels_at(prices, levels, price, HYSTERESIS)


def rule_for_now(totals: Array, least: Array, finest: Array, tops: Array, tolerance: float, steps: int) -> Array:
    """Like `one_rule`, between two outputs. Far beyond the finest rule in use, the errors are only guesses."""
    slack = 1 + EARLY_SLACK / (1 + steps / SMEARING_STEPS)
    strict, lenient = (one_rule(totals, least, tops, factor * tolerance) for factor in (1, slack))
    rule = np.maximum(lenient, np.minimum(strict, JUMP_LEVEL))
    return np.maximum(least, np.minimum(rule, np.maximum(levels_of(FARTHEST * COUNTS[finest]), JUMP_LEVEL)))


def shared_rule(present: Array, wanted: Array, needed: Array, tops: Array) -> Array:
    """How a rule that all elements share rises. Few nodes become six at once: a shock is forming, and each further
    change would lose more of it. Many rise only if clearly `needed`, since that mostly costs a second start."""
    rule = np.where((present >= JUMP_LEVEL) & (needed == present), present, wanted)
    is_rising = (rule > present) & (present >= SMOOTH_LEVEL)
    return np.maximum(rule, is_rising * np.minimum(JUMP_LEVEL, tops))


def one_rule(totals: Array, least: Array, tops: Array, tolerance: float) -> Array:
    """The levels for a whole mesh, from its errors (inputs, levels). The input that errs most is raised first."""
    levels, axes = np.maximum(least, np.minimum(1, tops)), np.arange(len(least))
    budget = RULE_BUDGET * tolerance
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
                worth = own[level] / (shares[element] * (others * ladder[level]) ** COST_POWER)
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
