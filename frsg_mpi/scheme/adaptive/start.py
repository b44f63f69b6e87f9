"""The first rules. The initial state is taken from its formulas at every new node, never interpolated."""

import numpy as np

from frsg_mpi.arrays import Array, Value, any_along, batches
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.output.answers.patches import by_rule
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.audit.halving import INSET, spanned, survey
from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.scope import Formula
from frsg_mpi.problem.states import coordinates
from frsg_mpi.scheme.adaptive.rows import by_variable
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme
from frsg_mpi.scheme.initial import InitialState
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.tabulated import Tabulated
from frsg_mpi.stochastic.tails import Cut

SMOOTH_LEVEL = 2  # three nodes
TABULATED_LEVEL = 4  # six
ROUGH = 3  # turns
NEGLIGIBLE = 1e-5  # of the most that an input changes a formula anywhere


def guessed_levels(problem: Problem, all_cells: list[Cells], world: World, rough_levels: Array) -> Array:
    """From the bounds of the formulas: enough nodes to see what each input does in each element. Collective."""
    ladder, formulas = problem.ladder, list(problem.initial.formulas.values())
    # Off their middle, where the other inputs of a product might be zero.
    others = {item.name: ladder.values[axis, min(2, 2 * ladder.tops[axis])] for axis, item in enumerate(ladder.inputs)}
    levels = np.zeros((sum(map(len, all_cells)), len(ladder.inputs)), dtype=np.int64)
    for axis, item in enumerate(ladder.inputs):
        if varied := [formula for formula in formulas if item.name in formula.needs]:
            inputs = others | {item.name: Bounds(*map(np.array, item.distribution.support))}
            widths, turns = _survey(varied, all_cells, inputs)
            widest = world.maximum(np.minimum(widths, 1e100).max(axis=1, initial=0.0))
            matters = widths > NEGLIGIBLE * widest[:, None]
            wanted = np.where(turns > ROUGH, rough_levels[axis], _smooth_level(item))
            levels[:, axis] = np.maximum(
                np.where(matters, wanted, 0).max(axis=0), SMOOTH_LEVEL * _may_hide(varied, all_cells, inputs)
            )
    return np.minimum(levels, ladder.tops)


def _smooth_level(item: RandomInput) -> int:
    """A symmetric law may be an odd function of its score, and three nodes take any such for a straight line."""
    law = item.distribution
    return TABULATED_LEVEL if isinstance(law, Cut) and isinstance(law.law, Tabulated) else SMOOTH_LEVEL


def _survey(formulas: list[Formula], all_cells: list[Cells], inputs: dict[str, Value]) -> Array:
    """(2, formulas, elements): the largest width and the most turns at some points."""
    found = [np.zeros((2, len(formulas), 0))]
    for cells in all_cells:
        for batch in batches(len(cells), 16):
            points = _telling_points(cells[batch])
            arguments = inputs | coordinates(points.reshape(-1, points.shape[-1])) | {"t": 0.0}
            both = np.array(survey(formulas, arguments, points[..., 0].size))
            found.append(both.reshape(2, len(formulas), *points.shape[:2]).max(axis=3))
    return np.concatenate(found, axis=2)


def _may_hide(formulas: list[Formula], all_cells: list[Cells], inputs: dict[str, Value]) -> Array:
    """For each element, whether a formula is rough somewhere in it. Between the points, that may move with an input."""
    found: list[Array] = [np.zeros(0, dtype=bool)]
    for cells in all_cells:
        for batch in batches(len(cells), 16):
            points = _telling_points(cells[batch])
            box = {name: spanned(values) if np.ndim(values) else values for name, values in coordinates(points).items()}
            found.append(any_along(survey(formulas, inputs | box | {"t": 0.0}, len(points))[1] > ROUGH, 0))
    return np.concatenate(found)


def _telling_points(cells: Cells) -> Array:
    """(elements, points, dimension), just inside the elements."""
    lattice = cells.shape.lattice_points(2)
    return cells.at(lattice + INSET * (lattice.mean(axis=0) - lattice))


def project(scheme: AdaptiveScheme, initial: InitialState, levels: Array, kept: list[Array] | None) -> None:
    """Arrange these rules. With the present state as `kept`, only elements whose rules change are projected."""
    old = scheme.slots
    is_new = np.ones(len(levels), dtype=bool) if kept is None else (levels != scheme.levels).any(axis=1)
    unchanged = [np.flatnonzero(~is_new[old.elements(shape)]) for shape in range(len(scheme.blocks))]
    sources = [scheme.slots_of(shape, elements) for shape, elements in enumerate(unchanged)]
    scheme.arrange(levels)
    with scheme.world.together():
        for shape, blocks in enumerate(scheme.blocks):
            blocks.stored["notes"][:] = 0.0
            if kept is not None:
                values = by_variable(kept[shape][sources[shape]], scheme.layout.variables)
                blocks.write("state", scheme.slots_of(shape, unchanged[shape]), values[:, None, :, None])
            changed = np.flatnonzero(is_new[old.elements(shape)])
            for places, space in by_rule(scheme.ladder, levels[old.elements(shape)][changed], 0):
                elements = changed[places]
                for some, moments in initial.project(blocks.cells[elements], blocks.element, space):
                    blocks.write(
                        "state", scheme.slots_of(shape, elements[some]), moments.reshape(-1, 1, *moments.shape[2:])
                    )
    scheme.fill_spare_lanes()
