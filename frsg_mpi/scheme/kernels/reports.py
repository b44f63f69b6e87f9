"""What decides on a step: whether it is finite, its error, its residual, and how long the next may be."""

from frsg_mpi.arrays import dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.packs import Operand, Pack, maximum
from frsg_mpi.compiler.products import largest
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.output.storage.format import Note
from frsg_mpi.scheme.kernels.health import counted_share, is_finite, report_failure
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout, Report, Size
from frsg_mpi.scheme.kernels.records import side_measures
from frsg_mpi.scheme.terms.volume import VolumeTerm

LEAST_SPEED = 0.2  # of the fastest wave anywhere: what a steady run's local steps are prepared for


def rates(frame: Frame, layout: Layout, element: Element, by_cfl: bool, terms: tuple[VolumeTerm, ...]) -> None:
    """The inverse of each element's step: λ / h for a given CFL number, else Σ λ |side| / 2 |element|.

    A wave crosses several faces within a step, so with local steps no λ counts as less than the least speed.
    """
    notes, report = layout.notes(frame), layout.report(frame)
    courant_number = frame.numbers("courant number", 1)[0]
    for item in frame.items(BlockItem.SIZE):
        block = item[BlockItem.BLOCK]
        size, sides = layout.sizes(frame, element, item), range(element.shape.sides)
        speeds: list[Operand] = [side_measures(frame, layout, item, side)[0] for side in sides]
        is_healthy = is_finite(sum(speeds))
        for term in terms:
            least = term.least_speed(Block(frame, layout, element, item), largest(speeds))
            speeds = [maximum(least, speed) for speed in speeds] if isinstance(least, Pack) else speeds
        if layout.local_steps:
            report.raise_to(Report.SPEED, largest(speeds))
            least = LEAST_SPEED * frame.numbers("fastest wave", 1)[0]
            speeds = [maximum(speed, least) for speed in speeds]
        if by_cfl:
            rate = largest(speeds) * size[Size.INVERSE_WIDTH] / courant_number
        else:
            rate = dot(speeds, (size[Size.SIDES + side] for side in sides)) / courant_number
        for term in terms:
            rate = rate + term.rate(Block(frame, layout, element, item))
        report_failure(report, is_healthy)
        if layout.local_steps:
            quickening = rate / maximum(notes[block, Note.RATE], 1e-300)
            report.raise_to(Report.QUICKENING, quickening)
        notes[block, Note.RATE] = maximum(rate, 1e-300)
        report.raise_to(Report.RATE, rate)


def error_norm(frame: Frame, layout: Layout, element: Element) -> None:
    """The largest error estimate over its variable's scale. A maximum is the same on any number of ranks."""
    error, report = layout.register(frame, "error", element), layout.report(frame)
    inverse_scales = frame.numbers("inverse scales", layout.variables)
    for item in frame.items(BlockItem.SIZE):
        moments = layout.by_variable(error[item[BlockItem.BLOCK]])
        for variable in loop(layout.variables):
            for mode in loop(layout.space.modes):
                worst = largest(map(abs, moments[variable, mode])) * inverse_scales[variable]
                report.raise_to(Report.ERROR, worst)


def residual(frame: Frame, layout: Layout, element: Element) -> None:
    """∫ E[(Δu / Δt)²] of the first variable over a whole step, so that it includes the filter and the limiter."""
    start, state = (layout.register(frame, name, element) for name in ("start", "state"))
    report = layout.report(frame)
    for item in frame.items(BlockItem.SIZE):
        block = item[BlockItem.BLOCK]
        weights, sizes = layout.mean_weights(frame, element, item), layout.sizes(frame, element, item)
        scale = counted_share(frame, item) * sizes[Size.VOLUME] / layout.step(frame, block) ** 2
        for mode in loop(layout.space.modes):
            changes = [new - old for new, old in zip(state[block, mode], start[block, mode], strict=True)]
            report.add(Report.RESIDUAL, scale * dot(weights, (change * change for change in changes)))
