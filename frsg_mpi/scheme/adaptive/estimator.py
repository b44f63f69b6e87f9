"""The error that each rule would make in each element, from the present state. Every sum is exact, so ranks agree.

A rule misses a tail τ of the chaos spectrum. Its error has three parts, each measured against ∫ σ as the tolerance is:

- Aliasing: through its quadrature, the tail costs about τ² / σ, where σ is the element's own deviation.
- Leaking: some of τ itself is lost wherever states pass from one rule to another, and travels on as a wave.
- Noise: a captured shock leaves wiggles that differ between realizations, so the spectrum stops decaying there. This
  part is the size of the last degrees, but never more than the shock's jump can explain.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.output.answers.accuracy import reference_sizes
from frsg_mpi.parallel.world import World
from frsg_mpi.scheme.adaptive import spectra
from frsg_mpi.scheme.adaptive.rows import Nodal
from frsg_mpi.scheme.adaptive.tails import tails_and_ends
from frsg_mpi.stochastic.ladder import COUNTS, Ladder

# The factors of the three parts. `tools/benchmark drawn-cases --seed 0` shows what another value does.
ALIASING, LEAKING, NOISE = 0.7, 0.07, 0.75
MOST_NOISE = 0.11  # of the steepness
COUPLING = 0.3  # a lost wave also disturbs the variable that varies least, by this power of their ratio
QUANTUM = 2.0**-36  # of an error in a sum


@dataclass(frozen=True)
class Estimates:
    errors: Array  # (elements, inputs, levels), each element's part of the whole
    losses: Array  # the same, of what a change of rule would lose for good
    sizes: Array  # of the variables, against which both are measured


def estimate(
    ladder: Ladder, world: World, states: list[Nodal], shares: Array, elements: int, scales: Array, shocks_move: bool
) -> Estimates:
    """Collective. `shares` are those of the elements in the volume of the mesh, which has this many."""
    deviations, steepness = np.concatenate(list(map(spectra.spreads, states)))[..., : len(scales)].swapaxes(0, 1)
    sizes = reference_sizes(world.exact_total(deviations * shares[:, None], elements), scales)
    errors, losses = np.zeros((2, len(shares), len(ladder.inputs), len(COUNTS)))
    firsts = np.cumsum([0, *(len(state.levels) for state in states)])
    for (first, state), axis in product(zip(firsts, states, strict=False), range(len(ladder.inputs))):
        own = np.flatnonzero(state.levels[:, axis])
        if not len(own):
            continue
        levels, chosen = state.levels[own, axis], first + own
        energies = spectra.energies(state, ladder, axis, own, COUNTS[levels.max()])
        tails, ends = tails_and_ends(_weighed(energies, deviations[chosen], sizes, scales), levels)
        over_deviation, coupled, squares = tails.swapaxes(0, 1)
        most_noise = MOST_NOISE * shocks_move * (steepness[chosen] / sizes).max(axis=1)
        wiggles = np.minimum(NOISE * np.sqrt(ends[:, -1]), most_noise)
        missed = ALIASING * over_deviation + LEAKING * np.sqrt(squares) + wiggles
        errors[chosen, axis, : len(tails)] = (shares[chosen] * missed).T
        losses[chosen, axis, : len(tails)] = (shares[chosen] * LEAKING * np.sqrt(coupled)).T
    return Estimates(errors, losses, sizes)


def _weighed(energies: Array, deviations: Array, sizes: Array, scales: Array) -> Array:
    """(degrees, kinds, elements), in the worst variable. The kinds are τ² / σ, the square of a loss, and τ²."""
    variation = sizes / scales
    factors = np.empty((len(sizes), 1, 3, len(deviations)))
    factors[:, 0, 0] = 1 / (sizes * (deviations + 1e-6 * sizes)).T
    factors[:, 0, 1] = (((variation / variation.min()) ** COUPLING / sizes) ** 2)[:, None]
    factors[:, 0, 2] = 1 / sizes[:, None] ** 2
    return (factors * energies.T[: len(sizes), :, None].copy()).max(axis=0)


def totals_at(world: World, table: Array, levels: Array) -> Array:
    """For each input, over all elements, of a table of estimates. A level of −1 counts nothing. Collective."""
    chosen = np.take_along_axis(table, levels[..., None], axis=2)[..., 0]
    return totals_by_level(world, chosen * (levels >= 0))


def totals_by_level(world: World, table: Array) -> Array:
    """(inputs, levels), over all elements. Collective."""
    return QUANTUM * world.total(np.rint(table / QUANTUM).sum(axis=0))
