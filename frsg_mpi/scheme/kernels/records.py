"""Values on the sides of elements.

Kernels hold one element or face in each lane. A row, which is one side of a whole block, stays in its lanes if one
batch of faces takes it in that order. Otherwise a face joins any two elements, so each side's values are stored as
one contiguous record, and whole registers are transposed on the way in and out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from frsg_mpi.compiler.control import loop, unless
from frsg_mpi.compiler.memory import Index, Position, View, either
from frsg_mpi.compiler.packs import Pack, current
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.compiler.transposes import gather, scatter
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.scheme.kernels.layout import BlockItem, Layout


@dataclass(frozen=True)
class Sides:
    """One side in each lane, from its number `first` on. Kernels work on `values`, between `load` and `store`."""

    frame: Frame
    start: Callable[[int], Index]  # of a lane's record
    is_in_lanes: Index
    spare: View  # scratch space, for sides that are not
    first: Position = 0
    array: str = "records"

    @property
    def values(self) -> View:
        row = self.frame.numbers(self.array, -1).packs_at(self.start(0) + self.first * current().lanes, -1)
        return either(self.is_in_lanes, row, self.spare)

    def load(self, squares: Position) -> None:
        with unless(self.is_in_lanes):
            gather(self._records(), self.spare, squares, self.first)

    def store(self, squares: Position) -> None:
        with unless(self.is_in_lanes):
            scatter(self._records(), self.spare, squares, self.first)

    def _records(self) -> list[View]:
        numbers = self.frame.numbers(self.array, -1)
        return [View.of(numbers.address(self.start(lane)), -1) for lane in range(current().lanes)]


def block_sides(frame: Frame, layout: Layout, item: View, side: Position, spare: View, first: Position) -> Sides:
    start = item[BlockItem.RECORDS] + side * (layout.lanes * layout.record)
    return Sides(frame, lambda lane: start + lane * layout.record, item[side + BlockItem.IS_IN_LANES], spare, first)


def side_measures(frame: Frame, layout: Layout, item: View, side: int) -> tuple[Pack, Pack]:
    """The wave speed and the jump that the face kernel left at the end of the records."""
    place = layout.side_values % layout.lanes
    tail = block_sides(frame, layout, item, side, frame.scratch(2 * layout.lanes), layout.side_values - place)
    tail.load(layout.squares(place + 2))
    return tail.values[place], tail.values[place + 1]


def by_point(layout: Layout, record: View) -> View:
    """(variables, modes, points on the side)"""
    return record.reshape(layout.variables, layout.space.modes, layout.side_points)


def _chunks(layout: Layout, moments: int) -> Iterator[tuple[Position, Iterator[Position], Position]]:
    """The first moment, a loop over the moments, and the squares of each part of a record.

    Parts keep the scratch space in the L1 cache.
    """
    if moments <= layout.lanes:
        yield 0, loop(moments), layout.squares(moments * layout.side_points)
        return
    chunks = layout.squares(moments)
    for chunk in loop(chunks):
        assert isinstance(chunk, Index)
        squares_left = layout.squares(moments * layout.side_points) - chunk * layout.side_points
        first = chunk * layout.lanes
        count = (moments - first).at_most(layout.lanes)
        yield first, loop(count, average=moments / chunks), squares_left.at_most(layout.side_points)


def moments_on_sides(
    frame: Frame, layout: Layout, element: Element, item: View, writes: bool
) -> Iterator[tuple[Position, list[View]]]:
    """Loop over a block's moments, each with its values on every side, either to write them or to read them.

    Only what is carried has a flux to read.
    """
    sides = element.shape.sides
    spare = frame.scratch(sides, layout.lanes, layout.side_points)

    def part(side: Position, first: Position) -> Sides:
        return block_sides(frame, layout, item, side, spare[side], first * layout.side_points)

    for first, moments, squares in _chunks(layout, layout.moments if writes else layout.carried_moments):
        if not writes:
            for side in loop(sides):
                part(side, first).load(squares)
        rows = [part(side, first).values for side in range(sides)]
        for moment in moments:
            yield first + moment, [row[moment] for row in rows]
        if writes:
            for side in loop(sides):
                part(side, first).store(squares)


def traces(frame: Frame, layout: Layout, element: Element, behind: bool = False) -> None:
    """Interpolate the moments to the flux points, or average them along the lines behind those."""
    matrix = element.behind_flux_points if behind else element.to_flux_points
    source, points = layout.register(frame, "source", element), layout.side_points
    for item in frame.items(BlockItem.SIZE):
        state = source[item[BlockItem.BLOCK]]
        for moment, sides in moments_on_sides(frame, layout, element, item, writes=True):
            source[item[BlockItem.NEXT_BLOCK]].prefetch(moment, layout.moments)
            values = product(matrix, state[moment])
            for side, row in enumerate(sides):
                row[:] = values[side * points : (side + 1) * points]


def copy_records(frame: Frame, layout: Layout) -> None:
    """Move records to or from a message, or to spare lanes. An item says where one starts in each array."""
    count = layout.record // layout.lanes
    for origin, destination in frame.items(2):
        source = frame.numbers("origin", -1).packs_at(origin, count)
        target = frame.numbers("destination", -1).packs_at(destination, count)
        for pack in loop(count):
            target[pack] = source[pack]


def keep_fluxes(frame: Frame, layout: Layout, element: Element, is_first: bool) -> None:
    """Add this stage's share of the first variable's flux out of each side, times the side's length, for monitors."""
    modes, sides, weight = layout.space.modes, element.shape.sides, frame.numbers("flux weight", 1)[0]
    fluxes, spare = frame.packs("fluxes", -1, modes, sides, layout.side_points), frame.scratch(layout.record)
    for item in frame.items(BlockItem.SIZE):
        for side in loop(sides):
            records = block_sides(frame, layout, item, side, spare, 0)
            records.load(layout.squares(modes * layout.side_points))
            for mode in loop(modes):
                kept = fluxes[item[BlockItem.BLOCK], mode, side]
                so_far = [0.0] * layout.side_points if is_first else kept
                fresh = by_point(layout, records.values)[0, mode]
                kept[:] = [old + weight * new for old, new in zip(so_far, fresh, strict=True)]
