"""What each solution point remembers of its past, at each random node: peaks, averages, and the time of arrival."""

from collections.abc import Callable, Mapping

from frsg_mpi.arrays import State
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Index, Position, View
from frsg_mpi.compiler.packs import Operand, maximum, where
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.physics.equation import variables_of
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.formulas import evaluate
from frsg_mpi.scheme.kernels.layout import BlockItem, Equations, Layout

Renew = Callable[[View, Mapping[str, Operand]], None]  # takes a point's records, and its variables and coefficients


def keep_peaks(frame: Frame, layout: Layout, element: Element) -> None:
    """peak ← max(peak, variable)"""

    def renew(records: View, known: Mapping[str, Operand]) -> None:
        for index, term in enumerate(layout.peaks):
            records[index] = maximum(evaluate(term, known), records[index])

    _at_each_point(frame, layout, element, renew)


def keep_averages(frame: Frame, layout: Layout, element: Element, half: int) -> None:
    """The state stands for one half of the step. Until the averaging starts, the record follows the variable."""
    (before, now), start = frame.numbers("step times", 2), frame.numbers("average from", 1)[0]
    duration = 0.5 * (now - maximum(before, start))
    share = duration / (now - (1 - half) * duration - start)

    def renew(records: View, known: Mapping[str, Operand]) -> None:
        for index, term in enumerate(layout.averages, start=len(layout.peaks)):
            value = evaluate(term, known)
            records[index] = where(now > start, records[index] + share * (value - records[index]), value)

    _at_each_point(frame, layout, element, renew)


def keep_arrival(frame: Frame, layout: Layout, element: Element) -> None:
    """The record follows the clock until the level is exceeded. Then it stays at the middle of that step."""
    before, now = frame.numbers("step times", 2)

    def renew(records: View, known: Mapping[str, Operand]) -> None:
        assert layout.arrival is not None
        so_far = records[layout.records_of_past - 1]
        newest = where(evaluate(layout.arrival, known) > 0, 0.5 * (before + now), now)
        records[layout.records_of_past - 1] = where(so_far < before, so_far, newest)

    _at_each_point(frame, layout, element, renew)


def _at_each_point(frame: Frame, layout: Layout, element: Element, renew: Renew) -> None:
    equations, state = Equations(frame, layout, element.size), layout.register(frame, "state", element)
    records = frame.packs("peaks", -1, layout.records_of_past, layout.space.nodes, element.size)

    def look_at(block: Index, point: Position) -> None:
        def keep(values: State, node: Position) -> State:
            known = variables_of(equations.at(block, point)(node), values)
            renew(records[block, :, node, point], known | layout.coefficients_at(frame, element, block, point, node))
            return ()

        at_nodes(frame, layout.space, [layout.by_variable(state[block])[:, :, point]], keep)

    for item in frame.items(BlockItem.SIZE):
        for point in loop(element.size):
            look_at(item[BlockItem.BLOCK], point)
