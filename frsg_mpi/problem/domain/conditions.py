"""Giving every boundary edge exactly one condition."""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, located, simplified
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates

DEFAULT = "default"


def assign_conditions(problem: Problem, topology: Topology) -> dict[str, Array]:
    """The sides of each condition. `where` goes first, then groups from the smallest up, then the default."""
    conditions = problem.case.boundary
    selected = {name: _selected(problem, topology, name, item.where) for name, item in conditions.items() if item.where}
    named = {
        name: _group(topology, name) for name in conditions if name not in selected and simplified(name) != DEFAULT
    }
    claims = selected | dict(sorted(named.items(), key=lambda pair: len(pair[1])))
    remaining, assigned = topology.open_sides, dict[str, Array]()
    for name, sides in claims.items():
        assigned[name], remaining = np.intersect1d(sides, remaining), np.setdiff1d(remaining, sides)
        rivals = [
            other
            for other in assigned
            if conditions[other] != conditions[name] and np.isin(sides, assigned[other]).any()
        ]
        if rivals and not len(assigned[name]):
            raise InputError(
                f"boundary.{name}: all its edges already have the condition of {', '.join(rivals)}; remove one of them"
            )
    for name in (name for name in conditions if name not in claims):
        assigned[name], remaining = remaining, remaining[:0]
    if len(remaining):
        raise _uncovered(topology, remaining)
    return assigned


def _selected(problem: Problem, topology: Topology, name: str, source: str) -> Array:
    key, sides = f"boundary.{name}.where", topology.open_sides
    formula = problem.scope.formula(key, source, without=["t", *problem.input_names])
    chosen = np.broadcast_to(np.nan_to_num(formula(coordinates(topology.places(sides).mean(axis=1)))), sides.shape)
    if not chosen.any():
        raise InputError(
            f'{key}: "{source}" holds at the middle of no boundary edge; allow a tolerance, as in "x < 1e-9"'
        )
    return sides[chosen != 0]


def _group(topology: Topology, name: str) -> Array:
    with located(f"boundary.{name}"):
        if simplified(topology.mesh.aliases.get(name, name)) in map(simplified, topology.periodic):
            raise InputError("this boundary is periodic, so it takes no condition; remove one of the two")
        if not topology.groups and len(topology.open_sides):
            raise InputError('the mesh has no named boundaries; pick edges with where = "x < 1e-9", or use default')
        return topology.groups[topology.find(name)]


def _uncovered(topology: Topology, sides: Array) -> InputError:
    names = [name for name, members in topology.groups.items() if np.isin(members, sides).any()]
    which = (
        ", ".join(f"'{name}'" for name in names)
        or f"{len(sides)} edges without a name, such as {topology.mesh.describe_side(sides[0])}"
    )
    return InputError(
        f"boundary: no condition for {which}. "
        f"The mesh's boundaries are: {', '.join(topology.groups) or '(none named)'}. "
        'Give each a condition, pick edges with where, or add default = { type = "wall" }'
    )
