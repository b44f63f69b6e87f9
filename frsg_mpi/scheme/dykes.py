"""The tables that tell the face kernel of dykes."""

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros
from frsg_mpi.compiler.programs import Arrays, PerPiece
from frsg_mpi.mesh.crossings import Crossings
from frsg_mpi.problem.domain.dykes import crest_levels
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.layout import Layout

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
