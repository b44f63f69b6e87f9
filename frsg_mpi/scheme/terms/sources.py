"""The case's own sources, those of its equation and those of an axis; and the step that they allow."""

from dataclasses import dataclass
from functools import partial

from frsg_mpi.arrays import State
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position
from frsg_mpi.compiler.packs import Operand, Pack, absolute, maximum, sqrt, where
from frsg_mpi.problem.pointwise import Sources
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.formulas import evaluate
from frsg_mpi.scheme.kernels.layout import Block
from frsg_mpi.scheme.terms.volume import Point, VolumeTerm

NUDGE = 1e-7  # of a variable's value, or of a thousandth of its scale
STEPS_IN_A_TIME_SCALE = 2.0


@dataclass(frozen=True)
class SourceTerm(VolumeTerm):
    sources: Sources

    @property
    def feeds_first_variable(self) -> bool:
        return self.sources.feeds_first_variable

    def add(self, point: Point, rates: State) -> State:
        own = self.sources(point.equation, point.state, point.coefficients, evaluate)
        return [so_far + rate for so_far, rate in zip(rates, own, strict=True)]

    def only_moved(self, block: Block, point: int) -> Operand:
        radius = self.sources.radius
        return -(block.state[2, 0, point] / block.coefficients(point, 0)[radius]) if radius else 0.0

    def rate(self, block: Block) -> Operand:
        largest = block.frame.scratch(1)
        largest[0] = 0.0

        def look_at(number: Position) -> None:
            def meet(state: State, node: Position) -> State:
                largest[0] = maximum(self._stiffness(Point(block, number, node, state, ())), largest[0])
                return ()

            at_nodes(block.frame, block.layout.space, [block.state[:, :, number]], meet)

        for number in loop(block.element.size):
            look_at(number)
        return STEPS_IN_A_TIME_SCALE * sqrt(largest[0])

    def _stiffness(self, point: Point) -> Operand:
        """With J = ∂S/∂u, max(|trace J|², |trace J²|) stands for the square of its largest eigenvalue, whether that
        damps or swings, in any units. Only the variables that have a source matter.
        """
        state, inverse_scales = point.state, point.block.frame.numbers("inverse scales", len(point.state))
        rates_of = partial(self.sources, point.equation, coefficients=point.coefficients, evaluate=evaluate)
        base = rates_of(state)
        active = [index for index, rate in enumerate(base) if isinstance(rate, Pack)]

        def differences(column: int, sign: float) -> dict[int, Operand]:
            nudge = sign * NUDGE * (absolute(state[column]) + 1e-3 / inverse_scales[column])
            changed = rates_of([value + nudge if index == column else value for index, value in enumerate(state)])
            return {row: (changed[row] - base[row]) * (1 / nudge) for row in active if changed[row] is not base[row]}

        columns = {column: differences(column, 1.0) for column in active}
        if self.sources.keys:
            columns = {column: _gentler(ahead, differences(column, -1.0)) for column, ahead in columns.items()}
        trace = sum(entries.get(column, 0.0) for column, entries in columns.items())
        square = sum(
            entry * columns[row].get(column, 0.0) for column in active for row, entry in columns[column].items()
        )
        return maximum(trace * trace, absolute(square + 0.0))


def sources(problem: Problem) -> VolumeTerm | None:
    return SourceTerm(problem.sources) if problem.sources else None


def _gentler(ahead: dict[int, Operand], behind: dict[int, Operand]) -> dict[int, Operand]:
    """A switch, as in `height > 0`, is steep on one side only, and no reason for short steps."""
    return {row: where(absolute(behind[row]) < absolute(slope), behind[row], slope) for row, slope in ahead.items()}
