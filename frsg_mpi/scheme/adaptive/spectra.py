"""Each element's deviations, and its chaos spectrum along each input."""

from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array, Value, difference, dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Index, Position, View
from frsg_mpi.compiler.packs import Operand, current, maximum, sqrt
from frsg_mpi.compiler.programs import run_once
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.scheme.adaptive.rows import Nodal
from frsg_mpi.stochastic.ladder import COUNTS, FIRSTS, Ladder

MOST_DEGREES = int(COUNTS[-1])


def spreads(state: Nodal) -> Array:
    """(elements, 2, lanes): the deviation, averaged over the element, and the steepness.

    That is E[s] E[s / |mean| of the first variable], where s is the deviation over the element's points. Its integral
    vanishes with the mesh's width, except at a jump.
    """
    counts, results = COUNTS[state.levels].prod(axis=1), np.zeros((len(state.firsts), 2, state.rows.shape[2]))
    elements = np.flatnonzero(counts > 1)
    _run(find_spreads, state, elements, [counts[elements]], (), results=results)
    return results


def energies(state: Nodal, ladder: Ladder, axis: int, elements: Array, degrees: int) -> Array:
    """(elements, degrees, lanes): the mean square of each mode along an input of which they have two nodes or more.

    The other inputs' rules average out much of what varies with this one. What counts is the rest: how the mean and
    the deviation over the others depend on it. But a single node would lose all of its effect for good, so degree 0
    gets the expected square of the slope.
    """
    counts, results = COUNTS[state.levels[elements]], np.zeros((len(elements), degrees, state.rows.shape[2]))
    lines = counts[:, :axis].prod(axis=1), counts[:, axis], counts[:, axis + 1 :].prod(axis=1)
    columns = [*lines, FIRSTS[state.levels[elements, axis]], degrees * np.arange(len(elements))]
    _run(
        find_energies, state, elements, columns, (counts.shape[1] > 1,), to_modes=ladder.to_modes[axis], results=results
    )
    return results


def _run(
    kernel: Callable[..., None],
    state: Nodal,
    elements: Array,
    columns: list[Value],
    arguments: tuple[object, ...],
    **arrays: Array,
) -> None:
    """An item starts with the element, its first slot and its middle one. Differences from that keep the digits."""
    (_, points, lanes), firsts = state.rows.shape, state.firsts[elements]
    columns = [elements, firsts, firsts + COUNTS[state.levels[elements]].prod(axis=1) // 2, *columns]
    arrays |= {"rows": state.rows, "weights": state.weights, "mean_weights": state.mean_weights}
    run_once(kernel, lanes, (points, *arguments), columns, **arrays)


def _deviation(mean: Operand, square: Operand) -> Operand:
    return sqrt(maximum(square - mean * mean, 0.0))


def _mean_square(weights: View, values: View) -> Operand:
    return dot(weights, (value * value for value in values))


def _add_moments(moments: View, weight: Operand, row: View, base: View) -> None:
    """To the first and the second moment (2, points) of row − base."""
    for point, (value, middle) in enumerate(zip(row, base, strict=True)):
        moments[0, point] += weight * (value - middle)
        moments[1, point] += weight * (value - middle) * (value - middle)


def _clear(rows: View) -> None:
    for row in rows:
        row[:] = [0.0] * len(row)


def find_spreads(frame: Frame, points: int) -> None:
    rows, moments, sums = frame.packs("rows", -1, points), frame.scratch(2, points), frame.scratch(2)
    for element, first, middle, count in frame.items(4):
        in_space = frame.numbers("mean_weights", -1, points)[element]
        _clear(moments)
        sums[:] = 0.0, 0.0
        for node in loop(count):
            row, weight = rows[first + node], frame.numbers("weights", -1)[first + node]
            _add_moments(moments, weight, row, rows[middle])
            mean = dot(in_space, row)
            spread = _deviation(mean, _mean_square(in_space, row))
            sums[0] += weight * spread
            sums[1] += weight * spread / maximum(maximum(abs(mean), spread), 1e-300)
        deviation = dot(in_space, map(_deviation, *moments))
        frame.packs("results", -1, 2)[element] = deviation, sums[0] * current().spread(sums[1], 0)


def find_energies(frame: Frame, points: int, has_other_inputs: bool) -> None:
    rows, results = frame.packs("rows", -1, points), frame.packs("results", -1)
    given, modes = frame.scratch(MOST_DEGREES, 2, points), frame.scratch(points)  # over the other inputs, at each node
    to_modes = frame.numbers("to_modes", -1, MOST_DEGREES)

    def energy(item: View, degree: Position, at_node: Callable[[Position], list[Operand]]) -> Operand:
        element, _, _, _, count, _, first_mode, _ = item
        modes[:] = [0.0] * points
        for node in loop(count):
            factor = to_modes[first_mode + degree, node]
            modes[:] = [mode + factor * value for mode, value in zip(modes, at_node(node), strict=True)]
        return _mean_square(frame.numbers("mean_weights", -1, points)[element], modes)

    def add_line(item: View, start: Index) -> None:
        _, _, _, _, count, stride, first_mode, target = item
        weight, base = frame.numbers("weights", -1)[start] / to_modes[first_mode, 0], rows[item[2]]
        for node in loop(count):
            _add_moments(given[node], weight, rows[start + stride * node], base)
        results[target] += weight * energy(item, 1, lambda node: difference(rows[start + stride * node], base))

    for item in frame.items(8):
        _, first, _, outer_lines, count, stride, _, target = item
        for node in loop(count):
            _clear(given[node])
        for outer in loop(outer_lines):
            for inner in loop(stride):
                add_line(item, first + stride * count * outer + inner)
        for node in loop(count) if has_other_inputs else ():
            given[node, 1] = list(map(_deviation, *given[node]))
        for degree in loop(count + -1):
            results[target + degree + 1] = energy(item, degree + 1, lambda node: list(given[node, 0]))
            if has_other_inputs:
                results[target + degree + 1] += energy(item, degree + 1, lambda node: list(given[node, 1]))
