"""The water in an element's subcells: what it shows on the sides, and what passes from one subcell to another."""

from collections.abc import Sequence
from functools import partial
from typing import Any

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
from frsg_mpi.physics.subcell_water import (
    SHALLOW,
    at_edge,
    level_over,
    share_of_subcells,
    surface_steps,
    tilted,
)
from frsg_mpi.physics.terrain import DRY
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout
from frsg_mpi.scheme.kernels.records import moments_on_sides
from frsg_mpi.scheme.terms.water.shore import film_depth
from frsg_mpi.scheme.terms.water.subcell_notes import Shore, blended, notes_of, uses_subcells, within
from frsg_mpi.scheme.terms.water.well_balanced import WellBalanced

STANDING_JUMPS = 2.0  # a steady run takes subcells this much sooner: a jump that is half in them swings


def _kept(block: Block) -> View:
    return block.layout.register(block.frame, "kept", block.element)[block.number]


def _bed(block: Block) -> View:
    return block.frame.packs("bed", -1, SAMPLES + 1, block.element.size)[block.number]


def _edge_beds(block: Block) -> View:
    edges = len(subcells_of(block.element).edge_samples)
    return block.frame.packs("edge beds", -1, edges, EDGE_SAMPLES + 1)[block.number]


def trace_subcells(frame: Frame, layout: Layout, element: Element, flux: WellBalanced) -> None:
    for item in frame.items(BlockItem.SIZE):
        block = Block(frame, layout, element, item, "source")
        _choose(block)
        frame.packs("bed", -1, SAMPLES + 1, element.size)[item[BlockItem.NEXT_BLOCK], SAMPLES, :1].prefetch()
        with when(uses_subcells(block)):
            for table in (_bed(block), _edge_beds(block), within(block), _kept(block)):
                table.prefetch()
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
    kept, rates = _kept(block), within(block)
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
    depth = mean * (STANDING_JUMPS if block.layout.local_steps else 1.0)
    at_most = share_of_subcells(mean - float(np.abs(matrix).sum(axis=1).max()) * spread, depth, *rest)
    notes[:] = 0.0, 0.0, 0.0
    with when(at_most > 0):
        notes[Shore.SHARE] = share_of_subcells(smallest(product(matrix, heights)), depth, *rest)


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
        """Move water over a link. Returns the speed that all sides must allow for: a flow loads only half of them."""
        block, rates, length = self.block, within(self.block), sqrt(dot(normal, normal))
        unit, states = [component * (1 / length) for component in normal], (self.state_at(*left), self.state_at(*right))
        waves = flux.waves(self.equation, *states, unit)
        fluxes = flux.over_step(self.equation, *states, unit, waves, film_depth(block.frame, block.layout))
        for variable in range(carried := block.layout.carried):
            rates[variable, left[0]] -= length * fluxes[variable]
            rates[variable, right[0]] += length * fluxes[carried + variable]
        return maximum(flux.speed(self.equation, *states, unit, waves), waves.fastest - waves.slowest) * 0.5


class _Edges:
    """A table of edges, each a subcell, the way to its middle and that along it, and two samples."""

    def __init__(self, block: Block, name: str) -> None:
        self._numbers = block.frame.integers(f"{name}' numbers", -1, 3)
        self._offsets = block.frame.numbers(f"{name}' offsets", -1, 2, block.element.shape.dimension)

    def __getitem__(self, number: Position) -> tuple[Position, State, State, list[Position]]:
        cell, *near = self._numbers[number]
        offset, along = map(list, self._offsets[number])
        return cell, offset, along, near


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
