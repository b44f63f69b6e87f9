"""Trying a source before the run: whether it is finite, and how much of it the solution points see."""

from collections.abc import Iterator, Sequence

import numpy as np

from frsg_mpi.arrays import Array, Value, batches, format_point
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.elements.shapes import TRIANGLE
from frsg_mpi.mesh.geometry import Cells, lattice_interpolation
from frsg_mpi.physics.equation import AXES, has_source
from frsg_mpi.problem.audit.halving import INSET, evaluate, spanned, survey
from frsg_mpi.problem.audit.quadrature import Quadrature
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.scope import Formula
from frsg_mpi.problem.states import Inputs, coordinates

ALLOWED_MISS = 0.015
MOMENTS = 3
MOST_TRIALS = 64  # random nodes


def check_at_start(problem: Problem, points: Array) -> None:
    """Refuse a source or a friction that is no good in the initial state at some points."""
    inputs = {name: values[:: -(-len(values) // MOST_TRIALS)] for name, values in problem.space.flat_values.items()}
    arguments = coordinates(points[:, None]) | inputs | {"t": np.float64(0)}
    check_manning(problem, arguments)
    for name, given in problem.inflows.items():
        given(np.array([problem.case.inflow[name].point]), 0.0, problem.space.values)
    if problem.sources.keys:
        _check_rates(problem, points, inputs, arguments)


def check_manning(problem: Problem, arguments: dict[str, Value]) -> None:
    if not (formula := problem.terrain.get("manning")):
        return
    values = np.asarray(formula(dict(arguments)))
    if (is_bad := ~(np.isfinite(values) & (values >= 0))).any():
        where = problem.describe(arguments, is_bad)
        raise InputError(f"{formula.key}: it is {values[is_bad][0]:g}{where}; it must be 0 or more everywhere")


def _check_rates(problem: Problem, points: Array, inputs: Inputs, arguments: dict[str, Value]) -> None:
    state = problem.initial.at(points[:, None], 0.0, inputs)
    variables = problem.variables(state, inputs, points[:, None], 0.0)
    rates = {formula.key: formula(dict(arguments), variables) for formula in problem.sources.formulas.values()}
    if has_source(problem.equation):
        position = [arguments[axis] for axis in AXES[: problem.dimension]]
        with np.errstate(all="ignore"):
            own = problem.equation_for(arguments).source(list(state), position, arguments["t"])
        rates |= {f"equation: the source of {name}": rate for name, rate in zip(variables, own, strict=False)}
    for key, rate in rates.items():
        if (is_bad := ~np.isfinite(rate)).any():
            raise InputError(
                f"{key}: it is {np.asarray(rate)[is_bad][0]:g}{problem.describe(arguments, is_bad)} at the start; "
                "it must be finite everywhere, so guard it with where() or max()"
            )


def missed_in_elements(
    problem: Problem, formulas: Sequence[Formula], all_cells: list[Cells], times: Array
) -> Iterator[str]:
    """For typical inputs, at some of the times."""
    for formula in (formula for formula in formulas if formula.needs & {"x", "y"}):
        moments = times[:: -(-len(times) // MOMENTS)] if "t" in formula.needs else times[:1]
        parts = []
        for time in moments:
            known = problem.typical_inputs | {"t": np.float64(time)}
            parts.append([_compare(problem, formula, cells, known) for cells in all_cells])
        missed = sum(abs(sum(miss.sum() for miss, _ in shapes)) for shapes in parts)
        whole = sum(size for shapes in parts for _, size in shapes)
        if missed > ALLOWED_MISS * whole:
            misses = np.sum([np.abs(np.concatenate([miss for miss, _ in shapes])) for shapes in parts], axis=0)
            place = np.vstack([cells.coordinates.mean(axis=1) for cells in all_cells])[misses.argmax()]
            yield (
                f"{formula.key} varies between the solution points, most near {format_point(place)}, and they misjudge "
                f"its integral by {min(missed / whole, 1):.0%}; refine the mesh there, or widen the source"
            )


def _compare(problem: Problem, formula: Formula, cells: Cells, known: dict[str, Value]) -> tuple[Array, float]:
    """What the solution points miss in each element, and the integral of the formula's size."""
    element = reference_element(cells.shape, problem.case.scheme.degree)
    integrals, misses = np.empty(len(cells)), np.zeros(len(cells))
    for batch in batches(len(cells), 4 * element.size):
        some = cells[batch]
        values = evaluate([formula], known | coordinates(some.at(element.points)), (len(some), element.size))[0]
        seen = np.nan_to_num(values) @ element.weights * some.volumes()
        middles = some.coordinates.mean(axis=1, keepdims=True)
        outline = coordinates(some.coordinates + INSET * (middles - some.coordinates))
        box = {name: spanned(values) if np.ndim(values) else values for name, values in outline.items()}
        rough = np.flatnonzero(survey([formula], known | box, len(some))[1][0] > 1)
        true = seen.copy()
        if len(rough):
            true[rough] = _means(formula, some[rough], known) * some[rough].volumes()
        integrals[batch], misses[batch] = true, seen - true
    return misses, float(np.abs(integrals).sum())


def _means(formula: Formula, cells: Cells, known: dict[str, Value]) -> Array:
    def arguments(owners: Array, shares: Array) -> dict[str, Value]:
        unit: Array = shares.reshape(-1, shares.shape[-1]).copy()
        if cells.shape is TRIANGLE:  # a map of the square that keeps areas
            root = np.sqrt(unit[:, 0])
            unit = np.column_stack([root * (1 - unit[:, 1]), root * unit[:, 1]])
        matrices = lattice_interpolation(cells.shape, cells.order, 2 * unit - 1).reshape(*shares.shape[:2], -1)
        return known | coordinates(matrices @ cells.coordinates[owners])

    return Quadrature([formula], arguments, cells.shape.dimension).integrals(len(cells))[0][0]
