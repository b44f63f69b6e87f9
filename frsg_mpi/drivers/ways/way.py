"""What every way of solving a case can do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from frsg_mpi.drivers.campaign.sizing import useful_ranks
from frsg_mpi.drivers.memory import format_bytes
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.drivers.reporting.summary import counted, solution_points
from frsg_mpi.drivers.ways.session import Session
from frsg_mpi.problem.config.schema import SAMPLERS, Case
from frsg_mpi.problem.problem import Problem
from frsg_mpi.stochastic.distributions import MOST_NODES

Facts = dict[str, Any]
Line = tuple[str, str]  # of `check`: a label and a text
TIGHTER = 3  # the tolerance of a finer run, and so about its error


class Way(ABC):
    has_ladder: ClassVar = False  # whether its nodes are those of `Problem.ladder`, which the audit then chooses among

    @abstractmethod
    def solve(self, session: Session) -> Facts:
        """Collective. Returns the summary."""

    @abstractmethod
    def describe(self, prepared: Prepared, ranks: int) -> Iterator[Line]:
        """How it would use these ranks."""

    def finer(self, case: Case, problem: Problem) -> Case | None:
        """The case with more nodes than the problem has. None if the run measures the error of all that it answers."""
        if not problem.space.inputs or problem.case.stochastic.method in SAMPLERS:
            return None
        growth = 2 ** (1 / len(problem.space.inputs))
        counts = {problem.uncertainty.independent[item.name].owner: item.nodes for item in problem.space.inputs}
        tables = {
            name: case.random[name].model_copy(update=_finer_rule(count, growth, problem, name))
            for name, count in counts.items()
        }
        return case.changed("stochastic", method="collocation").model_copy(update={"random": tables})


def _finer_rule(nodes: int, growth: float, problem: Problem, name: str) -> dict[str, int]:
    if (more := max(nodes + 1, round(growth * nodes))) <= MOST_NODES:
        return {"nodes": more}
    return {"pieces": 2 * (problem.case.random[name].pieces or problem.case.stochastic.pieces)}


def describe_ranks_in_use(total_bytes: int, first_bytes: int, ranks: int, useful: int) -> Iterator[Line]:
    memory = f"about {format_bytes(total_bytes)} on {counted(ranks, 'rank')}"
    yield "memory", f"{memory}; the first takes {format_bytes(first_bytes)}"
    if ranks > 2 * useful:
        yield "warning", f"{ranks} ranks would mostly wait, since there is work for about {useful}; ask for that many"


def describe_shared_mesh(prepared: Prepared, ranks: int) -> Iterator[Line]:
    needs, problem = prepared.needs, prepared.problem
    points = solution_points(problem, prepared.outline) * len(problem.space.weights)
    yield "ranks", f"{ranks}, sharing the mesh"
    yield from describe_ranks_in_use(needs.on_machine(ranks), needs.on_machine(1), ranks, useful_ranks(points))
