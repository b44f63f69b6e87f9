"""Sources, and the step that they allow. Both work at each solution point and random node."""

from frsg_mpi.arrays import State, dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Index, Position, View
from frsg_mpi.compiler.packs import Operand, Pack, absolute, maximum, minimum, sqrt, where
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.physics.terrain import Terrain
from frsg_mpi.problem.pointwise import Sources
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.formulas import evaluate
from frsg_mpi.scheme.kernels.health import lane_share
from frsg_mpi.scheme.kernels.layout import Account, BlockItem, Equations, Layout, Size
from frsg_mpi.scheme.kernels.slope import slope_forces, surface_slopes

NUDGE = 1e-7  # of a variable's value, or of a thousandth of its scale
LARGEST_DRAIN = 0.5  # of the height, in one step
STEPS_IN_A_TIME_SCALE = 2.0


def source_moments(frame: Frame, layout: Layout, element: Element, state: View, item: View) -> View:
    """(variables × modes, solution points): Ŝₖ = E[S(u) Φₖ] in one block. On terrain S includes −g h ∇η."""
    block = item[BlockItem.BLOCK]
    if layout.sources:
        moments = _from_formulas(frame, layout, element, state, item)
    else:
        moments = slope_forces(frame, layout, element, layout.by_variable(state[block]), item)
    for mode in loop(layout.space.modes) if layout.has_inflows else ():
        poured = frame.packs("inflows", -1, layout.space.modes)[block, mode]
        moments[mode] = [rate + poured for rate in moments[mode]]
    if layout.has_inflows or (layout.sources and layout.sources.feeds_first_variable):
        _credit(frame, layout, element, layout.by_variable(state[block]), list(moments[0]), item)
    return moments


def _credit(frame: Frame, layout: Layout, element: Element, state: View, rates: list[Operand], item: View) -> None:
    """Enter the expected source of the first variable in the accounts. The term of an axis only moves matter."""
    if layout.sources and (radius := layout.sources.radius):
        block = item[BlockItem.BLOCK]
        radii = (layout.coefficients_at(frame, element, block, point, 0)[radius] for point in range(element.size))
        rates = [rate + radial / y for rate, radial, y in zip(rates, state[2, 0], radii, strict=True)]
    volume = lane_share(frame, item) * layout.sizes(frame, element, item)[Size.SOLID]
    layout.credit(frame, Account.SOURCES, volume * dot(layout.mean_weights(frame, element, item), rates))


def _from_formulas(frame: Frame, layout: Layout, element: Element, state: View, item: View) -> View:
    sources, block = layout.sources, item[BlockItem.BLOCK]
    assert sources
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
