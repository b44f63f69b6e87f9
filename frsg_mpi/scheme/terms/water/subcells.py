"""Finite volumes in place of the polynomials, in each element whose water is not deep everywhere.

A solution point's values are then the means of its subcell, so the state keeps its layout and its totals. Each stage
decides anew, from the element alone. The plain kernels run first, and these replace their results where it is needed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from typing import Any, cast

import numpy as np

from frsg_mpi.arrays import Array, State, dot
from frsg_mpi.compiler.control import loop, when
from frsg_mpi.compiler.functions import inverse_cube_root
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Mask, Operand, maximum, minimum, sqrt, where
from frsg_mpi.compiler.products import largest, product, smallest
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.subcells import EDGE_SAMPLES, EDGE_SHARES, SAMPLES, subcells_of
from frsg_mpi.mesh.parts import Part
from frsg_mpi.physics.subcell_water import (
    DEEPEST_EDGE,
    SHALLOW,
    at_edge,
    level_over,
    share_of_subcells,
    surface_steps,
    tilted,
)
from frsg_mpi.physics.terrain import DRY
from frsg_mpi.problem.bed import bed_on_edges, has_subcells, sampled_bed, with_dry_sills
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.blocks import Blocks
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout
from frsg_mpi.scheme.kernels.records import moments_on_sides
from frsg_mpi.scheme.kernels.update import StageSum
from frsg_mpi.scheme.sites import Timed
from frsg_mpi.scheme.terms.limiting import Operation
from frsg_mpi.scheme.terms.surface import SurfaceFlux
from frsg_mpi.scheme.terms.volume import VolumeTerm, volume_moments
from frsg_mpi.scheme.terms.water.shore import film_depth
from frsg_mpi.scheme.terms.water.slope import Slope
from frsg_mpi.scheme.terms.water.well_balanced import WellBalanced


class Shore(IntEnum):
    """What a stage notes of each element."""

    SHARE = 0  # of the subcells in its fluxes
    SPEED = 1  # of the fastest wave in them
    COVER = 2  # from 0, where its highest ground reaches its lowest water, to 1, where that lies well below


ROLES = {name: name for name in ("kept", "within", "shore")}  # the source, its rates from within, and those notes


def notes_of(block: Block) -> View:
    return block.frame.packs("shore", -1, len(Shore))[block.number]


def uses_subcells(block: Block) -> Mask:
    return notes_of(block)[Shore.SHARE] > 0


def blended(block: Block, of_subcells: Operand, plain: Operand) -> Operand:
    """What has no share need not be finite."""
    share = notes_of(block)[Shore.SHARE]
    return where(share < 1, where(share > 0, plain + share * (of_subcells - plain), plain), of_subcells)


def within(block: Block) -> View:
    """(variables, subcells). The bottom's row holds the factor on friction that uneven depths give."""
    return block.layout.register(block.frame, "within", block.element)[block.number]


def _bed(block: Block) -> View:
    return block.frame.packs("bed", -1, SAMPLES + 1, block.element.size)[block.number]


def _edge_beds(block: Block) -> View:
    edges = len(subcells_of(block.element).edge_samples)
    return block.frame.packs("edge beds", -1, edges, EDGE_SAMPLES + 1)[block.number]


def trace_subcells(frame: Frame, layout: Layout, element: Element, flux: WellBalanced) -> None:
    for item in frame.items(BlockItem.SIZE):
        block = Block(frame, layout, element, item, "source")
        _choose(block)
        with when(uses_subcells(block)):
            traces, is_wet = frame.scratch(layout.variables, len(subcells_of(element).edges)), _is_wet(block)
            _as_dry_land(block, traces)
            with when(uses_subcells(block) & is_wet):
                water = _Water(block)
                water.note_rates(flux)
                water.find_traces(traces, is_wet)
            _write_traces(block, traces)


def _is_wet(block: Block) -> Mask:
    return largest(block.state[0, 0]) > 0


def _as_dry_land(block: Block, traces: View) -> None:
    """The traces and the rates of empty elements, which need next to no work."""
    kept, rates = block.layout.register(block.frame, "kept", block.element)[block.number], within(block)
    for cell in loop(block.element.size):
        kept[:, cell] = block.state[:, 0, cell]
        rates[:, cell] = [0.0] * block.layout.carried + [1.0]
    for point in loop(len(traces[0])):
        traces[:, point] = [0.0] * block.layout.carried + [_edge_beds(block)[point, EDGE_SAMPLES]]


def _write_traces(block: Block, traces: View) -> None:
    layout, element = block.layout, block.element
    rows = partial(moments_on_sides, block.frame, layout, element, block.item, range(layout.moments))
    traces = traces.reshape(layout.variables, element.shape.sides, layout.side_points)
    # The plain values are read back. Worked out again, their last bits would depend on the other lanes.
    with when(notes_of(block)[Shore.SHARE] < 1):
        for variable, sides in rows():
            for own, plain in zip(traces[variable], sides, strict=True):
                own[:] = [blended(block, *pair) for pair in zip(own, plain, strict=True)]
    for variable, sides in rows(writes=True):
        for own, row in zip(traces[variable], sides, strict=True):
            row[:] = own


def _choose(block: Block) -> None:
    """Bernstein's coefficients bound the depth. Mostly a cruder bound on those does, or the element is empty."""
    heights, matrix, notes = list(block.state[0, 0]), block.element.to_control_points, notes_of(block)
    mean, rest = dot(block.weights, heights), (_bed(block)[SAMPLES, 0], film_depth(block.frame, block.layout))
    spread = maximum(largest(heights) - mean, mean - smallest(heights))
    at_most = share_of_subcells(mean - float(np.abs(matrix).sum(axis=1).max()) * spread, mean, *rest)
    notes[:] = 0.0, 0.0, 0.0
    with when(at_most > 0):
        notes[Shore.SHARE] = share_of_subcells(smallest(product(matrix, heights)), mean, *rest)


class _Water:
    """The subcells of a block, with their levels and velocities, and their gradients in reference coordinates."""

    def __init__(self, block: Block) -> None:
        self.block, self.cells = block, subcells_of(block.element)
        frame, size, dimension = block.frame, block.element.size, block.element.shape.dimension
        self.equation: Any = block.equation(size // 2, 0)
        self.heights, self.beds = block.state[0, 0], _bed(block)
        self.edge_beds = _edge_beds(block)
        self.values = frame.scratch(1 + dimension, size)  # the level, and the velocity
        self.gradients = frame.scratch(1 + dimension, size, dimension)
        self.depths = frame.scratch(SAMPLES, size)  # negative where a sample is dry
        for cell in loop(size):
            level = level_over(list(self.beds[:SAMPLES, cell]), self.heights[cell])
            self.values[:, cell] = level, *self.equation.velocity(list(block.state[:, 0, cell]))
        self._note_cover()
        self._find_gradients()
        self._tilt()

    def _note_cover(self) -> None:
        block, ground = self.block, self.beds[:SAMPLES].reshape(SAMPLES * len(self.heights))
        depth = smallest(self.values[0]) - largest(ground) - film_depth(block.frame, block.layout)
        enough = SHALLOW * dot(block.weights, self.heights) + DRY
        notes_of(block)[Shore.COVER] = minimum(maximum(depth / enough, 0.0), 1.0)

    def _find_gradients(self) -> None:
        cells, bottoms = self.cells, list(self.block.state[self.block.layout.carried, 0])
        sills, to_gradients = cells.sills(list(map(list, self.beds))), cells.to_gradients.reshape(-1, len(cells.links))
        weights, steps = surface_steps(cells.pairs, sills, list(self.heights), list(self.values[0]), bottoms)
        self.gradients[0].reshape(len(to_gradients))[:] = product(to_gradients, steps)
        for axis in loop(len(self.values) - 1):
            values = list(self.values[axis + 1])
            steps = [weight * (values[b] - values[a]) for weight, (a, b) in zip(weights, cells.pairs, strict=True)]
            self.gradients[axis + 1].reshape(len(to_gradients))[:] = product(to_gradients, steps)

    def _tilt(self) -> None:
        block, size = self.block, self.block.element.size
        offsets = block.frame.numbers("sample offsets", size, SAMPLES, block.element.shape.dimension)
        for cell in loop(size):
            beds = tilted(
                list(self.beds[:SAMPLES, cell]), list(map(list, offsets[cell])), list(self.gradients[0, cell])
            )
            self.values[0, cell] = level = level_over(beds, self.heights[cell])
            self.depths[:, cell] = [level - bed for bed in beds]

    def state_at(self, cell: Position, offset: State, along: State, near: Sequence[Position], beds: View) -> State:
        surface, *velocity = (
            own[cell] + dot(offset, slopes[cell]) for own, slopes in zip(self.values, self.gradients, strict=True)
        )
        rise = dot(along, self.gradients[0, cell])
        depths = [surface + float(share) * rise - bed for share, bed in zip(EDGE_SHARES, beds, strict=False)]
        height, bottom = at_edge(self.heights[cell], surface, depths, [self.depths[sample, cell] for sample in near])
        return [height, *(height * component for component in velocity), bottom]

    def find_traces(self, traces: View, is_wet: Mask) -> None:
        table = _Edges(self.block, "edges")
        for point in loop(len(self.cells.edges)):
            state = self.state_at(*table[point], self.edge_beds[point])
            traces[:, point] = [where(is_wet, *pair) for pair in zip(state, traces[:, point], strict=True)]

    def note_rates(self, flux: WellBalanced) -> None:
        """Those from the tilt of each level and from the links, times each subcell's volume."""
        block, frame, size = self.block, self.block.frame, self.block.element.size
        rates, notes = within(block), notes_of(block)
        metrics, volumes = self._metrics(), frame.numbers("subcell volumes", size)
        for cell in loop(size):
            weight = -self.equation.gravity * self.heights[cell] * volumes[cell]
            forces = [weight * dot(self.gradients[0, cell], metrics[cell, :, axis]) for axis in range(len(metrics[0]))]
            rates[:, cell] = 0.0, *forces, self._friction_factor(cell) if flux.has_friction else 1.0
        is_wet = _is_wet(block)
        lefts, rights = _Edges(block, "left edges"), _Edges(block, "right edges")
        for link in loop(len(self.cells.links)):
            *normal, share = frame.numbers("links", -1, len(metrics[0]) + 1)[link]
            left, right = ((*own[link], self.edge_beds[link + len(self.cells.edges)]) for own in (lefts, rights))
            between = [
                [a + share * (b - a) for a, b in zip(*rows, strict=True)]
                for rows in zip(metrics[left[0]], metrics[right[0]], strict=True)
            ]
            speed = self._pass(flux, left, right, [dot(normal, column) for column in zip(*between, strict=True)])
            notes[Shore.SPEED] = maximum(notes[Shore.SPEED], where(uses_subcells(block) & is_wet, speed, 0.0))

    def _metrics(self) -> View:
        """(subcells, reference direction, dimension): J ∇r."""
        block, dimension = self.block, self.block.element.shape.dimension
        distinct, (_, labels) = (
            block.layout.metrics(block.frame, block.element, block.item),
            block.layout.distinct_metrics(block.element),
        )
        metrics = block.frame.scratch(block.element.size, dimension, dimension)
        for direction, cell in np.ndindex(labels.shape):
            metrics[cell, direction] = distinct[direction, labels[direction, cell]]
        return metrics

    def _friction_factor(self, cell: Position) -> Operand:
        """(h^(5/3) / K)², where the conveyance K is the mean of the samples' h^(5/3)."""
        inverse = 1 / maximum(self.heights[cell], DRY)
        shares = [maximum(depth * inverse, 1e-9) for depth in self.depths[:, cell]]
        conveyance = maximum(
            sum(share * share * inverse_cube_root(share, steps=2) for share in shares) * (1 / SAMPLES), 1.0
        )
        return 1 / (conveyance * conveyance)

    def _pass(self, flux: WellBalanced, left: Any, right: Any, normal: State) -> Operand:
        """Move water over a link. Returns the speed of its waves."""
        block, rates, length = self.block, within(self.block), sqrt(dot(normal, normal))
        unit, states = [component * (1 / length) for component in normal], (self.state_at(*left), self.state_at(*right))
        waves = flux.waves(self.equation, *states, unit)
        fluxes = flux.over_step(self.equation, *states, unit, waves, film_depth(block.frame, block.layout))
        for variable in range(carried := block.layout.carried):
            rates[variable, left[0]] -= length * fluxes[variable]
            rates[variable, right[0]] += length * fluxes[carried + variable]
        return flux.speed(self.equation, *states, unit, waves)


class _Edges:
    """A table of edges, each a subcell, an offset and two samples."""

    def __init__(self, block: Block, name: str) -> None:
        self._numbers = block.frame.integers(f"{name}' numbers", -1, 3)
        self._offsets = block.frame.numbers(f"{name}' offsets", -1, 2, block.element.shape.dimension)

    def __getitem__(self, number: Position) -> tuple[Position, State, list[Position]]:
        cell, *near = self._numbers[number]
        return cell, *map(list, self._offsets[number]), near


def subcell_tables(element: Element) -> dict[str, Array]:
    cells = subcells_of(element)
    tables = {
        "sample offsets": cells.offsets.swapaxes(0, 1).copy(),
        "subcell volumes": element.weights * element.shape.volume,
        "links": np.array([[*link.normal, link.share] for link in cells.links]),
    }
    kinds = {
        "edges": cells.edges,
        **{f"{end} edges": [getattr(link, end) for link in cells.links] for end in ("left", "right")},
    }
    for name, edges in kinds.items():
        tables[f"{name}' numbers"] = np.array([[edge.cell, *edge.near] for edge in edges], dtype=np.int64)
        tables[f"{name}' offsets"] = np.array([[edge.offset, edge.along] for edge in edges])
    return tables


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
        """A subcell that is mostly dry fills and drains faster than its waves say. That matters where it sets its own
        step: elsewhere deeper water does."""
        notes = notes_of(block)
        if not block.layout.local_steps:
            return notes[Shore.SPEED]
        return maximum(notes[Shore.SPEED], at_faces) * (1 + (DEEPEST_EDGE - 1) / 2 * notes[Shore.SHARE])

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
