"""One march in which each element has as many nodes as its own flow needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from frsg_mpi.drivers.campaign.corners import TryCorners
from frsg_mpi.drivers.march.assembly import assemble
from frsg_mpi.drivers.march.rules import ChooseRules
from frsg_mpi.drivers.march.starting import follow_new_cfl
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.drivers.reporting.summary import counted, describe_ranks
from frsg_mpi.drivers.ways.campaign import Campaign
from frsg_mpi.drivers.ways.session import Session
from frsg_mpi.drivers.ways.way import TIGHTER, Facts, Line, Way, describe_shared_mesh
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.directory import Entry
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.domain.domain import distribute
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.adaptive.balance import Balancer
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme
from frsg_mpi.scheme.adaptive.stepper import AdaptiveStepper

UNCOVERED = (
    "the tolerance covers the conserved variables at the outputs, and not monitors or [variables]; "
    'with method = "sparse-grid" it covers those too'
)
WHY_ONE_GROUP = 'elements with rules of their own are solved together; method = "sparse-grid" solves whole realizations'


@dataclass(frozen=True)
class LocalRules(Way):
    fallback: Campaign  # if the corners of the inputs' ranges are not what its nodes predict

    has_ladder = True

    def describe(self, prepared: Prepared, ranks: int) -> Iterator[Line]:
        assumed = counted(prepared.problem.space.pieces, "random node")
        yield "way", "a rule for each element"
        yield "nodes", f"chosen by the run; the sizes here are for {assumed} in each element, and grow with more"
        yield from (("input", note) for note in _notes(prepared.problem.case))
        yield from describe_shared_mesh(prepared, ranks)

    def finer(self, case: Case, problem: Problem) -> Case | None:
        return case.changed("stochastic", tolerance=max(case.stochastic.tolerance / TIGHTER, 1e-8))

    def solve(self, session: Session) -> Facts:
        if summary := self._attempts(session):
            return summary
        session.progress.say("the flow at the corners is not what the nodes predicted, so a campaign takes over")
        return self.fallback.take_over(session)

    def _attempts(self, session: Session) -> Facts | None:
        prepared, archive, world = session.prepared, session.archive, session.world
        part, partitioner = distribute(prepared.domain, world, is_adaptive=True)
        new_scheme = partial(AdaptiveScheme, prepared.problem, part, world)
        stepper, entry = _stepper(session, new_scheme)
        session.notes += _notes(prepared.problem.case)
        session.begin(describe_ranks(world.size, partitioner), entry)
        corners = TryCorners(prepared, partial(self.fallback.on_all_ranks, session), session.deadline, session.progress)
        surroundings = replace(session.surroundings(partitioner, WHY_ONE_GROUP), checks=[corners])
        archive.begin(part)
        archive.renew_fields(new_scheme)
        seconds = {"stepping": 0.0, "output": 0.0}  # of all attempts
        while True:
            rules = ChooseRules(stepper, session.progress)
            march = assemble(stepper, archive, replace(surroundings, first=[rules]))
            march.seconds = seconds
            if march.run():
                return march.summary
            if not rules.next_attempt:
                return None
            stepper = rules.next_attempt
            archive.start_afresh(stepper.scheme.part)


def _notes(case: Case) -> list[str]:
    return [UNCOVERED] if case.monitor or case.variables else []


def _stepper(session: Session, new_scheme: Callable[[], AdaptiveScheme]) -> tuple[AdaptiveStepper, Entry | None]:
    prepared = session.prepared
    scheme, entry = session.archive.restore(new_scheme)
    clock, balancer = entry.clock if entry else Clock(), Balancer(prepared.domain)
    stepper = AdaptiveStepper(scheme, prepared.findings, clock, balancer, prepared.most_pieces)
    follow_new_cfl(stepper, entry)
    return stepper, entry
