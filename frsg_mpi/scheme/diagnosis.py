"""Finding where a solution broke down."""

from collections.abc import Iterator

import numpy as np

from frsg_mpi.arrays import format_point
from frsg_mpi.output.answers.patches import Patch
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.format import Note
from frsg_mpi.scheme.programs import Scheme


def _all_patches(scheme: Scheme, register: str) -> Iterator[Patch]:
    for shape, cells in enumerate(scheme.cells):
        yield from scheme.patches(shape, np.arange(len(cells)), Clock(), register)


def find_fault(scheme: Scheme, register: str) -> str | None:
    """A value that is not finite, or not positive where it must be. Collective."""
    own = next((fault for patch in _all_patches(scheme, register) for fault in _faults(patch)), None)
    return next(filter(None, scheme.world.gather_all(own)), None)


def _faults(patch: Patch) -> Iterator[str]:
    problem, space, element = patch.setting.problem, patch.setting.space, patch.element
    points = np.vstack([element.points, element.flux_points])
    with np.errstate(all="ignore"):
        state = (space.basis @ patch.moments @ element.interpolation(points).T).transpose(2, 0, 4, 1, 3)
        positive = problem.equation_for(space.values).positive(list(state))
    names, floor = problem.equation.conserved, -1e-12 if problem.terrain else 0.0
    checks = [(name, values, np.abs(values) < 1e150) for name, values in zip(names, state, strict=True)]
    for name, values, is_good in checks + [(name, values, values > floor) for name, values in positive.items()]:
        for place in map(tuple, np.argwhere(~is_good)[:1]):
            point = patch.cells.at(points)[place[:2]]
            inputs = problem.uncertainty.describe(space.values, place[2:])
            yield f"{name} is {values[place]:.4g} at {format_point(point)}{inputs}"


def fastest_place(scheme: Scheme) -> str:
    """Where the step is set. Collective."""
    candidates = [(-1.0, "")]
    for patch in _all_patches(scheme, "state"):
        rates = np.nan_to_num(patch.notes[..., Note.RATE], nan=np.inf).max(axis=1)
        candidates.append((float(rates.max()), format_point(patch.cells.coordinates[rates.argmax()].mean(axis=0))))
    return f"the wave speed is highest at {max(scheme.world.gather_all(max(candidates)))[1]}"
