"""Whole realizations, in batches that groups of ranks share."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic

from frsg_mpi.drivers.campaign.batches import BatchSolver
from frsg_mpi.drivers.campaign.groups import Groups
from frsg_mpi.drivers.campaign.planners import planner_for
from frsg_mpi.drivers.campaign.realizations import Realizations
from frsg_mpi.drivers.campaign.rounds import Rounds
from frsg_mpi.drivers.campaign.sizing import most_nodes, sharing
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.drivers.reporting.summary import counted
from frsg_mpi.drivers.ways.session import Session
from frsg_mpi.drivers.ways.way import TIGHTER, Facts, Line, Way, describe_ranks_in_use
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.storage.directory import read_summary
from frsg_mpi.problem.config.schema import BY_TOLERANCE, Case
from frsg_mpi.problem.domain.domain import distribute, distribute_in_file_order
from frsg_mpi.problem.problem import Problem


@dataclass(frozen=True)
class Campaign(Way):
    reason: str
    batch: int  # the nodes that a group solves together

    def describe(self, prepared: Prepared, ranks: int) -> Iterator[Line]:
        """Whether a realization fits is judged for a machine like this one."""
        shared, root = sharing(prepared, self.batch, ranks, min(ranks, os.cpu_count() or 1), None), prepared.needs.root
        yield "way", f"a campaign, since {self.reason}"
        if prepared.problem.case.stochastic.has_tolerance:
            yield "nodes", f"added in rounds, up to {most_nodes(prepared.problem):,}"
        yield "ranks", f"{ranks}: {shared.describe()}; the first round has {shared.first_batches} such batch(es)"
        total = ranks * shared.bytes_each + shared.groups * root
        yield from describe_ranks_in_use(total, shared.bytes_each + root, ranks, shared.useful_ranks)

    def finer(self, case: Case, problem: Problem) -> Case | None:
        if problem.case.stochastic.method not in BY_TOLERANCE:
            return super().finer(case, problem)
        if not case.stochastic.quantities:
            return None
        return case.changed("stochastic", quantities=[], max_nodes=TIGHTER * problem.space.pieces)

    def solve(self, session: Session) -> Facts:
        return self._solve(session, has_begun=False)

    def take_over(self, session: Session) -> Facts:
        """From another way, whose result is given up."""
        return self._solve(session, has_begun=True)

    def on_all_ranks(self, session: Session) -> Realizations:
        """For a few nodes that another way wants solved."""
        groups = Groups(session.world, 1)
        return self._realizations(
            session, groups, _solver(session, groups, distribute(session.prepared.domain, groups.own)[0])
        )

    def _solve(self, session: Session, has_begun: bool) -> Facts:
        prepared, archive, world = session.prepared, session.archive, session.world
        ranks_here = max(world.gather_all(world.machine.size))
        shared = world.on_root(lambda: sharing(prepared, self.batch, world.size, ranks_here, session.groups))
        groups = Groups(world, shared.groups)
        part, for_merging, partitioner = _parts(prepared, groups)
        solver = _solver(session, groups, part)
        compiling = solver.rehearse()
        if not has_begun:
            session.begin(f"{counted(world.size, 'rank')}: {shared.describe()}")
        realizations, has_result = (
            self._realizations(session, groups, solver),
            archive.has_earlier_run and not has_begun,
        )
        with world.together():
            for batch in realizations.done[:1]:
                session.refuse_another_start(batch.clock)
        planner = planner_for(prepared.problem, has_result, prepared.findings.seeds)
        rounds = Rounds(planner, realizations, archive, for_merging, {"partitioner": partitioner})
        if has_result:
            summary = world.on_root(lambda: read_summary(archive.directory))
            archive.begin(for_merging)
            rounds.go_on_from(summary)
        else:
            archive.start_afresh(for_merging)
        rounds.run({"setup": monotonic() - session.started - compiling, "compile": compiling})
        return rounds.summary

    def _realizations(self, session: Session, groups: Groups, solver: BatchSolver) -> Realizations:
        problem, directory = session.prepared.problem, session.archive.directory
        return Realizations(problem, solver, groups, self.batch, directory, session.progress)


def _solver(session: Session, groups: Groups, part: Part) -> BatchSolver:
    return BatchSolver(session.prepared, part, groups.own, session.deadline, session.progress)


def _parts(prepared: Prepared, groups: Groups) -> tuple[Part, Part, str]:
    """This rank's part of the mesh within its group, its part for merging, and the partitioner's name."""
    domain, prepared.domain = prepared.domain, None  # frees the whole mesh on return
    if groups.count == 1:
        part, partitioner = distribute(domain, groups.own)
        return part, part, partitioner
    for_merging = distribute_in_file_order(domain, groups.world)
    roots_of_groups = groups.world.split(groups.own.is_root)
    part, partitioner = distribute(roots_of_groups.broadcast(domain), groups.own)
    return part, for_merging, partitioner
