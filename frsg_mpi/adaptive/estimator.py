"""The error that each rule would make in each element, from the present state. Every sum is exact, so ranks agree.

A rule misses a tail τ of the chaos spectrum. Through its quadrature that costs about τ² / σ, where σ is the element's
own deviation. It also costs some τ itself, because it is lost wherever states pass from one rule to another, and
travels on as a wave. Both are measured against ∫ σ, as the tolerance is.

A moving shock also trembles, as steps and cells beat against each other, and that differs from one realization to
the next like noise. So its spectrum levels off, at a height that the shock's strength bounds. Below that height the
last degrees that a rule holds may be such noise, and then its error is as large as they are.
"""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.adaptive import spectra
from frsg_mpi.answers.accuracy import reference_sizes
from frsg_mpi.arrays import Array
from frsg_mpi.parallel.world import World
from frsg_mpi.simd.scalar import compiled
from frsg_mpi.stochastic.ladder import COUNTS, Ladder

# Fitted to the errors of collocation on tubes, a dam break, Burgers' ramp and the shock-vortex case.
ALIASING, LEAKING = 0.7, 0.07
COUPLING = 0.3  # a lost wave also disturbs the variable that varies least: the power of their ratio
# Fitted to tubes with pressure ratios up to 1,000.
NOISE = 0.75  # of the last degrees
TREMBLING = 0.11  # of the steepness
QUANTUM = 2.0**-36  # of an error in a sum


@dataclass(frozen=True)
class Nodal:
    """The state of one shape's elements at their nodes."""

    rows: Array  # (slots, variables, points)
    weights: Array  # of each slot
    firsts: Array  # each element's first slot
    levels: Array  # (elements, inputs)
    mean_weights: Array  # (elements, points)


@dataclass(frozen=True)
class Estimates:
    errors: Array  # (elements, inputs, levels), each element's part of the whole
    losses: Array  # the same, of what a change of rule would lose for good
    risks: Array  # the errors, if the neighbours have other rules
    sizes: Array  # of the variables, against which both are measured
    statistics: Array  # (elements, the mean and the deviation, variables), averaged over each element


def estimate(
    ladder: Ladder, world: World, states: list[Nodal], shares: Array, elements: int, scales: Array, shocks_move: bool
) -> Estimates:
    """Collective. `shares` are those of the elements in the volume of the mesh, which has this many."""
    counts = [COUNTS[state.levels] for state in states]
    nodal = [
        (own.rows, own.firsts, along, own.weights, own.mean_weights) for own, along in zip(states, counts, strict=True)
    ]
    statistics = np.concatenate([spectra.statistics(*arguments) for arguments in nodal])
    all_deviations = statistics[:, 1]
    sizes = reference_sizes(world.exact_total(all_deviations * shares[:, None], elements), scales)
    steepness = np.concatenate([spectra.steepness(*arguments) for arguments in nodal])
    trembling = TREMBLING * shocks_move * (steepness / sizes).max(axis=1)
    variation = sizes / scales
    leaking = LEAKING / sizes
    weights = np.empty((len(shares), 3, len(sizes)))
    weights[:, 0] = ALIASING / (sizes * (all_deviations + 1e-6 * sizes))
    weights[:, 1:] = (leaking * (variation / variation.min()) ** COUPLING) ** 2, leaking**2
    tails, first = np.zeros((4, len(shares), len(ladder.inputs), len(COUNTS))), 0
    for state, along in zip(states, counts, strict=True):
        nodes = state.rows, state.firsts, state.levels, along, state.weights, state.mean_weights
        spectra.fill_tails(*nodes, ladder.to_modes, COUNTS, weights, tails, first)
        first += len(along)
    _to_errors(tails, shares, trembling)
    return Estimates(tails[0], tails[1], tails[2], sizes, statistics)


def totals_at(world: World, table: Array, levels: Array) -> Array:
    """For each input, over all elements, of a table of estimates. A level of −1 counts nothing. Collective."""
    return QUANTUM * world.total(_totals_at(table, levels))


def totals_by_level(world: World, table: Array) -> Array:
    """(inputs, levels), over all elements. Collective."""
    return QUANTUM * world.total(_totals_by_level(table))


@compiled
def _to_errors(tails: Array, shares: Array, trembling: Array) -> None:
    """In place, from the three weighted energies of the tails, and those of the ends, to the estimates."""
    first, second, third, ends = tails[0], tails[1], tails[2], tails[3]
    for element in range(len(shares)):
        for axis in range(tails.shape[2]):
            for level in range(tails.shape[3]):
                place = element, axis, level
                if first[place]:
                    noise = min(NOISE / LEAKING * np.sqrt(ends[place]), trembling[element])
                    aliased, spread, leaked = first[place] + noise, np.sqrt(second[place]), np.sqrt(third[place])
                    first[place] = shares[element] * (aliased + leaked)
                    second[place] = shares[element] * spread
                    third[place] = shares[element] * (aliased + spread)


@compiled
def _totals_at(table: Array, levels: Array) -> Array:
    totals = np.zeros(levels.shape[1])
    for element in range(len(levels)):
        for axis in range(levels.shape[1]):
            if levels[element, axis] >= 0:
                totals[axis] += np.rint(table[element, axis, levels[element, axis]] / QUANTUM)
    return totals


@compiled
def _totals_by_level(table: Array) -> Array:
    totals = np.zeros((table.shape[1], table.shape[2]))
    for element in range(len(table)):
        for axis in range(table.shape[1]):
            for level in range(table.shape[2]):
                totals[axis, level] += np.rint(table[element, axis, level] / QUANTUM)
    return totals
