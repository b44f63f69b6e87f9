"""Values that pass between two kernels whose lanes hold different things, such as elements and faces.

A kernel asks for "the values on this side", and gets packs. If one batch of the other kernel takes a side of a whole
block in the order of its lanes, they stay where they are. Otherwise each lane's values are stored as one contiguous
record, and whole registers are transposed on the way in and out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from frsg_mpi.compiler import memory
from frsg_mpi.compiler.control import loop, unless
from frsg_mpi.compiler.memory import Index, Position, View
from frsg_mpi.compiler.packs import Pack, current
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.compiler.transposes import gather, scatter


def packs_for(count: int) -> int:
    return -(-count // current().lanes)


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
        return memory.either(self.is_in_lanes, row, self.spare)

    def load(self, count: int) -> None:
        self._move(gather, packs_for(count))

    def store(self, count: int) -> None:
        self._move(scatter, packs_for(count))

    def _move(self, way: Callable[..., None], squares: Position) -> None:
        with unless(self.is_in_lanes):
            numbers = self.frame.numbers(self.array, -1)
            records = [View.of(numbers.address(self.start(lane)), -1) for lane in range(current().lanes)]
            way(records, self.spare, squares, self.first)


SideOf = Callable[[Position, View, Position], Sides]  # from a side's number, scratch space and a first value


def some_values(frame: Frame, side: Callable[[View, Position], Sides], first: int, count: int) -> list[Pack]:
    """A few values of one side, wherever they lie in its record."""
    lanes = current().lanes
    place = first % lanes
    part = side(frame.scratch(packs_for(place + count) * lanes), first - place)
    part.load(place + count)
    return [part.values[place + offset] for offset in range(count)]


def rows_on_sides(
    frame: Frame, side_of: SideOf, sides: int, rows: range, points: int, writes: bool
) -> Iterator[tuple[Position, list[View]]]:
    """Loop over some rows of `points` values, each on every side, either to write them or to read them.

    Gives each row's number, counted from the first. They are moved a few at a time, to stay in the L1 cache.
    """
    spare = frame.scratch(sides, current().lanes, points)

    def part(side: Position, first: Position) -> Sides:
        return side_of(side, spare[side], (first + rows.start) * points)

    for first, numbers, squares in _chunks(len(rows), points):
        for side in () if writes else loop(sides):
            part(side, first)._move(gather, squares)
        values = [part(side, first).values for side in range(sides)]
        for number in numbers:
            yield first + number, [own[number] for own in values]
        for side in loop(sides) if writes else ():
            part(side, first)._move(scatter, squares)


def _chunks(rows: int, points: int) -> Iterator[tuple[Position, Iterator[Position], Position]]:
    """The first row, a loop over the rows, and the squares of each part of a record."""
    lanes = current().lanes
    if rows <= lanes:
        yield 0, loop(rows), packs_for(rows * points)
        return
    for chunk in loop(chunks := packs_for(rows)):
        assert isinstance(chunk, Index)
        squares_left = packs_for(rows * points) - chunk * points
        count = (rows - chunk * lanes).at_most(lanes)
        yield chunk * lanes, loop(count, average=rows / chunks), squares_left.at_most(points)


def copy_records(frame: Frame, size: int) -> None:
    """An item says where a record of `size` values starts in each of two arrays."""
    count = packs_for(size)
    for origin, destination in frame.items(2):
        source = frame.numbers("origin", -1).packs_at(origin, count)
        target = frame.numbers("destination", -1).packs_at(destination, count)
        for pack in loop(count):
            target[pack] = source[pack]
