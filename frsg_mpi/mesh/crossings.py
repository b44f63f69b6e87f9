"""The faces that stand for a line on the mesh, such as a dyke.

A face does if the line passes between the middles of its two elements. So no path from element to element can cross
the line without passing through such a face.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES, Mesh

# Lines are often drawn through vertices and middles. A small shift at an odd angle settles all such ties alike.
SHIFT = 1e-6 * np.array([0.8090, 0.5878])  # of the distance between two neighbours


@dataclass(frozen=True)
class Crossings:
    """Both sides of each such face."""

    sides: Array
    lines: Array  # the number of the line that it stands for
    widths: Array  # the length of the line that it stands for, over its own
    segments: Array  # (sides, 2, dimension): the ends of the straight piece that crosses there

    def __getitem__(self, chosen: Array) -> "Crossings":
        return Crossings(*(getattr(self, item.name)[chosen] for item in fields(self)))

    @staticmethod
    def joined(parts: Sequence["Crossings"]) -> "Crossings":
        return Crossings(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(Crossings)))

    def nearest_on_line(self, points: Array) -> Array:
        """For points (sides, points, dimension)."""
        starts = self.segments[:, :1]
        ways = self.segments[:, 1:] - starts
        squares = np.maximum((ways * ways).sum(axis=2, keepdims=True), 1e-300)
        shares = ((points - starts) * ways).sum(axis=2, keepdims=True) / squares
        return starts + shares.clip(0, 1) * ways


class FaceFinder:
    def __init__(self, mesh: Mesh, partners: Array) -> None:
        from scipy.spatial import KDTree

        left = np.flatnonzero(partners > np.arange(len(partners)))
        self._faces = np.column_stack([left, partners[left]])
        self._ends = mesh.points[mesh.side_nodes()[self._faces][..., [0, -1]]]  # (faces, sides, ends, dimension)
        self._middles = self._ends.mean(axis=2)
        self._centres = mesh.centres()[self._faces // SIDES]
        arms = np.linalg.norm(self._centres - self._middles, axis=2)
        self._reach, self._shift = arms.max(initial=0), SHIFT * (np.median(arms) if len(left) else 0.0)
        self._tree = KDTree(self._middles.reshape(-1, mesh.dimension))

    def at_place(self, number: int, place: float) -> Crossings:
        """On a mesh that is a line: the nearest face, if the place lies within one of its elements."""
        distances = np.abs(self._middles[:, 0, 0] - place - self._shift[0])
        faces = np.argsort(distances)[:1]
        faces = faces[distances[faces] <= 2 * self._reach]
        return self._crossings(number, faces, np.ones(len(faces)), np.full((len(faces), 2, 1), place))

    def along(self, number: int, paths: Sequence[Array]) -> Crossings:
        """For a line made of some paths, each (points, 2)."""
        segments = segments_of(paths)
        found = [self._crossed_by(segment) for segment in segments]
        owners = np.repeat(np.arange(len(found)), list(map(len, found)))
        faces, firsts = np.unique(np.concatenate(found), return_index=True)
        own = segments[owners[firsts]]
        sides, ways = np.diff(self._ends[faces, 0], axis=1)[:, 0], np.diff(own, axis=1)[:, 0]
        widths = np.abs((sides * ways).sum(axis=1)) / np.linalg.norm(sides, axis=1) / np.linalg.norm(ways, axis=1)
        return self._crossings(number, faces, widths, own)

    def _crossed_by(self, segment: Array) -> Array:
        start, end = segment + self._shift
        way = end - start
        near = self._tree.query_ball_point(start + way / 2, np.linalg.norm(way) / 2 + self._reach)
        faces = np.unique(np.array(near, dtype=int) // 2)
        is_crossed = meets(way, self._centres[faces] - start, self._middles[faces] - start)
        return faces[is_crossed[:, 0] != is_crossed[:, 1]]

    def _crossings(self, number: int, faces: Array, widths: Array, segments: Array) -> Crossings:
        sides = self._faces[faces].ravel()
        return Crossings(sides, np.full(len(sides), number), widths.repeat(2), segments.repeat(2, axis=0))


def meets(way: Array, starts: Array, ends: Array) -> Array:
    """Whether steps from starts to ends cross the segment that runs from the origin along `way`."""
    steps = ends - starts
    changes_side = (cross(way, starts) > 0) != (cross(way, ends) > 0)
    return changes_side & ((cross(steps, -starts) > 0) != (cross(steps, way - starts) > 0))


def cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def segments_of(paths: Sequence[Array]) -> Array:
    """(segments, ends, dimension)"""
    return np.concatenate([np.stack([path[:-1], path[1:]], axis=1) for path in paths])
