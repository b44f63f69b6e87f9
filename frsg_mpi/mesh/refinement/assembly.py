"""From the leaves of a closed tree to a mesh with its topology.

Sides meet as the tree says, and are not searched for again: the tolerances for seams go by the length of an edge, and
could judge a thin plate or a trailing edge otherwise once its edges are shorter.
"""

from dataclasses import replace

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES, Mesh
from frsg_mpi.mesh.refinement.faces import NONE
from frsg_mpi.mesh.refinement.tree import Tree
from frsg_mpi.mesh.rim import components
from frsg_mpi.mesh.topology import ABSENT, OPEN, Topology


def assemble(tree: Tree, given: Topology) -> Topology:
    sides = np.concatenate([_padded(leaves.sides) for leaves in tree.leaves]).ravel()
    partners = _partners(sides)
    origins = np.where(sides == NONE, NONE, tree.faces.origins[sides // 2])
    is_first = partners > np.arange(len(partners))
    touching = np.flatnonzero(is_first & ~np.isin(origins, given.periodic_sides))
    mesh = _with_shared_nodes(_with_separate_nodes(tree, given.mesh), touching, partners[touching])
    return given.of_refined(mesh, partners, origins)


def _padded(sides: Array) -> Array:
    return np.pad(sides, [(0, 0), (0, SIDES - sides.shape[1])], constant_values=NONE)


def _partners(sides: Array) -> Array:
    present = np.flatnonzero(sides != NONE)
    holders = np.full(sides.max() + 2, OPEN)
    holders[sides[present]] = present
    partners = np.full(len(sides), ABSENT)
    partners[present] = holders[sides[present] ^ 1]
    return partners


def _with_separate_nodes(tree: Tree, given: Mesh) -> Mesh:
    """It has no groups of edges or nodes: the topology holds the names."""
    nodes, first = {}, 0
    for leaves in tree.leaves:
        count, each, _ = leaves.cells.coordinates.shape
        nodes[leaves.cells.shape] = first + np.arange(count * each).reshape(count, each)
        first += count * each
    points = np.concatenate([leaves.cells.coordinates.reshape(-1, given.dimension) for leaves in tree.leaves])
    return replace(given, points=points, nodes=nodes, edge_groups={}, node_groups={})


def _with_shared_nodes(mesh: Mesh, first: Array, second: Array) -> Mesh:
    """Each node of two touching sides becomes one point, so that round-off leaves no gap between them."""
    side_nodes = mesh.side_nodes()
    labels = components(len(mesh.points), side_nodes[first].ravel(), side_nodes[second, ::-1].ravel())
    _, kept, numbers = np.unique(labels, return_index=True, return_inverse=True)
    return replace(mesh, points=mesh.points[kept], nodes={shape: numbers[own] for shape, own in mesh.nodes.items()})
