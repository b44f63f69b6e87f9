"""The runs that a case is compared with, to measure its error."""

from math import ceil

from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.problem.config.schema import BY_TOLERANCE, HIGHEST_DEGREE, SAMPLERS, Case
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.pace import Pacing
from frsg_mpi.stochastic.distributions import MOST_NODES

TIGHTER = 3  # the tolerance of a companion, and so about its error


def _changed(case: Case, table: str, **values: object) -> Case:
    return case.model_copy(update={table: getattr(case, table).model_copy(update=values)})


def _with_steps(case: Case, factor: float) -> Case:
    """Only the last state is needed. A step that the case chose changes as the default one would."""
    time = case.time
    most = time.max_steps and ceil(time.max_steps / min(factor, 1))
    case = _changed(case, "time", dt=time.dt and time.dt * factor, max_steps=most)
    return _changed(case, "output", times=[], every=None, fields=[], directory=None)


def other_degrees(degree: int) -> list[int]:
    """Lower ones are cheap. Degree 0 is not used: it overstates the error up to twelve times."""
    return [degree + 1] if degree <= 1 else sorted({1, degree - 1})


def for_forces(case: Case, problem: Problem, quantities: list[str]) -> Case | None:
    """A steady force gains so much from each degree that only a higher one can tell its error.

    That is dear, so a campaign puts its tolerance on the quantities alone. None if the other companions serve.
    """
    degree, has_force = case.scheme.degree, any(monitor.type == "force" for monitor in case.monitor.values())
    if not (case.time.steady and has_force and 1 < degree < HIGHEST_DEGREE):
        return None
    if problem.case.stochastic.method in BY_TOLERANCE and not case.stochastic.quantities:
        case = _changed(case, "stochastic", quantities=quantities)
    return at_degree(case, degree + 1)


def step_factor(degree: int, other: int) -> float:
    """How much longer the waves allow a step to be at the other degree."""
    return (2 * degree + 1) / (2 * other + 1)


def at_degree(case: Case, degree: int) -> Case:
    factor = step_factor(case.scheme.degree, degree)
    case = _changed(case, "time", cfl=case.time.cfl and case.time.cfl * factor)
    return _changed(_with_steps(case, factor), "scheme", degree=degree)


def degree_factor(degree: int, other: int) -> float:
    """The error over the difference from the other degree, if it is in proportion to the solution points' spacing.

    That is so at a shock. A smooth flow converges faster, and then its error is overstated.
    """
    return (other + 1) / abs(degree - other)


def with_shorter_steps(case: Case, clock: Clock) -> Case:
    """Half as long as those of the run with this clock, on average."""
    if case.time.tolerance:
        return _changed(_with_steps(case, 0.5), "time", tolerance=max(case.time.tolerance / 10, 1e-14))
    longest_stable = 1 / max(clock.of(Pacing).largest_rate, 1e-300)
    step = min(clock.time / clock.steps / 2, longest_stable)
    most = case.time.max_steps and ceil(2 * clock.time / step)
    return _changed(_with_steps(case, 0.5), "time", dt=step, cfl=None, max_steps=most)


def refined(case: Case, levels: int) -> Case:
    return _with_steps(case, 0.5**levels).model_copy(update={"mesh": case.mesh.refined(levels)})


def with_more_nodes(case: Case, problem: Problem, nodes: int) -> Case | None:
    """None if the run itself has measured the error of all that it answers. `nodes` is how many it has."""
    settings = problem.case.stochastic
    if not problem.space.inputs or settings.method in SAMPLERS:
        return None
    if problem.has_local_rules:
        return _changed(case, "stochastic", tolerance=max(settings.tolerance / TIGHTER, 1e-8))
    if settings.has_tolerance:
        is_partial = bool(case.stochastic.quantities)
        return _changed(case, "stochastic", quantities=[], max_nodes=TIGHTER * nodes) if is_partial else None
    growth = 2 ** (1 / len(problem.space.inputs))
    counts = {problem.uncertainty.independent[item.name].owner: item.nodes for item in problem.space.inputs}
    tables = {
        name: case.random[name].model_copy(update=_finer(count, growth, problem, name))
        for name, count in counts.items()
    }
    return _changed(case, "stochastic", method="collocation").model_copy(update={"random": tables})


def _finer(nodes: int, growth: float, problem: Problem, name: str) -> dict[str, int]:
    if (more := max(nodes + 1, round(growth * nodes))) <= MOST_NODES:
        return {"nodes": more}
    return {"pieces": 2 * (problem.case.random[name].pieces or problem.case.stochastic.pieces)}
