"""What a run tells its user of the balance of the first variable."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.physics.shallow_water import ShallowWater
from frsg_mpi.problem.problem import Problem

NOTABLE_SHARE = 0.01  # of the water that the case gave


def expected_balance(accounts: Mapping[str, Sequence[float]], weights: Array | None = None) -> dict[str, float]:
    """For the summary. Without weights, the values of an account are equally likely."""
    names = ("initial", "final", "sources", "boundaries", "outflows")
    return {name: float(np.average(accounts[name], weights=weights)) for name in names}


def report_balance(problem: Problem, summary: Mapping[str, Any], progress: Progress) -> None:
    if problem.equation.name != ShallowWater.name or "balance" not in summary:
        return
    balance = summary["balance"]
    left_over = balance["final"] - balance["initial"] - balance["sources"] - balance["boundaries"]
    progress.say(
        f"water: {balance['initial']:.6g} at the start, {balance['sources']:+.6g} from sources, "
        f"{balance['boundaries']:+.6g} through boundaries, {balance['final']:.6g} at the end "
        f"({abs(left_over):.1e} is not accounted for)"
    )


def outflow_warning(problem: Problem, summary: Mapping[str, Any]) -> str | None:
    if not problem.terrain or "balance" not in summary:
        return None
    balance = summary["balance"]
    given = balance["initial"] + abs(balance["sources"]) + abs(balance["boundaries"] - balance["outflows"])
    if balance["outflows"] <= NOTABLE_SHARE * given + 1e-100:
        return None
    return (
        "more water came in through the outflow boundaries than left there. Where the start is wet, an outflow takes "
        "that water to go on outside; if it does not, start dry there, or make that boundary a wall"
    )
