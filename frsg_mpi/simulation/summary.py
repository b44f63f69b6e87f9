"""summary.json, and the lines that describe a run to its user."""

from typing import Any

from frsg_mpi.config.schema import BY_TOLERANCE
from frsg_mpi.problem.domain import Outline
from frsg_mpi.problem.problem import Problem
from frsg_mpi.simulation import advice, memory
from frsg_mpi.simulation.balance import expected_balance
from frsg_mpi.solver.scheme import Scheme
from frsg_mpi.storage.clock import Clock
from frsg_mpi.storage.collective import hdf5_mode
from frsg_mpi.storage.format import STAMP


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def solution_points(problem: Problem, outline: Outline) -> int:
    return sum(count * len(shape.lattice(problem.case.scheme.degree)) for shape, count in outline.counts.items())


def describe_cells(outline: Outline) -> str:
    curved = f", curved at order {outline.order}" if outline.order > 1 else ""
    return " and ".join(counted(count, shape.name) for shape, count in outline.counts.items()) + curved


def describe_ranks(ranks: int, partitioner: str) -> str:
    how = {"none": "", "hilbert": ", partitioned along a Hilbert curve (no PETSc graph partitioner in use)"}
    return counted(ranks, "rank") + how.get(partitioner, f", partitioned by {partitioner}")


def describe_method(problem: Problem) -> str:
    return f"degree {problem.case.scheme.degree}, {_describe_random_space(problem)}"


def _describe_random_space(problem: Problem) -> str:
    space, method = problem.space, problem.case.stochastic.method
    if not space.inputs:
        return "deterministic"
    if method in BY_TOLERANCE:
        inputs = counted(len(space.inputs), "input")
        reason = f" (the default for {inputs})" if problem.has_default_method else ""
        return f"{method}{reason} to a tolerance of {problem.case.stochastic.tolerance:g}"
    if method != "galerkin":
        return f"{method} with {counted(space.pieces, 'node' if method == 'collocation' else 'sample')}"
    pieces = f" on each of {space.pieces} pieces" if space.pieces > 1 else ""
    return (
        f"galerkin of order {space.order} with {counted(space.modes, 'mode')} "
        f"and {counted(space.nodes, 'node')}{pieces}"
    )


def summarise(
    scheme: Scheme, outline: Outline, clock: Clock, start: Clock, seconds: dict[str, float]
) -> dict[str, Any]:
    """Collective. Counts are those of the whole run; seconds and cost are those since `start`, on the slowest rank."""
    problem, world, space = scheme.problem, scheme.world, scheme.problem.space
    ranks = world.gather_all((seconds, memory.peak_bytes(), sum(map(len, scheme.cells)), len(scheme.part.cuts.sides)))
    timings, peaks, elements, cuts = zip(*ranks, strict=True)
    seconds = {name: max(timing[name] for timing in timings) for name in seconds}
    points, nodes = solution_points(problem, outline), clock.most_nodes or space.pieces * space.nodes
    mean_nodes = clock.node_steps / clock.steps if clock.node_steps else scheme.mean_nodes
    lately = (clock.node_steps - start.node_steps) / max(clock.steps - start.steps, 1) or mean_nodes
    work = (clock.rhs_evaluations - start.rhs_evaluations) * points * lately
    steady = ("residual", "relative_residual", "cycles") if problem.case.time.steady else ()
    return {
        **STAMP,
        **{name: getattr(clock, name) for name in ("time", "steps", "rejected_steps", "rhs_evaluations")},
        **{name: getattr(clock, name) for name in steady},
        "started_from": {name: getattr(start, name) for name in ("time", "steps", "rhs_evaluations")},
        "elements": sum(elements),
        "solution_points": points,
        "random_nodes": nodes,
        "mean_random_nodes": mean_nodes,
        "modes": space.modes,
        "pieces": nodes // space.nodes,
        "random_fields": {
            name: {"terms": len(field.terms), "variance_share": field.expansion.variance_share}
            for name, field in problem.uncertainty.fields.items()
        },
        "ranks": world.size,
        "elements_per_rank": {"least": min(elements), "most": max(elements)},
        "cut_faces": sum(cuts) // 2,
        "hdf5": hdf5_mode(world),
        "lanes": scheme.layout.lanes,
        "peak_memory_bytes": max(peaks),
        "limiter": {
            name: getattr(clock, name) for name in ("limited_in_space", "limited_in_random_space", "variance_removed")
        },
        **({"balance": expected_balance(clock.accounts)} if clock.accounts else {}),
        "trust": advice.trust(scheme, clock, outline.volume),
        "seconds": seconds,
        "nanoseconds_per_point_and_node": 1e9 * seconds["stepping"] * world.size / work if work else None,
    }
