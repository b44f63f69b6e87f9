"""Faces on which a dyke stands, and water flows as over a weir."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array, State, aligned_zeros
from frsg_mpi.compiler.control import when
from frsg_mpi.compiler.memory import Position
from frsg_mpi.compiler.packs import Mask, Operand, Pack, maximum, where
from frsg_mpi.compiler.programs import Arrays, PerPiece
from frsg_mpi.mesh.crossings import Crossings
from frsg_mpi.mesh.parts import Part
from frsg_mpi.parallel.world import World
from frsg_mpi.physics.riemann import Waves
from frsg_mpi.physics.weir import weir_fluxes
from frsg_mpi.problem.domain.dykes import crest_levels
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.layout import Layout
from frsg_mpi.scheme.terms.surface import FacePoint, SurfaceFlux
from frsg_mpi.scheme.terms.water.well_balanced import WellBalanced

NO_CREST = -1e100


def dyke_tables(problem: Problem, layout: Layout, dykes: Crossings, sides: Array, points: Array) -> Arrays:
    """For some batches of faces: from a side of each lane's face, and its points (lanes, flux points, dimension).

    Where two dykes share a face, the higher crest counts.
    """
    space, batches = layout.space, len(sides) // layout.lanes
    crests = aligned_zeros(space.pieces, batches, layout.side_points, space.nodes, layout.lanes)
    crests[:] = NO_CREST
    widths = aligned_zeros(batches, layout.lanes)
    for number in np.unique(dykes.lines):
        line = dykes[dykes.lines == number]
        line = line[np.argsort(line.sides)]
        places = np.flatnonzero(np.isin(sides, line.sides))
        line = line[np.searchsorted(line.sides, sides[places])]
        levels = crest_levels(problem, line, points[places], space.values).swapaxes(1, 2)
        batch, lane = np.divmod(places, layout.lanes)
        crests[:, batch, :, :, lane] = np.maximum(crests[:, batch, :, :, lane], levels)
        widths[batch, lane] = np.maximum(widths[batch, lane], line.widths)
    return {"crests": PerPiece(crests), "weir widths": widths}


@dataclass(frozen=True)
class WithWeirs(WellBalanced):
    """A face without a dyke has a crest far below the ground."""

    problem: Problem = field(compare=False)
    dykes: Crossings = field(compare=False)

    def face_tables(self, layout: Layout, world: World, sides: Array, points: Callable[[], Array]) -> Arrays:
        places = points()
        with world.together():
            return dyke_tables(self.problem, layout, self.dykes, sides, places)

    def jump(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves, is_inner: bool) -> Operand:
        """The fall over a dyke is none."""
        jump = super().jump(face, node, left, right, waves, is_inner)
        return where(_stands(face, node, left, right), 0.0, jump) if is_inner else jump

    def between(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves) -> State:
        fluxes, stands = super().between(face, node, left, right, waves), _stands(face, node, left, right)
        water: Any = face.equation_at(node)
        result, width = face.frame.scratch(len(fluxes)), face.frame.packs("weir widths", -1)[face.batch]
        result[:] = fluxes
        with when(stands):
            from_left, from_right = weir_fluxes(water, left, right, face.normal, _crest(face, node), width, fluxes[0])
            over_weir = [*from_left[:-1], *from_right[:-1]]
            result[:] = [where(stands, new, old) for new, old in zip(over_weir, fluxes, strict=True)]
        return list(result)


def _crest(face: FacePoint, node: Position) -> Pack:
    return face.frame.packs("crests", -1, face.layout.side_points, face.layout.space.nodes)[
        face.batch, face.point, node
    ]


def _stands(face: FacePoint, node: Position, left: State, right: State) -> Mask:
    return _crest(face, node) > maximum(left[-1], right[-1])


def with_weirs(problem: Problem, part: Part, flux: SurfaceFlux) -> SurfaceFlux:
    return flux if part.dykes is None else WithWeirs(flux.solver, bool(problem.pointwise.manning), problem, part.dykes)
