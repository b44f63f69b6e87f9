"""The boundary of a plane mesh as straight segments, and how these lie to each other."""

from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from frsg_mpi.arrays import BATCH_VALUES, Array, runs
from frsg_mpi.mesh.cells import SIDES, Mesh
from frsg_mpi.mesh.geometry import Cells

if TYPE_CHECKING:
    from scipy.spatial import KDTree

COINCIDENT = 1e-5  # of a side's length
THIN = 0.25  # of a cell's thickness: no tolerance is larger, however long the side is


def search_tree(points: Array) -> "KDTree":
    from scipy.spatial import KDTree

    return KDTree(points)


def components(count: int, first: Array, second: Array) -> Array:
    """For each of `count` items, a label that it shares with all that are linked to it."""
    from scipy.sparse import coo_array, csgraph

    links = np.array([first, second], dtype=np.int32)
    graph = coo_array((np.ones(len(first), dtype=bool), links), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]


def thicknesses(mesh: Mesh, sides: Array, lengths: Array) -> Array:
    """How far the cell of each side reaches behind it."""
    if mesh.dimension == 1:
        return lengths
    areas, elements = np.zeros(len(sides)), sides // SIDES
    for shape, nodes in mesh.nodes.items():
        chosen = (elements >= 0) & (elements < len(nodes))
        if chosen.any():
            areas[chosen] = Cells(shape, mesh.order, mesh.points[nodes[elements[chosen]]]).volumes()
        elements = elements - len(nodes)
    return areas / lengths.clip(1e-300)


@dataclass(frozen=True)
class Pairs:
    """Segments near each other, with the ends of the shorter one in the axes of the longer one."""

    long: Array
    short: Array
    along: Array  # (pairs, 2)
    outward: Array  # (pairs, 2)


class Rim:
    """A segment runs from one node of a side to the next, with its cell on the left."""

    def __init__(self, mesh: Mesh, side_nodes: Array, sides: Array) -> None:
        nodes = np.stack([side_nodes[sides, :-1], side_nodes[sides, 1:]], axis=-1).reshape(-1, 2)
        chords = mesh.points[nodes[:, 1]] - mesh.points[nodes[:, 0]]
        lengths = np.hypot(*chords.T)
        depths = thicknesses(mesh, sides, lengths.reshape(len(sides), -1).sum(axis=1))
        kept = np.flatnonzero(lengths > 0)  # a quad may have two corners in one place
        self.sides, self.thicknesses = sides[kept // mesh.order], depths[kept // mesh.order]
        self.nodes, self.lengths = nodes[kept], lengths[kept]
        self.ends = mesh.points[self.nodes]
        self.middles = self.ends.mean(axis=1)
        self.tangents = chords[kept] / self.lengths[:, None]
        self.normals = self.tangents[:, ::-1] * [1, -1]

    def seen_from(self, segments: Array, others: Array) -> tuple[Array, Array]:
        """How far the ends of the others lie along the segments, and outside them."""
        x, y = np.moveaxis(self.ends[others] - self.ends[segments, :1], 2, 0)
        cosine, sine = self.tangents[segments].T[..., None]
        return x * cosine + y * sine, x * sine - y * cosine

    def pairs(self) -> Pairs:
        found = search_tree(self.middles).query_ball_point(self.middles, 1.1 * self.lengths, return_sorted=False)
        long = np.repeat(np.arange(len(found)), list(map(len, found)))
        short = np.fromiter(chain.from_iterable(found), dtype=int, count=len(long))
        kept = (self.lengths[short] <= self.lengths[long]) & (self.sides[short] // SIDES != self.sides[long] // SIDES)
        return Pairs(long[kept], short[kept], *self.seen_from(long[kept], short[kept]))

    def layers(self, points: Array) -> Array:
        """How many times the mesh covers each point: the winding number, from a ray along the mesh's shorter axis."""
        up = int(np.ptp(self.middles, axis=0).argmax())
        order = np.argsort(points[:, up])
        levels = np.sort(self.ends[..., up], axis=1)
        first, last = np.searchsorted(points[order, up], levels).T
        counts, layers = last - first, np.zeros(len(points))
        breaks = np.flatnonzero(np.diff(np.cumsum(counts) // BATCH_VALUES)) + 1
        for batch in np.split(np.arange(len(counts)), breaks):
            segments = np.repeat(batch, counts[batch])
            ranks = runs(last[batch] - counts[batch], counts[batch])
            outward = ((points[order[ranks]] - self.ends[segments, 0]) * self.normals[segments]).sum(axis=1)
            leaving = np.sign(self.normals[segments, 1 - up])
            layers += np.bincount(order[ranks], leaving * (outward * leaving < 0), len(points))
        return layers
