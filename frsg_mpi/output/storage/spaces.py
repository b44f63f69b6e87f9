"""The random nodes of a run, to and from a snapshot."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.output.storage.format import RULES
from frsg_mpi.output.storage.snapshot import Snapshot
from frsg_mpi.problem.config.schema import BY_TOLERANCE
from frsg_mpi.problem.inputs.spaces import with_cut_tails
from frsg_mpi.problem.problem import Problem
from frsg_mpi.stochastic.hierarchy import from_format_3
from frsg_mpi.stochastic.nested import NestedGrid
from frsg_mpi.stochastic.spaces import RandomSpace, Sampling
from frsg_mpi.stochastic.sparse import LegacySparseGrid

NESTED, CORNERS, LEVELS = "random/nested", "random/corners", "random/levels"
SPLINES = "random/splines"


@dataclass
class OneRule:
    """In format 2, an adaptive run that was steady, or had terrain, peaks or motion, had one rule for the mesh."""

    name: ClassVar = "one_rule"
    rule: list[int] = field(default_factory=list)


def space_arrays(space: RandomSpace) -> dict[str, Array]:
    arrays = {f"random/values/{name}": values for name, values in space.values.items()}
    for name in ("basis", "indices", "node_weights", "piece_weights"):
        arrays[f"random/{name}"] = getattr(space, name)
    if isinstance(space, NestedGrid):
        arrays |= {NESTED: space.numbers, CORNERS: np.array([len(space.corners)])}
        arrays[SPLINES] = np.array([int(axis in space.smooth) for axis in range(len(space.inputs))])
    return arrays


def as_stored(problem: Problem, snapshot: Snapshot) -> Problem:
    """With the snapshot's nodes. Another version of NumPy or SciPy may make others from the same case."""
    if RULES in snapshot.file:
        return problem
    space = _space(problem, snapshot)
    space.values = {name: snapshot.read(f"random/values/{name}") for name in space.values}
    return problem.with_space(space)


def is_of_removed_method(snapshot: Snapshot) -> bool:
    """Format 2 had another sparse grid, and one rule for the whole mesh where no rule for each element would do.
    Formats 2 and 3 flattened the bottom at a shore."""
    case = snapshot.header.case
    has_tolerance, had_shores = (
        case["stochastic"]["method"] in BY_TOLERANCE,
        case["scheme"]["degree"] and case["scheme"]["limiter"] != "none",
    )
    if (
        had_shores
        and "bottom" in snapshot.file
        and "bed" not in snapshot.file
        and snapshot.read("random/basis").shape[1] == 1
    ):
        return True
    return has_tolerance and RULES not in snapshot.file and snapshot.file.attrs["format_version"] <= 2


def _space(problem: Problem, snapshot: Snapshot) -> RandomSpace:
    settings = problem.case.stochastic
    if NESTED in snapshot.file:
        nodes, (corners,) = list(map(tuple, as_list(snapshot.read(NESTED)))), snapshot.read(CORNERS)
        trials = stored_values(snapshot, problem.input_names)[len(nodes) :]
        if SPLINES not in snapshot.file:
            nodes = [tuple(map(from_format_3, index)) for index in nodes]
        smooth = as_list(np.flatnonzero(snapshot.read(SPLINES))) if SPLINES in snapshot.file else []
        return NestedGrid(problem.whole_inputs, nodes, trials[:corners], trials[corners:], smooth)
    if LEVELS in snapshot.file:
        levels = list(map(tuple, as_list(snapshot.read(LEVELS).astype(int))))
        return LegacySparseGrid(with_cut_tails(problem.whole_inputs, settings.tolerance), levels)
    if settings.method == "adaptive":
        return problem.ladder.space(np.array(snapshot.clock.of(OneRule).rule))
    count = len(snapshot.read("random/piece_weights"))
    if isinstance(problem.space, Sampling) and count != problem.space.pieces:
        return problem.space.resized(count)
    return problem.space


def stored_values(snapshot: Snapshot, names: tuple[str, ...]) -> Array:
    """(nodes, inputs)"""
    return np.hstack([snapshot.read(f"random/values/{name}") for name in names])
