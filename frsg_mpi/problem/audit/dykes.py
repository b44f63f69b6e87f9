"""Finding what the faces cannot show of a dyke: narrow openings, and what lies within half an element of it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from frsg_mpi.arrays import Array, format_point
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.crossings import meets
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.locate import Locator
from frsg_mpi.problem.domain.domain import Domain
from frsg_mpi.problem.domain.dykes import crest_levels, paths_of
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates
from frsg_mpi.stochastic.extremes import telling_values

ALONG_A_FACE = 32  # samples of a crest
MOST_NODES = 64
NOTABLE_MISS = 0.1  # of a dyke's height over the ground
NARROW = 2.0  # in faces: the width of a gap is rounded by up to one
FAR = 1.5  # in faces: the line is never this far from the middles of those that stand for it
MOST_BITS = 4096  # of one straight piece of a line


def doubts_about_dykes(problem: Problem, domain: Domain) -> Iterator[str]:
    if domain.dykes is None or problem.dimension == 1:
        return
    view = _Dykes(problem, domain)
    yield from (doubt for doubt in (view.notch(), view.gap(), view.stretch_without_faces()) if doubt)
    yield from view.inflows_across()


class _Dykes:
    def __init__(self, problem: Problem, domain: Domain) -> None:
        from scipy.spatial import KDTree

        assert domain.dykes is not None
        self._problem, self._domain, self._faces = problem, domain, domain.dykes
        self._ends = domain.topology.places(self._faces.sides)[:, [0, -1]]
        self._lengths = np.linalg.norm(self._ends[:, 1] - self._ends[:, 0], axis=1)
        self._tree, self._locate = KDTree(self._ends.mean(axis=1)), Locator(domain.cells)
        self._paths = [(name, path) for name in problem.case.dyke for path in paths_of(problem, name)]

    def _crests(self, along: Array) -> Array:
        """(sides, points, nodes), at places from −1 to 1 along each side."""
        points = self._ends[:, :1] + (self._ends[:, 1:] - self._ends[:, :1]) * (along[:, None] + 1) / 2
        telling = telling_values(self._problem.space)
        inputs = {name: values[None, -MOST_NODES:] for name, values in telling.items()}
        return crest_levels(self._problem, self._faces, points, inputs)[:, :, 0]

    def notch(self) -> str | None:
        """The scheme knows a crest only at the flux points."""
        points, weights = gauss_legendre(self._problem.side_points)
        seen, true = self._crests(points), self._crests((2 * np.arange(ALONG_A_FACE) + 1) / ALONG_A_FACE - 1)
        misses = np.maximum(seen.min(axis=1) - true.min(axis=1), np.abs(weights @ seen - true.mean(axis=1)))
        middles = self._ends.mean(axis=1)
        ground = self._problem.terrain["bottom"].where_known(coordinates(middles) | self._problem.typical_inputs)
        heights = np.maximum(true.max(axis=1) - np.reshape(ground, (-1, 1)), np.ptp(true, axis=1))
        is_rough = np.ptp(true, axis=1) < 4 * np.abs(np.diff(true, axis=1)).max(axis=1)  # an even slope is no notch
        shares = np.where(is_rough, misses / np.maximum(heights, 1e-300), 0.0).max(axis=1)
        if not (shares > NOTABLE_MISS).any():
            return None
        worst = np.nanargmax(shares)
        name = list(self._problem.case.dyke)[self._faces.lines[worst]]
        return (
            f"dyke.{name}.crest jumps within a face near {format_point(middles[worst].round(2))}, so the opening "
            "there gets another width, or none; refine the mesh there, or put vertices at its edges"
        )

    def gap(self) -> str | None:
        """Between the ends of two lines."""
        ends = np.array([path[end] for _, path in self._paths for end in (0, -1)])
        distances, nearest = self._tree.query(ends)
        sizes = self._lengths[nearest]
        to_vertex = np.linalg.norm(self._ends[nearest] - ends[:, None], axis=2).min(axis=1)
        is_rounded = (distances < FAR * sizes) & (to_vertex > 0.05 * sizes) & (self._locate(ends).groups >= 0)
        for end in np.flatnonzero(is_rounded):
            others = np.arange(len(ends)) // 2 != end // 2
            width = np.linalg.norm(ends[others] - ends[end], axis=1).min(initial=np.inf)
            if 1e-6 * sizes[end] < width < NARROW * sizes[end]:
                return (
                    f"dyke.{self._paths[end // 2][0]} leaves a gap of {width:.3g} at {format_point(ends[end])}, which "
                    "the mesh closes or makes a whole face wide; join the lines, or refine the mesh there"
                )
        return None

    def stretch_without_faces(self) -> str | None:
        """Between the boundary and the middles of the elements there, a line crosses no face."""
        size = np.median(self._lengths)
        for name, path in self._paths:
            counts = np.ceil(np.linalg.norm(np.diff(path, axis=0), axis=1) / size).clip(1, MOST_BITS).astype(int)
            points = np.vstack([np.linspace(*ends, count) for ends, count in zip(pairwise(path), counts, strict=True)])
            distances, nearest = self._tree.query(points)
            far = points[distances > FAR * np.maximum(self._lengths[nearest], size)]
            if len(far := far[self._locate(far).groups >= 0]):
                return (
                    f"dyke.{name} holds nothing back near {format_point(far[len(far) // 2].round(2))}, where it passes "
                    "between no two elements; unless it follows a wall there, extend or refine the mesh"
                )
        return None

    def inflows_across(self) -> Iterator[str]:
        """An inflow fills its whole element, which lies on the side of the dyke that its middle does."""
        centres = self._domain.topology.mesh.centres()
        for inflow, sides in self._domain.inflows.items():
            point = np.array(self._problem.case.inflow[inflow].point)
            way = centres[sides[0] // SIDES] - point
            for name, path in self._paths:
                if meets(way, path[:-1] - point, path[1:] - point).sum() % 2:
                    yield (
                        f"inflow.{inflow} pours into an element on the other side of dyke.{name}; "
                        "move its point an element away from the dyke, or refine the mesh there"
                    )
