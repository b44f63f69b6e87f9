"""Sources, the step that they allow, and the peaks of variables. All work at each solution point and random node."""

from frsg_mpi.arrays import State
from frsg_mpi.elements.operators import Element
from frsg_mpi.kernels.chaos import at_nodes
from frsg_mpi.kernels.formulas import evaluate
from frsg_mpi.kernels.layout import BlockItem, Equations, Layout
from frsg_mpi.kernels.slope import slope_forces, surface_slopes
from frsg_mpi.physics.equation import variables_of
from frsg_mpi.physics.terrain import Terrain
from frsg_mpi.problem.pointwise import Sources
from frsg_mpi.simd.control import loop
from frsg_mpi.simd.memory import Index, Position, View
from frsg_mpi.simd.packs import Operand, Pack, absolute, maximum, minimum, sqrt, where
from frsg_mpi.simd.tracing import Frame

NUDGE = 1e-7  # of a variable's value, or of a thousandth of its scale
LARGEST_DRAIN = 0.5  # of the height, in one step
STEPS_IN_A_TIME_SCALE = 2.0


def source_moments(frame: Frame, layout: Layout, element: Element, state: View, item: View) -> View:
    """(variables × modes, solution points): Ŝₖ = E[S(u) Φₖ] in one block. On terrain S includes −g h ∇η."""
    sources, block = layout.sources, item[BlockItem.BLOCK]
    if not sources:
        return slope_forces(frame, layout, element, layout.by_variable(state[block]), item)
    equations, variables = Equations(frame, layout, element.size), layout.variables
    moments, carried = frame.scratch(layout.moments, element.size), layout.carried
    arrays = [layout.by_variable(state[block])]
    if layout.has_terrain:
        arrays.append(surface_slopes(frame, layout, element, arrays[0], item))

    def project(point: Position) -> None:
        def rates(values: State, node: Position) -> State:
            equation, own = equations.at(block, point)(node), values[:variables]
            coefficients = layout.coefficients_at(frame, element, block, point, node)
            result = sources(equation, own, coefficients, evaluate)
            if isinstance(equation, Terrain) and "height" in sources.formulas:
                result = _with_sink(equation, sources, own, result, layout.step(frame, block))
            for axis, slope in enumerate(values[variables:]):
                result[1 + axis] = result[1 + axis] - equation.gravity * own[0] * slope
            return result[:carried]

        store = layout.by_variable(moments)[:, :, point].__setitem__
        at_nodes(frame, layout.space, [array[:, :, point] for array in arrays], rates, carried, store)

    for point in loop(element.size):
        project(point)
    return moments


def _with_sink(water: Terrain, sources: Sources, state: State, rates: State, step: Operand) -> list[Operand]:
    """A sink takes only water that is there. That leaves with its momentum, unless the case gives that rate itself."""
    result = list(rates)
    result[0] = maximum(-LARGEST_DRAIN * state[0] * (1 / step), rates[0])
    for index, velocity in enumerate(water.velocity(state), start=1):
        if water.conserved[index] not in sources.formulas:
            result[index] = result[index] + minimum(0.0, result[0]) * velocity
    return result


def source_rate(frame: Frame, layout: Layout, element: Element, block: Index) -> Operand:
    """The inverse of the step that the sources allow in a block.

    With J = ∂S/∂u, max(|trace J|, √|trace J²|) stands for its largest eigenvalue, whether that damps or swings, in any
    units. Only the variables that have a source matter.
    """
    equations, sources, largest = Equations(frame, layout, element.size), layout.sources, frame.scratch(1)
    state = layout.by_variable(layout.register(frame, "state", element)[block])
    inverse_scales = frame.numbers("inverse scales", layout.variables)
    largest[0] = 0.0
    assert sources

    def look_at(point: Position) -> None:
        def meet(values: State, node: Position) -> State:
            equation = equations.at(block, point)(node)
            coefficients = layout.coefficients_at(frame, element, block, point, node)
            base = sources(equation, values, coefficients, evaluate)
            active = [index for index, rate in enumerate(base) if isinstance(rate, Pack)]

            def differences(column: int, sign: float) -> dict[int, Operand]:
                nudge = sign * NUDGE * (absolute(values[column]) + 1e-3 / inverse_scales[column])
                nudged = [value + nudge if index == column else value for index, value in enumerate(values)]
                changed, inverse = sources(equation, nudged, coefficients, evaluate), 1 / nudge
                return {row: (changed[row] - base[row]) * inverse for row in active if changed[row] is not base[row]}

            columns = {column: differences(column, 1.0) for column in active}
            if sources.keys:
                columns = {column: _gentler(ahead, differences(column, -1.0)) for column, ahead in columns.items()}
            trace = sum(entries.get(column, 0.0) for column, entries in columns.items())
            square = sum(
                entry * columns[row].get(column, 0.0) for column in active for row, entry in columns[column].items()
            )
            largest[0] = maximum(maximum(trace * trace, absolute(square + 0.0)), largest[0])
            return ()

        at_nodes(frame, layout.space, [state[:, :, point]], meet)

    for point in loop(element.size):
        look_at(point)
    return STEPS_IN_A_TIME_SCALE * sqrt(largest[0])


def _gentler(ahead: dict[int, Operand], behind: dict[int, Operand]) -> dict[int, Operand]:
    """A switch, as in `height > 0`, is steep on one side only, and no reason for short steps."""
    return {row: where(absolute(behind[row]) < absolute(slope), behind[row], slope) for row, slope in ahead.items()}


def keep_peaks(frame: Frame, layout: Layout, element: Element) -> None:
    """peak ← max(peak, variable)"""
    equations, state = Equations(frame, layout, element.size), layout.register(frame, "state", element)
    peaks = frame.packs("peaks", -1, len(layout.peaks), layout.space.nodes, element.size)

    def look_at(block: Index, point: Position) -> None:
        def keep(values: State, node: Position) -> State:
            known = variables_of(equations.at(block, point)(node), values)
            known |= layout.coefficients_at(frame, element, block, point, node)
            for index, term in enumerate(layout.peaks):
                peaks[block, index, node, point] = maximum(evaluate(term, known), peaks[block, index, node, point])
            return ()

        at_nodes(frame, layout.space, [layout.by_variable(state[block])[:, :, point]], keep)

    for item in frame.items(BlockItem.SIZE):
        for point in loop(element.size):
            look_at(item[BlockItem.BLOCK], point)
