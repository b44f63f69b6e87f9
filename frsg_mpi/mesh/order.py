"""The order in which elements are worked on, such that neighbours have their turns close together."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.curve import curve_positions
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.lattice import GROUP, matching_groups

FRINGE = 16  # elements: how far from a group its followers may be


def sweep_order(
    cells: list[Cells], partners: Array, is_cut: Array, groups_lattices: bool = True
) -> tuple[Array, Array]:
    """Each element's turn, which is −1 at a cut, and whether it is in a matching group. Arrays are (elements, SIDES).

    The groups come first, each with the elements near it. The rest lie along the Hilbert curve.
    """
    count, is_inner = len(partners), ~reduce(np.logical_or, is_cut.T)
    groups = np.concatenate(list(_groups(cells, partners, is_inner))) if groups_lattices else np.empty((0, GROUP), int)
    leaders = np.full(count, count)
    leaders[groups] = np.arange(len(groups))[:, None]
    is_grouped = leaders < count
    for _ in range(FRINGE if len(groups) else 0):
        free = np.flatnonzero(leaders == count)
        is_linked = (partners[free] >= 0) & ~is_cut[free]
        leaders[free] = np.where(is_linked, leaders[partners[free] // SIDES], count).min(axis=1)
    within = GROUP + curve_positions(np.concatenate([group.centres() for group in cells]))
    within[groups] = np.arange(GROUP)
    return np.where(is_inner, (GROUP + count) * leaders + within, -1), is_grouped


def _groups(cells: list[Cells], partners: Array, is_inner: Array) -> Iterator[Array]:
    """A group has one shape, and keeps clear of the cuts."""
    for group, (start, stop) in zip(cells, pairwise(np.cumsum([0, *map(len, cells)])), strict=True):
        others = partners[start:stop] // SIDES
        joins = (others >= start) & (others < stop) & is_inner[others] & is_inner[start:stop, None]
        yield start + matching_groups(group.shape, np.where(joins, partners[start:stop] - start * SIDES, -1))
