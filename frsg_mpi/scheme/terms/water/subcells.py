"""Finite volumes in place of the polynomials, in each element whose water is not deep everywhere.

A solution point's values are then the means of its subcell, so the state keeps its layout and its totals. Each stage
decides anew, from the element alone. The plain kernels run first, and these replace their results where it is needed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.compiler.control import when
from frsg_mpi.compiler.packs import Operand
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.subcells import SAMPLES, subcells_of
from frsg_mpi.mesh.parts import Part
from frsg_mpi.problem.bed import bed_on_edges, has_subcells, sampled_bed, with_dry_sills
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.blocks import Blocks
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout, Size
from frsg_mpi.scheme.kernels.records import moments_on_sides
from frsg_mpi.scheme.kernels.update import StageSum
from frsg_mpi.scheme.sites import Timed
from frsg_mpi.scheme.terms.limiting import Operation
from frsg_mpi.scheme.terms.surface import SurfaceFlux
from frsg_mpi.scheme.terms.volume import VolumeTerm, volume_moments
from frsg_mpi.scheme.terms.water.slope import Slope
from frsg_mpi.scheme.terms.water.subcell_fluxes import subcell_tables, trace_subcells
from frsg_mpi.scheme.terms.water.subcell_notes import (
    ROLES,
    Shore,
    blended,
    notes_of,
    shore_share,
    uses_subcells,
    within,
)
from frsg_mpi.scheme.terms.water.well_balanced import WellBalanced


def update_subcells(
    frame: Frame, layout: Layout, element: Element, terms: tuple[VolumeTerm, ...], is_slope: bool, is_mixed: bool
) -> None:
    """The same stage as `update`, with the sources among its terms."""
    stage, cells = StageSum(frame, layout, element, is_slope, is_mixed), subcells_of(element)
    gathering = np.zeros((element.size, len(cells.edges)))
    gathering[[edge.cell for edge in cells.edges], range(len(cells.edges))] = np.tile(
        element.side_weights, element.shape.sides
    )
    for item in frame.items(BlockItem.SIZE):
        block = Block(frame, layout, element, item, "kept")
        with when(uses_subcells(block)):
            step, gains = stage.share_of_step * block.step, volume_moments(block, terms)
            inverse_jacobians = list(layout.inverse_jacobians(frame, element, item)) * element.size
            scales = [
                step * own * float(1 / volume)
                for own, volume in zip(inverse_jacobians, element.weights * element.shape.volume, strict=False)
            ]
            for variable, sides in moments_on_sides(frame, layout, element, item, range(layout.carried)):
                lost = product(gathering, [value for side in sides for value in side])
                changes = [
                    scale * (own - loss) for scale, own, loss in zip(scales, within(block)[variable], lost, strict=True)
                ]
                if gains is not None:
                    changes = [change + step * gain for change, gain in zip(changes, gains[variable], strict=True)]
                values, target = (
                    stage.result(block.number, variable, block.state[variable, 0], changes),
                    stage.target[block.number, variable],
                )
                target[:] = [blended(block, new, old) for new, old in zip(values, target, strict=True)]


@dataclass(frozen=True)
class OnSubcells(VolumeTerm):
    problem: Problem = field(compare=False)

    is_short = spares_dry_land = True

    def tracing(self, flux: SurfaceFlux, source: str) -> list[Operation]:
        plain = WellBalanced(flux.solver, bool(self.problem.pointwise.manning))
        return [Operation(trace_subcells, (plain,), ROLES | {"source": source, "bed": "bed", "edge beds": "edge beds"})]

    def revising(self, update: Operation) -> list[Operation]:
        _, terms, *kind = update.arguments
        others = tuple(term for term in cast(tuple[VolumeTerm, ...], terms) if not isinstance(term, Slope))
        return [replace(update, kernel=update_subcells, arguments=(others, *kind), registers=update.registers | ROLES)]

    def least_speed(self, block: Block, at_faces: Operand) -> Operand:
        return notes_of(block)[Shore.SPEED]

    def rate(self, block: Block) -> Operand:
        """Thin water on uneven ground answers far faster than its own waves run. With local steps it would never
        settle, so a shore takes half the step of the fastest wave anywhere."""
        if not block.layout.local_steps:
            return 0.0
        speed = 2 * shore_share(block) * block.frame.numbers("fastest wave", 1)[0]
        sides = sum(block.sizes[Size.SIDES + side] for side in range(block.element.shape.sides))
        return speed * sides / block.frame.numbers("courant number", 1)[0]

    def tables(self, blocks: list[Blocks], part: Part) -> Timed | None:
        for own in blocks:
            bed, elements = self._sampled(sampled_bed, own), np.arange(len(own))
            own.write("bed", elements, bed)
            own.write("bottom", elements, bed[:, :, None, :SAMPLES].mean(axis=3))
            own.write("edge beds", elements, with_dry_sills(self._sampled(bed_on_edges, own), bed, own.element))
            own.geometry |= subcell_tables(own.element)
        return None

    def _sampled(self, sample: Callable[..., Array], blocks: Blocks) -> Array:
        problem, parts = self.problem, []
        for piece, cells in enumerate(blocks.placed):
            pieces = slice(piece, piece + 1) if len(blocks.placed) > 1 else slice(None)
            inputs = {name: values[pieces] for name, values in problem.space.values.items()}
            work = partial(sample, problem, cells, blocks.element, inputs)
            parts.append(problem.once_if_certain([problem.terrain["bottom"]], (sample, blocks.element), cells, work))
        return np.concatenate(parts, axis=1)


def on_subcells(problem: Problem) -> VolumeTerm | None:
    return OnSubcells(problem) if has_subcells(problem) else None
