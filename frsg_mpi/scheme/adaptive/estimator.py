"""The error that each rule would make in each element, from the present state. Every sum is exact, so ranks agree.

A rule misses a tail τ of the chaos spectrum. Its error has three parts, each measured against ∫ σ as the tolerance is:

- Aliasing: through its quadrature, the tail costs about τ² / σ, where σ is the element's own deviation.
- Leaking: some of τ itself is lost wherever states pass from one rule to another, and travels on as a wave.
- Noise: a captured shock leaves wiggles that differ between realizations, so the spectrum stops decaying there. This
  part is the size of the last degrees, but never more than the shock's jump can explain.
"""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.compiler.scalar import compiled
from frsg_mpi.output.answers.accuracy import reference_sizes
from frsg_mpi.parallel.world import World
from frsg_mpi.scheme.adaptive import spectra
from frsg_mpi.stochastic.ladder import COUNTS, Ladder

# The factors of the three parts. `tools/benchmark drawn-cases --seed 0` shows what another value does.
ALIASING, LEAKING, NOISE = 0.7, 0.07, 0.75
MOST_NOISE = 0.11  # of the steepness
COUPLING = 0.3  # a lost wave also disturbs the variable that varies least, by this power of their ratio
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
    sizes: Array  # of the variables, against which both are measured


def estimate(
    ladder: Ladder, world: World, states: list[Nodal], shares: Array, elements: int, scales: Array, shocks_move: bool
) -> Estimates:
    """Collective. `shares` are those of the elements in the volume of the mesh, which has this many."""
    counts = [COUNTS[state.levels] for state in states]
    nodal = [
        (own.rows, own.firsts, along, own.weights, own.mean_weights) for own, along in zip(states, counts, strict=True)
    ]
    deviations = np.concatenate([spectra.deviations(*arguments) for arguments in nodal])
    sizes = reference_sizes(world.exact_total(deviations * shares[:, None], elements), scales)
    steepness = np.concatenate([spectra.steepness(*arguments) for arguments in nodal])
    most_noise = MOST_NOISE * shocks_move * (steepness / sizes).max(axis=1)

    variation = sizes / scales
    factors = np.empty((len(shares), 3, len(sizes)))  # that turn τ² into: τ² / σ, the square of a loss, and τ²
    factors[:, 0] = 1 / (sizes * (deviations + 1e-6 * sizes))
    factors[:, 1] = ((variation / variation.min()) ** COUPLING / sizes) ** 2
    factors[:, 2] = 1 / sizes**2
    tails, first = np.zeros((4, len(shares), len(ladder.inputs), len(COUNTS))), 0
    for state, along in zip(states, counts, strict=True):
        nodes = state.rows, state.firsts, state.levels, along, state.weights, state.mean_weights
        spectra.fill_tails(*nodes, ladder.to_modes, COUNTS, factors, tails, first)
        first += len(along)
    errors, losses = _errors_and_losses(tails, shares, most_noise, ALIASING, LEAKING, NOISE)
    return Estimates(errors, losses, sizes)


def totals_at(world: World, table: Array, levels: Array) -> Array:
    """For each input, over all elements, of a table of estimates. A level of −1 counts nothing. Collective."""
    return QUANTUM * world.total(_totals_at(table, levels))


def totals_by_level(world: World, table: Array) -> Array:
    """(inputs, levels), over all elements. Collective."""
    return QUANTUM * world.total(_totals_by_level(table))


@compiled
def _errors_and_losses(
    tails: Array, shares: Array, most_noise: Array, aliasing: float, leaking: float, noise: float
) -> tuple[Array, Array]:
    over_deviation, coupled, squares, last_degrees = tails[0], tails[1], tails[2], tails[3]
    errors, losses = np.zeros_like(squares), np.zeros_like(squares)
    for element in range(len(shares)):
        for axis in range(squares.shape[1]):
            for level in range(squares.shape[2]):
                place = element, axis, level
                if squares[place]:
                    aliased = aliasing * over_deviation[place]
                    leaked = leaking * np.sqrt(squares[place])
                    wiggles = min(noise * np.sqrt(last_degrees[place]), most_noise[element])
                    errors[place] = shares[element] * (aliased + leaked + wiggles)
                    losses[place] = shares[element] * leaking * np.sqrt(coupled[place])
    return errors, losses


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
