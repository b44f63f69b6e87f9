"""Water that a case gives as a total flow: through an inlet, or at a point."""

from dataclasses import dataclass, field

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.programs import PerPiece
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import Cells, side_geometry, split_sides
from frsg_mpi.mesh.parts import Part
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.blocks import Blocks, in_lanes
from frsg_mpi.scheme.faces import is_no_repeat
from frsg_mpi.scheme.kernels.layout import Block
from frsg_mpi.scheme.sites import BoundaryState, Timed
from frsg_mpi.scheme.terms.volume import VolumeTerm

CONVEYANCE = 5 / 3  # by Manning's law, the discharge per unit width grows as this power of the depth


class SharedFlow(BoundaryState):
    """An inlet whose flow is shared over the wet section, more where that is deeper. Collective.

    The section is filled to one level: that which holds the water that is there, or that of critical flow if it is
    higher. Sums run in an order that does not depend on the ranks. Arrays are (pieces, nodes, points).
    """

    def __init__(
        self, plain: BoundaryState, problem: Problem, blocks: list[Blocks], sides: Array, world: World
    ) -> None:
        """`sides` has one for each lane."""
        super().__init__(plain.given, True, plain.sites, plain.values)
        self._space, self._blocks, self._sides, self._world = problem.space, blocks, sides, world
        self._gravity = np.asarray(problem.equation_for(problem.space.values).gravity)[..., None]
        placed = [list(cells) for cells in zip(*(own.placed for own in blocks), strict=True)]
        self._widths = np.array([_widths(cells, sides, problem.side_points) for cells in placed])
        with world.together():
            beds = np.broadcast_to(problem.terrain["bottom"](self.sites.arguments), self.values[..., 0, :].shape)
        self._beds = beds.transpose(0, 3, 1, 4, 2).reshape(len(beds), self._space.nodes, -1)
        self._survey_section()
        self._area: Array = np.zeros((*self._beds.shape[:2], 1))

    def _survey_section(self) -> None:
        """The beds and the widths of the whole inlet, from the lowest point up."""
        widths = np.broadcast_to(self._widths.reshape(len(self._widths), 1, -1), self._beds.shape)
        is_real = widths[0, 0] > 0
        beds, widths = (self._gathered(values[..., is_real]) for values in (self._beds, widths))
        order = np.lexsort([widths, beds])
        beds, self._all_widths = (np.take_along_axis(values, order, axis=2) for values in (beds, widths))
        self._beds, self._all_beds = self._beds - beds[..., :1], beds - beds[..., :1]
        self._top_widths = np.cumsum(self._all_widths, axis=2)
        self._ground = np.cumsum(self._all_widths * self._all_beds, axis=2)

    def _gathered(self, values: Array) -> Array:
        return np.concatenate(self._world.gather_all(values), axis=2)

    def measure_area(self) -> None:
        """Of the water in the section."""
        areas = np.zeros((*self._beds.shape[:2], len(self._sides)))
        for shape, side, chosen, elements in split_sides([own.cells for own in self._blocks], self._sides):
            if not len(elements):
                continue
            blocks = self._blocks[shape]
            to_side = blocks.element.to_flux_points.reshape(blocks.cells.shape.sides, -1, blocks.element.size)[side]
            heights = (blocks.read("state", elements)[:, :, 0, :, None] * to_side).sum(axis=4)
            moments = (heights * self._widths[:, chosen].swapaxes(0, 1)[:, :, None]).sum(axis=3)
            areas[..., chosen] = (moments[:, :, None] * self._space.basis).sum(axis=3).transpose(1, 2, 0)
        self._area = np.sort(self._gathered(areas), axis=2).cumsum(axis=2)[..., -1:]

    def move_to(self, time: float) -> None:
        if not self.values.size:
            return
        flow = self.given(self.sites.points[0, 0, 0, 0, :1], time, self._space.values)[0]
        critical_areas = np.cbrt(flow * flow * self._top_widths / self._gravity)
        # If the k lowest points are wet, the level is (area + ground) / width. The true k gives the lowest.
        levels = (np.maximum(self._area, critical_areas) + self._ground) / self._top_widths
        level = levels.min(axis=2, keepdims=True)
        total = (self._all_widths * np.maximum(level - self._all_beds, 0) ** CONVEYANCE).sum(axis=2, keepdims=True)
        discharges = flow * np.maximum(level - self._beds, 0) ** CONVEYANCE / np.maximum(total, 1e-300)
        pieces, batches, points, nodes, _, lanes = self.values.shape
        self.values[..., 0, :] = discharges.reshape(pieces, nodes, batches, lanes, points).transpose(0, 2, 4, 1, 3)


def _widths(cells: list[Cells], sides: Array, points: int) -> Array:
    """(sides, flux points): how much of the inlet each stands for."""
    along, weights = gauss_legendre(points)
    lengths = np.linalg.norm(side_geometry(cells, sides, along)[1], axis=2)
    return lengths * weights * is_no_repeat(sides)[:, None]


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
