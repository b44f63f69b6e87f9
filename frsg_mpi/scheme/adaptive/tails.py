"""What a spectrum says that each rule would leave out."""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.stochastic.ladder import COUNTS

FIRST_DECAY = 0.02  # of the energy from degree 1 to 2, while only the first is known
LAST_DEGREES = np.where(COUNTS == 6, 2, np.maximum(1, (COUNTS - 1) // 3))  # of each rule: those that tell what follows
FORESEEN = 3  # times an element's nodes; beyond those a rule is taken to miss nothing


def tails_and_ends(spectra: Array, levels: Array) -> tuple[Array, Array]:
    """From the energies (degrees, kinds, elements) that the elements' present levels hold, to two tables (levels,
    kinds, elements): the energy that a rule leaves out, and that in each of its last degrees.

    A coarser rule is judged no better than it would judge itself, or an element would go to and fro.
    """
    beyond = np.concatenate([np.cumsum(spectra[::-1], axis=0)[::-1], 0 * spectra[:1]])
    held = int(levels.max()) + 1
    nodes = COUNTS[: np.searchsorted(COUNTS, FORESEEN * len(spectra), "right"), None, None]
    last, unseen, decay = _extrapolated(beyond, COUNTS[:held], LAST_DEGREES[:held])
    own = levels, np.arange(spectra.shape[1])[:, None], np.arange(len(levels))
    decayed = (nodes <= FORESEEN * COUNTS[levels]) * _power(decay[own], np.maximum(nodes - COUNTS[levels], 0.0))
    tails = unseen[own] * decayed
    unseen[0] = spectra[0]
    tails[:held] = np.maximum(tails[:held] + beyond[COUNTS[:held]], unseen * (nodes[:held] < COUNTS[levels]))
    last *= nodes[:held] > 3  # a slope and a curvature say nothing of noise
    return tails, last[np.minimum(np.arange(len(nodes))[:, None, None], levels), *own[1:]] * decayed


def _extrapolated(beyond: Array, counts: Array, widths: Array) -> tuple[Array, Array, Array]:
    """As each rule sees it: the mean energy of its last degrees, all that follows, and its decay, at least 1 / k³."""
    last = beyond[counts - widths] - beyond[counts]
    earlier = beyond[np.maximum(counts - 2 * widths, 0)] - beyond[counts - widths]
    counts, widths = counts[:, None, None], widths[:, None, None]
    decay = _power(np.where(counts > 2, last / (np.maximum(earlier, last) + 1e-300), FIRST_DECAY), 1 / widths)
    decay = np.minimum(decay, (counts / (counts + 1)) ** 3)
    return last / widths, last / widths * _power(decay, (widths + 1) / 2) / (1 - decay), decay


def _power(bases: Array, exponents: Array) -> Array:
    """For one that is broadcast, NumPy may take a root instead. The bits would then depend on a rank's elements."""
    return bases ** (exponents + 0 * bases)
