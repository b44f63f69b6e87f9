"""The last lines of a run."""

from pathlib import Path
from typing import Any

from frsg_mpi.drivers.reporting.balance import report_balance
from frsg_mpi.drivers.reporting.progress import Progress, format_seconds
from frsg_mpi.drivers.reporting.summary import counted
from frsg_mpi.errors import InputError
from frsg_mpi.output.results.result import Result
from frsg_mpi.output.storage.format import INDEX
from frsg_mpi.problem.problem import Problem


def report_end(
    problem: Problem, summary: dict[str, Any], result: Result, directory: Path, verify: str, progress: Progress
) -> None:
    """`verify` is the command that measures this run's whole error."""
    if progress.is_silent:
        return
    progress.say(f"finished: {_work(summary)}")
    report_balance(problem, summary, progress)
    for name in dict.fromkeys([*problem.case.stochastic.quantities, *problem.case.quantities]):
        progress.say(_quantity(result, name))
    progress.say(f"open {directory / INDEX} in ParaView")
    progress.say(f"{_estimate(problem, summary)}: {verify} measures it")


def _work(summary: dict[str, Any]) -> str:
    spent = format_seconds(summary["seconds"]["stepping"])
    if "batches" in summary:
        batches = "1 batch" if summary["batches"] == 1 else f"{summary['batches']} batches"
        return f"{counted(summary['solved_nodes'], 'node')} in {batches}, with {spent} of steps"
    cost, steps = summary["nanoseconds_per_point_and_node"], summary["steps"] - summary["started_from"]["steps"]
    return (
        f"{counted(steps, 'step')} in {spent}, {cost:.1f} ns per point and node"
        if cost
        else "no steps were left to take"
    )


def _quantity(result: Result, name: str) -> str:
    try:
        quantity = result.quantity(name)
    except InputError as error:
        return f"warning: {error}"
    return f"{name} = {quantity.mean():.6g}" + (f" ± {quantity.std():.3g}" if quantity.std() else "")


def _estimate(problem: Problem, summary: dict[str, Any]) -> str:
    error = summary["trust"]["estimated_error"]
    if error is not None:
        return f"the error from random space is about {error:.2g} of the deviation; the mesh's error is not in that"
    if problem.space.inputs:
        return "this run has no estimate of its error, from the mesh or from random space"
    return "this run has no estimate of the mesh's error"
