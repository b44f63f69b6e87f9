"""The tables of a case's values that kernels read at each point: local parameters, and the coefficients of formulas."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.compiler.programs import PerPiece
from frsg_mpi.physics.equation import AXES
from frsg_mpi.problem.audit.sources import check_manning
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.scope import Formula
from frsg_mpi.scheme.kernels.layout import Layout
from frsg_mpi.scheme.sites import Sites, fill

Allocate = Callable[..., Array]  # from a name and a shape


@dataclass
class Coefficient:
    formula: Formula
    sites: Sites
    values: Array  # a table for `fill`, with one row of points if it is the same everywhere

    @property
    def moves(self) -> bool:
        return "t" in self.formula.needs

    def move_to(self, time: float) -> None:
        if self.values.size:
            fill(self.values, [self.formula(self.sites.arguments | {"t": np.float64(time)})])


def _table(allocate: Allocate, name: str, layout: Layout, sites: Sites, shape: tuple[int, int, int]) -> Array:
    pieces, points, count = shape
    return allocate(name, pieces, sites.points.shape[1], points, layout.space.nodes, count, layout.lanes)


def local_parameters(problem: Problem, layout: Layout, sites: Sites, allocate: Allocate) -> dict[str, PerPiece]:
    if not (names := layout.local_parameters):
        return {}
    table = _table(allocate, "parameters", layout, sites, (layout.space.pieces, sites.points.shape[2], len(names)))
    fill(table, map(problem.parameter_values(sites.arguments).__getitem__, names))
    return {"local parameters": PerPiece(table)}


def coefficients(problem: Problem, layout: Layout, sites: Sites, allocate: Allocate) -> dict[str, Coefficient]:
    """At t = 0. One that is the same on all pieces is kept once."""
    check_manning(problem, sites.arguments)
    result = {}
    for name, formula in problem.pointwise.coefficients.items():
        is_local = bool(formula.needs.intersection(AXES))
        differs = formula.needs.intersection(problem.input_names) or (is_local and len(sites.points) > 1)
        shape = layout.space.pieces if differs else 1, sites.points.shape[2] if is_local else 1, 1
        result[name] = Coefficient(formula, sites, _table(allocate, name, layout, sites, shape))
        result[name].move_to(0.0)
    return result


def by_piece(layout: Layout, tables: dict[str, Coefficient]) -> dict[str, PerPiece]:
    pieces = layout.space.pieces
    return {
        name: PerPiece(np.broadcast_to(own.values, (pieces, *own.values.shape[1:]))) for name, own in tables.items()
    }
