"""Faces on which a dyke stands, and water flows as over a weir."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array, State, aligned_zeros, batches
from frsg_mpi.compiler.control import when
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Mask, Operand, maximum, where
from frsg_mpi.compiler.programs import Arrays, PerPiece
from frsg_mpi.mesh.crossings import Crossings
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.parts import Part
from frsg_mpi.parallel.world import World
from frsg_mpi.physics.equation import AXES
from frsg_mpi.physics.riemann import Waves
from frsg_mpi.physics.weir import weir_fluxes
from frsg_mpi.problem.domain.dykes import crest_levels
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.layout import Layout
from frsg_mpi.scheme.sites import Timed
from frsg_mpi.scheme.terms.surface import FacePoint, SurfaceFlux
from frsg_mpi.scheme.terms.water.well_balanced import WellBalanced

NO_CREST = -1e100
SAMPLES, TIMED_SAMPLES = 256, 64  # of the crest, for each flux point: once, or in every stage
Stretch = tuple[Crossings, Array, Array]  # of one dyke: its faces, their places among the lanes, and points on them


class Weirs:
    """The weirs on some batches of faces. A flux point's stretch of a face has a lower and a higher part, so that a
    breach has its true width. The table holds both crests and then both widths.

    Where two dykes share a face, the higher one counts.
    """

    def __init__(self, problem: Problem, layout: Layout, dykes: Crossings, sides: Array, points: Array) -> None:
        """From a side of each lane's face, and its flux points (lanes, points, dimension)."""
        self._problem, self._lanes, space = problem, layout.lanes, layout.space
        self.table = aligned_zeros(
            space.pieces, len(sides) // layout.lanes, layout.side_points, space.nodes, 4, layout.lanes
        )
        self.moves = any("t" in formula.needs for formula in problem.crests.values())
        self._timed, fixed = list[Stretch](), list[Stretch]()
        for number, formula in enumerate(problem.crests.values()):
            line = dykes[dykes.lines == number]
            line = line[np.argsort(line.sides)]
            places = np.flatnonzero(np.isin(sides, line.sides))
            count, stretches = (TIMED_SAMPLES, self._timed) if "t" in formula.needs else (SAMPLES, fixed)
            count = 1 if formula.needs.isdisjoint(AXES) else count
            line, samples = line[np.searchsorted(line.sides, sides[places])], _along_stretches(points[places], count)
            for batch in batches(len(places), layout.side_points * count * len(space.weights)):
                stretches.append((line[np.arange(len(places))[batch]], places[batch], samples[batch]))
        self.table[..., :2, :] = NO_CREST
        self._raise(fixed, 0.0)
        self._beneath = [self.table[self._rows(places)] for _, places, _ in self._timed]
        self.move_to(0.0)

    def _rows(self, places: Array) -> tuple[Array | slice, ...]:
        return np.s_[:, places // self._lanes, :, :, :, places % self._lanes]

    def move_to(self, time: float) -> None:
        for (_, places, _), fixed in zip(self._timed, self._beneath, strict=True):
            self.table[self._rows(places)] = fixed
        self._raise(self._timed, time)

    def _raise(self, stretches: list[Stretch], time: float) -> None:
        for line, places, samples in stretches:
            flat = samples.reshape(len(samples), -1, samples.shape[-1])
            levels = crest_levels(self._problem, line, flat, time)
            levels = levels.reshape(*samples.shape[:3], *levels.shape[2:]).transpose(0, 3, 1, 4, 2)
            new = _in_two_parts(np.ascontiguousarray(levels), line.widths[:, None, None, None])
            rows = self._rows(places)
            self.table[rows] = np.where(new[..., :1] > self.table[rows][..., :1], new, self.table[rows])


def _along_stretches(points: Array, count: int) -> Array:
    """(sides, flux points, count, dimension): even samples of each flux point's share of a straight side."""
    along, weights = gauss_legendre(points.shape[1])
    if len(along) == 1:
        return points[:, :, None]
    shares = np.cumsum(weights)[:, None] - weights[:, None] * (np.arange(count) + 0.5) / count
    way = (points[:, -1] - points[:, 0]) / (along[-1] - along[0])
    return points[:, :1, None] + (2 * shares - 1 - along[0])[..., None] * way[:, None, None]


def _in_two_parts(levels: Array, widths: Array) -> Array:
    """From samples in the last axis: the mean of those below their midrange and of the others, and the widths."""
    lowest, highest = levels.min(axis=-1, keepdims=True), levels.max(axis=-1, keepdims=True)
    is_low = levels <= (lowest + highest) / 2
    share, tiny = is_low.mean(axis=-1), 1e-300
    low = lowest[..., 0] + ((levels - lowest) * is_low).mean(axis=-1) / np.maximum(share, tiny)
    high = highest[..., 0] + ((levels - highest) * ~is_low).mean(axis=-1) / np.maximum(1 - share, tiny)
    return np.stack([low, high, widths * share, widths * (1 - share)], axis=-1)


@dataclass(frozen=True)
class WithWeirs(WellBalanced):
    """A face without a dyke has a crest far below the ground."""

    problem: Problem = field(compare=False)
    dykes: Crossings = field(compare=False)

    def face_tables(
        self, layout: Layout, world: World, sides: Array, points: Callable[[], Array]
    ) -> tuple[Arrays, Timed | None]:
        places = points()
        with world.together():
            weirs = Weirs(self.problem, layout, self.dykes, sides, places)
        return {"weirs": PerPiece(weirs.table)}, weirs if weirs.moves else None

    def jump(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves, is_inner: bool) -> Operand:
        """The fall over a dyke is none."""
        jump = super().jump(face, node, left, right, waves, is_inner)
        return where(_stands(face, node, left, right), 0.0, jump) if is_inner else jump

    def between(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves) -> State:
        fluxes, stands = super().between(face, node, left, right, waves), _stands(face, node, left, right)
        water: Any = face.equation_at(node)
        result = face.frame.scratch(len(fluxes))
        result[:] = fluxes
        with when(stands):
            low, high, *widths = _weir(face, node)
            crests = [maximum(low, maximum(left[-1], right[-1])), high]
            from_left, from_right = weir_fluxes(water, left, right, face.normal, crests, widths, fluxes[0])
            over_weir = [*from_left[:-1], *from_right[:-1]]
            result[:] = [where(stands, new, old) for new, old in zip(over_weir, fluxes, strict=True)]
        return list(result)


def _weir(face: FacePoint, node: Position) -> View:
    return face.frame.packs("weirs", -1, face.layout.side_points, face.layout.space.nodes, 4)[
        face.batch, face.point, node
    ]


def _stands(face: FacePoint, node: Position, left: State, right: State) -> Mask:
    return _weir(face, node)[1] > maximum(left[-1], right[-1])


def with_weirs(problem: Problem, part: Part, flux: SurfaceFlux) -> SurfaceFlux:
    return flux if part.dykes is None else WithWeirs(flux.solver, bool(problem.pointwise.manning), problem, part.dykes)
