"""Values on the sides of elements. A side's record holds rows of values at its points, and then some measures."""

from collections.abc import Iterator
from functools import partial

from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Pack
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.sides import Sides, copy_records, rows_on_sides, some_values
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.scheme.kernels.layout import BlockItem, FaceItem, Layout


def block_sides(frame: Frame, layout: Layout, item: View, side: Position, spare: View, first: Position) -> Sides:
    start = item[BlockItem.RECORDS] + side * (layout.lanes * layout.record)
    return Sides(frame, lambda lane: start + lane * layout.record, item[side + BlockItem.IS_IN_LANES], spare, first)


def batch_sides(frame: Frame, layout: Layout, item: View, side: Position, spare: View) -> Sides:
    """The left or the right sides of a batch of faces."""
    first = side * layout.lanes + FaceItem.STARTS
    return Sides(frame, lambda lane: item[first + lane], item[side + FaceItem.IS_IN_LANES], spare)


def side_measures(frame: Frame, layout: Layout, item: View, side: int) -> list[Pack]:
    """What the face kernel left at the end of the records."""
    return some_values(frame, partial(block_sides, frame, layout, item, side), layout.side_values, layout.side_measures)


def by_point(layout: Layout, record: View) -> View:
    """(rows, modes, points on the side)"""
    return record.reshape(layout.side_rows, layout.space.modes, layout.side_points)


def moments_on_sides(
    frame: Frame, layout: Layout, element: Element, item: View, moments: range, writes: bool = False
) -> Iterator[tuple[Position, list[View]]]:
    """Loop over some of a block's moments, each with its values on every side."""
    side_of = partial(block_sides, frame, layout, item)
    return rows_on_sides(frame, side_of, element.shape.sides, moments, layout.side_points, writes)


def traces(frame: Frame, layout: Layout, element: Element, behind: bool = False) -> None:
    """Interpolate the moments to the flux points, or average them along the lines behind those."""
    matrix = element.behind_flux_points if behind else element.to_flux_points
    source, points = layout.register(frame, "source", element), layout.side_points
    for item in frame.items(BlockItem.SIZE):
        state = source[item[BlockItem.BLOCK]]
        for moment, sides in moments_on_sides(frame, layout, element, item, range(layout.moments), writes=True):
            source[item[BlockItem.NEXT_BLOCK]].prefetch(moment, layout.moments)
            values = product(matrix, state[moment])
            for side, row in enumerate(sides):
                row[:] = values[side * points : (side + 1) * points]


def move_records(frame: Frame, layout: Layout) -> None:
    """To or from a message, or to spare lanes."""
    copy_records(frame, layout.record)


def keep_fluxes(frame: Frame, layout: Layout, element: Element, is_first: bool) -> None:
    """Add this stage's share of the first variable's flux out of each side, times the side's length, for monitors."""
    modes, sides, weight = layout.space.modes, element.shape.sides, frame.numbers("flux weight", 1)[0]
    fluxes, spare = frame.packs("fluxes", -1, modes, sides, layout.side_points), frame.scratch(layout.record)
    for item in frame.items(BlockItem.SIZE):
        for side in loop(sides):
            records = block_sides(frame, layout, item, side, spare, 0)
            records.load(modes * layout.side_points)
            for mode in loop(modes):
                kept = fluxes[item[BlockItem.BLOCK], mode, side]
                so_far = [0.0] * layout.side_points if is_first else kept
                fresh = by_point(layout, records.values)[0, mode]
                kept[:] = [old + weight * new for old, new in zip(so_far, fresh, strict=True)]
