"""The nodes that the waves on a line will need, from a few steps with two nodes along each input.

A shock at an uncertain speed needs few nodes at first, and many once its place is uncertain by cells. Nodes that come
that late cost a second run. The forecast is for a shock that crosses half the line, whatever the end of the run, so
that a run which is extended takes the same rules. It only saves time: the estimate is what holds the tolerance.
"""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.adaptive.choice import JUMP_LEVEL
from frsg_mpi.adaptive.scheme import AdaptiveScheme
from frsg_mpi.arrays import Array
from frsg_mpi.problem.problem import Problem
from frsg_mpi.stochastic.ladder import COUNTS, capped, levels_of

JOURNEY = 0.45  # of the line, for the fastest wave
# Fitted to the rules that random tubes needed at the default tolerance and degree. They scatter by 40%.
NODES, LEAST_SHIFT = 12.0, 0.03  # for a shock that is as strong as the fastest wave, and uncertain by one cell
BY_SHIFT, BY_STRENGTH, BY_TOLERANCE, BY_TAILS = 0.55, 0.44, -0.45, 0.75  # powers
FITTED_TOLERANCE, FITTED_POINTS = 0.005, 3
USUAL_STRENGTH = 1.1  # up to which the rule for a jump in the initial state also serves its shocks
WEAK = 0.2  # a strength
# The outermost node sets the step, and a shock's noise depends on it. That of fewer nodes lies too far inside.
SHOCK_NODES = 6
# Where the limiter acts on one realization and not on the next, the solution jumps. Fewer nodes may not see that.
LIMITED_NODES = 24
TORN_NODES = 13  # a lesser input that alone would need more will not do with three


@dataclass(frozen=True)
class Outlook:
    """Speeds are in units of the fastest wave's."""

    spreads: Array  # the deviation of the shocks' speed, along each input
    strength: float = 0.0  # the drop of the characteristic speeds across all shocks
    is_limited: bool = False  # whether the limiter acts, other than on a shock's first steps
    opens_vacuum: bool = False
    boundaries_send: bool = True  # whether a wave comes in


def foreseen_rule(outlook: Outlook, scheme: AdaptiveScheme, given: Array) -> Array:
    """From the rule that the initial state needs. Only the input that needs most gets all its nodes: it blurs the
    shocks for the others."""
    alone = _nodes_for_shocks(outlook, scheme)
    nodes = np.maximum(alone, _nodes_for_jumps(outlook, given))
    first = np.argmax(nodes)
    levels = JUMP_LEVEL * _drives(scheme.problem)
    if outlook.strength > WEAK:
        nodes = np.maximum(nodes, SHOCK_NODES)
    if outlook.is_limited:  # to add nodes later would tear so strong a shock
        levels[alone > TORN_NODES] = JUMP_LEVEL
        nodes = np.maximum(nodes, LIMITED_NODES)
    levels[first] = max(levels[first], levels_of(nodes[first]))
    return capped(np.maximum(given, np.minimum(levels, scheme.ladder.tops))[None])[0]


def _drives(problem: Problem) -> Array:
    """For each input, whether it is part of boundary data that change in time, and so may send a shock later."""
    timed = [state for state in problem.boundary_states.values() if state.depends_on_time]
    formulas = [formula for state in timed for formula in state.formulas.values()]
    return np.array([any(name in formula.needs for formula in formulas) for name in problem.input_names])


def _nodes_for_shocks(outlook: Outlook, scheme: AdaptiveScheme) -> Array:
    """Along each input, if it were the only one."""
    cells = JOURNEY * scheme.total_elements * scheme.elements[0].size / FITTED_POINTS
    shifts = outlook.spreads * cells + LEAST_SHIFT
    tolerance = scheme.problem.case.stochastic.tolerance / FITTED_TOLERANCE
    nodes = NODES * shifts**BY_SHIFT * outlook.strength**BY_STRENGTH * tolerance**BY_TOLERANCE
    return nodes * scheme.ladder.tail_lengths() ** BY_TAILS


def _nodes_for_jumps(outlook: Outlook, given: Array) -> Array:
    """A vacuum that opens at an uncertain place keeps the mark of the mesh, and nothing smooths that."""
    factor = max(1.0, outlook.strength / USUAL_STRENGTH) ** BY_STRENGTH
    return np.where(given > JUMP_LEVEL, factor * COUNTS[given] + outlook.opens_vacuum, COUNTS[given])
