"""Making faces follow some lines: the nearest vertices move onto them, and a quad that is crossed from corner to corner
becomes two triangles. Boundaries keep their shape, and a curved mesh stays as it is."""

import copy
from collections.abc import Sequence

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES, Mesh
from frsg_mpi.mesh.crossings import cross, segments_of
from frsg_mpi.mesh.elements.shapes import QUAD, TRIANGLE
from frsg_mpi.mesh.rim import search_tree
from frsg_mpi.mesh.topology import ABSENT, Topology

ON_LINE = 1e-6  # of an edge's length
LEAST_AREA = 0.15  # of what a corner spanned before; less would cost too many steps


def fitted(topology: Topology, paths: Sequence[Array]) -> Topology:
    if not paths or topology.mesh.dimension == 1 or topology.mesh.order > 1:
        return topology
    mover = _Mover(topology)
    segments = segments_of(paths)
    mover.move_onto(segments)
    return _with_split_quads(topology, mover.mesh, mover.diagonals(segments))


def _crossings(ends: Array, segments: Array) -> tuple[Array, Array]:
    """Which of some edges (n, 2, 2) the segments cross or touch, and how far along them."""
    tree, reach = search_tree(ends.mean(axis=1)), np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max()
    found, shares = [], []
    for start, end in segments:
        way = end - start
        near = np.array(tree.query_ball_point(start + way / 2, np.linalg.norm(way) / 2 + reach), dtype=int)
        firsts, steps = ends[near, 0] - start, ends[near, 1] - ends[near, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            on_edge, on_segment = cross(way, firsts) / cross(steps, way), cross(steps, firsts) / cross(steps, way)
        is_met = (np.abs(on_edge - 0.5) <= 0.5 + ON_LINE) & (np.abs(on_segment - 0.5) <= 0.5 + ON_LINE)
        found.append(near[is_met])
        shares.append(on_edge[is_met])
    return np.concatenate(found), np.concatenate(shares)


class _Mover:
    def __init__(self, topology: Topology) -> None:
        self.mesh, self._topology = copy.copy(topology.mesh), topology
        self.mesh.points = self.mesh.points.copy()
        self._edges = edges = topology.side_nodes
        self._is_on_line = np.zeros(len(self.mesh.points), dtype=bool)
        self._corners = edges[:, 0].reshape(-1, SIDES)
        self._by_vertex = np.argsort(edges[:, 0], kind="stable")
        self._starts = np.searchsorted(edges[self._by_vertex, 0], np.arange(len(self.mesh.points) + 1))
        self._is_on_rim, self._is_fixed = self._rim_and_fixed()

    def _rim_and_fixed(self) -> tuple[Array, Array]:
        """A vertex is fixed where the boundary bends or changes its name, and where it is periodic."""
        topology, count = self._topology, len(self.mesh.points)
        rim = self._edges[topology.open_sides]
        ways = np.diff(self.mesh.points[rim], axis=1)[:, 0]
        names = [np.isin(topology.open_sides, sides) for sides in topology.groups.values()]
        traits = np.column_stack([ways / np.linalg.norm(ways, axis=1, keepdims=True), *names])
        changes = np.zeros((count, traits.shape[1]))
        np.add.at(changes, rim[:, 0], traits)
        np.subtract.at(changes, rim[:, 1], traits)
        meetings = np.bincount(rim.ravel(), minlength=count)
        is_fixed = (np.abs(changes) > ON_LINE).any(axis=1) | (meetings > 2)
        is_fixed[self._edges[topology.periodic_sides]] = True
        return meetings > 0, is_fixed

    def move_onto(self, segments: Array) -> None:
        """The shortest moves go first, and an edge needs only one of its ends on the line."""
        partners = self._topology.partners
        sides = np.flatnonzero((partners != ABSENT) & (partners < np.arange(len(partners))))
        ends = self.mesh.points[self._edges[sides]]
        crossed, shares = _crossings(ends, segments)
        for number in np.argsort(np.minimum(shares, 1 - shares), kind="stable"):
            side, share, (start, end) = sides[crossed[number]], shares[number], ends[crossed[number]]
            vertices = self._edges[side, :: 1 if share <= 0.5 else -1]
            if min(share, 1 - share) <= ON_LINE:
                self._is_on_line[vertices[0]] = True
            for vertex in vertices:
                is_free = not self._is_fixed[vertex] and (partners[side] < 0 or not self._is_on_rim[vertex])
                if is_free and not self._is_on_line[vertices].any():
                    self._try(vertex, start + share * (end - start))

    def _try(self, vertex: int, place: Array) -> None:
        points, before = self.mesh.points, self.mesh.points[vertex].copy()
        points[vertex] = place
        for element in self._by_vertex[self._starts[vertex] : self._starts[vertex + 1]] // SIDES:
            corners = self._corners[element][self._corners[element] >= 0]
            if (_areas(points[corners]) < LEAST_AREA * _areas(self._topology.mesh.points[corners])).any():
                points[vertex] = before
                return
        self._is_on_line[vertex] = True

    def diagonals(self, segments: Array) -> tuple[Array, Array]:
        """The quads that a line crosses from corner to corner, and the first of those corners."""
        is_on = self._is_on_line[self._corners] & (self._corners[:, 3:] >= 0)
        elements, firsts = np.nonzero(is_on[:, :2] & is_on[:, 2:])
        if not len(elements):
            return elements, firsts
        across = self._corners[elements[:, None], firsts[:, None] + np.array([1, -1])]
        crossed, shares = _crossings(self.mesh.points[across], segments)
        crossed = crossed[np.abs(shares - 0.5) < 0.5 - ON_LINE]
        elements, once = np.unique(elements[crossed], return_index=True)
        return elements, firsts[crossed][once]


def _areas(corners: Array) -> Array:
    return cross(np.roll(corners, -1, axis=0) - corners, np.roll(corners, 1, axis=0) - corners)


def _with_split_quads(topology: Topology, mesh: Mesh, diagonals: tuple[Array, Array]) -> Topology:
    elements, firsts = diagonals
    starts = topology.side_nodes[:, 0].reshape(-1, SIDES)
    sides, is_quad = np.arange(starts.size).reshape(starts.shape), starts[:, 3] >= 0
    turned = sides[elements[:, None], (firsts[:, None] + np.arange(SIDES)) % SIDES]
    halves = np.column_stack([turned.reshape(-1, 2), np.full((2 * len(elements), 2), -1)])
    half_corners = starts.flat[turned][:, [0, 1, 2, 2, 3, 0]].reshape(-1, 3)
    is_kept = is_quad & ~np.isin(np.arange(len(starts)), elements)
    kinds = {
        QUAD: (starts[is_kept], sides[is_kept]),
        TRIANGLE: (np.vstack([starts[~is_quad, :3], half_corners]), np.vstack([sides[~is_quad], halves])),
    }
    order = [shape for shape in {**mesh.nodes, **kinds} if len(kinds[shape][0])]
    mesh.nodes = {shape: kinds[shape][0][:, np.argsort(shape.side_nodes(1)[:, 0])] for shape in order}
    origins = np.concatenate([kinds[shape][1] for shape in order]).ravel()
    renumbered = np.zeros(starts.size, dtype=int)
    renumbered[origins[origins >= 0]] = np.flatnonzero(origins >= 0)
    partners = np.where(origins >= 0, topology.partners[origins], ABSENT)
    partners = np.where(partners >= 0, renumbered[partners], partners)
    new = renumbered[halves[:, 0]].reshape(-1, 2) + 2
    partners[new] = new[:, ::-1]
    return topology.of_refined(mesh, partners, origins)
