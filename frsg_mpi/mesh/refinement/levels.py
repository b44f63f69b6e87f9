"""Refining a mesh level by level: first in a region, then everywhere."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array, all_along, any_along, batches
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.refinement.assembly import assemble
from frsg_mpi.mesh.refinement.size import refuse_too_many
from frsg_mpi.mesh.refinement.tree import Tree
from frsg_mpi.mesh.topology import Topology

INSIDE = 1e-6  # of the way to a cell's centre: one that only touches the region, or does so by round-off, is outside


@dataclass(frozen=True)
class Region:
    holds: Callable[[Array], Array]  # whether points (..., dimension) lie in it
    times: int

    def samples(self, cells: Cells) -> Array:
        """(elements, samples): whether it holds at the corners, the middles of the sides, and the centre."""
        centre = cells.shape.corners.mean(axis=0)
        points = cells.shape.lattice_points(2)
        points = np.vstack([points + INSIDE * (centre - points), centre])
        return np.concatenate([self.holds(cells[batch].at(points)) for batch in batches(len(cells), 2 * len(points))])


def refine(topology: Topology, region: Region | None, everywhere: int) -> Topology:
    """The levels `everywhere` cut the closed mesh, so each of them is nested in the one before."""
    tree, growth = Tree(topology), 2 ** (topology.mesh.dimension * everywhere)
    if region:
        _cut_region(tree, region, growth)
    refuse_too_many(tree.size * growth)
    for _ in range(everywhere):
        tree.cut_all()
    return assemble(tree, topology)


def _cut_region(tree: Tree, region: Region, later_growth: int) -> None:
    for remaining in range(region.times, 0, -1):
        samples = [region.samples(leaves.cells) for leaves in tree.leaves]
        counts = [_foreseen(leaves.cells, own, remaining) for leaves, own in zip(tree.leaves, samples, strict=True)]
        refuse_too_many(sum(counts) * later_growth)
        tree.cut([any_along(own, 1) for own in samples])
    tree.close()


def _foreseen(cells: Cells, samples: Array, levels: int) -> int:
    """Roughly the fewest that these cells become. Those with only one side in the region double at each level."""
    shape = cells.shape
    inside = int(samples.all(axis=1).sum())
    if shape.dimension == 1:
        return len(cells) - inside + inside * 2**levels
    reaching = int(all_along(samples[:, shape.side_nodes(2)], 2).any(axis=1).sum())
    return len(cells) - reaching + (reaching - inside) * 2**levels + inside * 4**levels
