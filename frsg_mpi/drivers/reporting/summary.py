"""summary.json, and the lines that describe a run to its user."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from frsg_mpi.drivers.reporting import advice
from frsg_mpi.drivers.reporting.balance import expected_balance
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.collective import hdf5_mode
from frsg_mpi.output.storage.format import STAMP, SUMMARY
from frsg_mpi.output.storage.ownership import write_text
from frsg_mpi.parallel.machine import peak_bytes
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.schema import BY_TOLERANCE
from frsg_mpi.problem.domain.domain import Outline
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.accounts import Balance
from frsg_mpi.scheme.adaptive.stepper import Rules
from frsg_mpi.scheme.pace import Pacing
from frsg_mpi.scheme.programs import Scheme
from frsg_mpi.scheme.stepper import Limiting, Stepper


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
    if problem.case.stochastic.has_tolerance:
        tolerance = problem.case.stochastic.tolerance
        return f"{method} from {counted(space.pieces, 'sample')} on, to a tolerance of {tolerance:g}"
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
    ranks = world.gather_all((seconds, peak_bytes(), sum(map(len, scheme.cells)), len(scheme.part.cuts.sides)))
    timings, peaks, elements, cuts = zip(*ranks, strict=True)
    seconds = {name: max(timing[name] for timing in timings) for name in seconds}
    (pacing, rules), (pacing_before, rules_before) = ((own.of(Pacing), own.of(Rules)) for own in (clock, start))
    points, nodes = solution_points(problem, outline), rules.most_nodes or space.pieces * space.nodes
    mean_nodes = rules.node_steps / clock.steps if rules.node_steps else scheme.mean_nodes
    lately = (rules.node_steps - rules_before.node_steps) / max(clock.steps - start.steps, 1) or mean_nodes
    work = (pacing.rhs_evaluations - pacing_before.rhs_evaluations) * points * lately
    accounts = clock.of(Balance).accounts
    return {
        **STAMP,
        "time": clock.time,
        "steps": clock.steps,
        "rejected_steps": pacing.rejected_steps,
        "rhs_evaluations": pacing.rhs_evaluations,
        "started_from": {"time": start.time, "steps": start.steps, "rhs_evaluations": pacing_before.rhs_evaluations},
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
        "groups": 1,
        "elements_per_rank": {"least": min(elements), "most": max(elements)},
        "cut_faces": sum(cuts) // 2,
        "hdf5": hdf5_mode(world),
        "lanes": scheme.layout.lanes,
        "peak_memory_bytes": max(peaks),
        "limiter": asdict(clock.of(Limiting)),
        **({"balance": expected_balance(accounts)} if accounts else {}),
        "trust": advice.trust(scheme, clock, outline.volume),
        "seconds": seconds,
        "nanoseconds_per_point_and_node": 1e9 * seconds["stepping"] * world.size / work if work else None,
    }


def write_summary(directory: Path, summary: dict[str, Any], warnings: list[str], world: World) -> None:
    text = json.dumps(summary | {"warnings": warnings}, indent=2) + "\n"
    world.on_root(lambda: write_text(directory / SUMMARY, text))


def status(stepper: Stepper[Any]) -> str:
    return stepper.course.status(stepper.clock.steps, stepper.clock.time, stepper.residual.relative)
