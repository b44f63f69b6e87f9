"""Water that a case pours in at a point."""

from dataclasses import dataclass, field

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.programs import PerPiece
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.parts import Part
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.blocks import Blocks, in_lanes
from frsg_mpi.scheme.kernels.layout import Block
from frsg_mpi.scheme.sites import Timed
from frsg_mpi.scheme.terms.volume import VolumeTerm


@dataclass(frozen=True)
class _Target:
    """The element that an inflow pours into."""

    name: str
    table: Array
    places: tuple[Array, Array]  # its block and its lane, and those of the spare lanes that repeat it
    volumes: Array  # on each piece, or on all


class PointInflows:
    """Each spreads evenly over the element that holds its point. A table is (pieces, blocks, modes, lanes)."""

    def __init__(self, problem: Problem, all_blocks: list[Blocks], sides: dict[str, Array]) -> None:
        self._problem, space = problem, problem.space
        self.tables = [aligned_zeros(space.pieces, own.count, space.modes, own.lanes) for own in all_blocks]
        self._targets = []
        first = 0
        for blocks, table in zip(all_blocks, self.tables, strict=True):
            for name, own in sides.items():
                for element in (number for number in own // SIDES - first if 0 <= number < len(blocks)):
                    block, lane = np.nonzero(in_lanes(len(blocks), blocks.lanes) == element)
                    volumes = np.concatenate([cells[element : element + 1].volumes() for cells in blocks.placed])
                    self._targets.append(_Target(name, table, (block, lane), volumes))
            first += len(blocks)
        self.move_to(0.0)

    @property
    def moves(self) -> bool:
        return any(given.depends_on_time for given in self._problem.inflows.values())

    def move_to(self, time: float) -> None:
        problem, space = self._problem, self._problem.space
        for target in self._targets:
            target.table[:, target.places[0], :, target.places[1]] = 0.0
        for target in self._targets:
            point = np.array([problem.case.inflow[target.name].point])
            flows = problem.inflows[target.name](point, time, space.values)[0, ..., 0]
            rates = flows @ space.to_moments.T / target.volumes[:, None]
            target.table[:, target.places[0], :, target.places[1]] += rates


@dataclass(frozen=True)
class Pouring(VolumeTerm):
    problem: Problem = field(compare=False)

    is_short = spares_dry_land = True  # but for the elements that it pours into, which count as wet

    @property
    def feeds_first_variable(self) -> bool:
        return True

    def add_moments(self, block: Block, moments: View) -> None:
        for mode in loop(modes := block.layout.space.modes):
            poured = block.frame.packs("inflows", -1, modes)[block.number, mode]
            moments[0, mode] = [rate + poured for rate in moments[0, mode]]

    def tables(self, blocks: list[Blocks], part: Part) -> Timed | None:
        inflows = PointInflows(self.problem, blocks, part.inflows)
        for own, table in zip(blocks, inflows.tables, strict=True):
            own.geometry["inflows"] = PerPiece(table)
        return inflows if inflows.moves else None


def pouring(problem: Problem) -> VolumeTerm | None:
    return Pouring(problem) if problem.inflows else None
