"""The runs that a case is compared with, to measure its error."""

from math import ceil

import numpy as np

from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.physics.equation import AXES
from frsg_mpi.problem.bed import has_subcells
from frsg_mpi.problem.config.schema import BY_TOLERANCE, HIGHEST_DEGREE, Case
from frsg_mpi.problem.domain.dryness import dry_place
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.pace import Pacing


def _with_steps(case: Case, factor: float) -> Case:
    """Only the last state is needed. A step that the case chose changes as the default one would."""
    time = case.time
    most = time.max_steps and ceil(time.max_steps / min(factor, 1))
    case = case.changed("time", dt=time.dt and time.dt * factor, max_steps=most)
    return case.changed("output", times=[], every=None, fields=[], directory=None)


def other_degrees(degree: int) -> list[int]:
    """Lower ones are cheap. Degree 0 is not used: it overstates the error up to twelve times."""
    return [degree + 1] if degree <= 1 else sorted({1, degree - 1})


def is_uneven(problem: Problem) -> bool:
    return has_subcells(problem) and not problem.terrain["bottom"].needs.isdisjoint(AXES)


def has_banks(run: StoredRun) -> bool:
    """Every degree samples the ground under a shore about as coarsely, so only a finer mesh can tell that error."""
    if not is_uneven(run.problem):
        return False
    patches = (run.patches(shape, np.arange(len(cells)), run.snapshot.clock) for shape, cells in enumerate(run.cells))
    ends_dry = any((patch.moments[:, :, 0] <= 0).any() for own in patches for patch in own)
    return ends_dry or dry_place(run.problem, run.cells) is not None


def for_forces(case: Case, problem: Problem, quantities: list[str]) -> Case | None:
    """A steady force gains so much from each degree that only a higher one can tell its error.

    That is dear, so a campaign puts its tolerance on the quantities alone. None if the other companions serve.
    """
    degree, has_force = case.scheme.degree, any(monitor.type == "force" for monitor in case.monitor.values())
    if not (problem.course.unsettled and has_force and 1 < degree < HIGHEST_DEGREE):
        return None
    if problem.case.stochastic.method in BY_TOLERANCE and not case.stochastic.quantities:
        case = case.changed("stochastic", quantities=quantities)
    return at_degree(case, degree + 1)


def step_factor(degree: int, other: int) -> float:
    """How much longer the waves allow a step to be at the other degree."""
    return (2 * degree + 1) / (2 * other + 1)


def at_degree(case: Case, degree: int) -> Case:
    factor = step_factor(case.scheme.degree, degree)
    case = case.changed("time", cfl=case.time.cfl and case.time.cfl * factor)
    return _with_steps(case, factor).changed("scheme", degree=degree)


def degree_factor(degree: int, other: int) -> float:
    """The error over the difference from the other degree, if it is in proportion to the solution points' spacing.

    That is so at a shock. A smooth flow converges faster, and then its error is overstated.
    """
    return (other + 1) / abs(degree - other)


def with_shorter_steps(case: Case, clock: Clock) -> Case:
    """Half as long as those of the run with this clock, on average."""
    if case.time.tolerance:
        return _with_steps(case, 0.5).changed("time", tolerance=max(case.time.tolerance / 10, 1e-14))
    longest_stable = 1 / max(clock.of(Pacing).largest_rate, 1e-300)
    step = min(clock.time / clock.steps / 2, longest_stable)
    most = case.time.max_steps and ceil(2 * clock.time / step)
    return _with_steps(case, 0.5).changed("time", dt=step, cfl=None, max_steps=most)


def refined(case: Case, levels: int) -> Case:
    return _with_steps(case, 0.5**levels).model_copy(update={"mesh": case.mesh.refined(levels)})
