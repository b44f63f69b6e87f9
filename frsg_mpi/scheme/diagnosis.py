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


def restless_place(scheme: Scheme) -> tuple[str, bool]:
    """Where the last step changed the first variable most, and whether a steady shock could stand there. Collective."""
    candidates = [(-1.0, "", False)]
    for now, before in zip(_all_patches(scheme, "state"), _all_patches(scheme, "next"), strict=True):
        changes = np.abs(now.moments - before.moments)[:, :, 0].max(axis=(2, 3)) * now.notes[..., Note.RATE]
        sizes = np.nan_to_num(changes.max(axis=1)) * np.sqrt(now.cells.volumes())
        place = format_point(now.cells.coordinates[worst := int(sizes.argmax())].mean(axis=0))
        candidates.append((float(sizes[worst]), place, _outruns_its_waves(now, worst)))
    return max(scheme.world.gather_all(max(candidates)))[1:]


def _outruns_its_waves(patch: Patch, element: int) -> bool:
    """Whether in some direction all waves go one way, as they must ahead of a shock that stands still."""
    space, angles = patch.setting.space, np.linspace(0, 2 * np.pi, 32)[:, None, None, None]
    state = (space.basis @ patch.moments[element]).transpose(1, 3, 0, 2)
    normal = [np.cos(angles), np.sin(angles)][: patch.cells.shape.dimension]
    with np.errstate(all="ignore"):
        return bool(np.any(patch.setting.problem.equation_for(space.values).wave_speeds(list(state), normal)[0] > 0))
