"""Widening the rules by buffer layers of neighbours, so that no wave outruns its nodes."""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.compiler.scalar import compiled
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme


def widened(scheme: AdaptiveScheme, levels: Array, layers: int) -> Array:
    """Each element takes the finest rules within some layers. Collective."""
    links, at_cuts = np.ascontiguousarray(scheme.part.faces // SIDES), scheme.sweep.cut_elements
    if scheme.world.size == 1:
        return _widen(levels, links, at_cuts, levels[at_cuts], layers)
    for _ in range(layers):
        levels = _widen(levels, links, at_cuts, scheme.halo.exchange(levels[at_cuts]), 1)
    return levels


@compiled
def _widen(levels: Array, links: Array, at_cuts: Array, across: Array, layers: int) -> Array:
    for _ in range(layers):
        wider = levels.copy()
        for axis in range(levels.shape[1]):
            for link in range(len(links)):
                left, right = links[link, 0], links[link, 1]
                wider[left, axis] = max(wider[left, axis], levels[right, axis])
                wider[right, axis] = max(wider[right, axis], levels[left, axis])
            for cut in range(len(at_cuts)):
                wider[at_cuts[cut], axis] = max(wider[at_cuts[cut], axis], across[cut, axis])
        levels = wider
    return levels
