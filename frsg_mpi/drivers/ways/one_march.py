"""All nodes in one march: a run without inputs, a Galerkin run, or nodes that fit into one batch."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from frsg_mpi.drivers.march.assembly import assemble
from frsg_mpi.drivers.march.starting import start_from_run, stepper_for
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.drivers.reporting.summary import describe_ranks
from frsg_mpi.drivers.ways.session import Session
from frsg_mpi.drivers.ways.way import Facts, Line, Way, describe_shared_mesh
from frsg_mpi.problem.domain.domain import distribute
from frsg_mpi.scheme.discretisation import Discretisation


@dataclass(frozen=True)
class OneMarch(Way):
    reason: str

    def describe(self, prepared: Prepared, ranks: int) -> Iterator[Line]:
        yield "way", f"one march, since {self.reason}"
        yield from describe_shared_mesh(prepared, ranks)

    def solve(self, session: Session) -> Facts:
        prepared, archive, world = session.prepared, session.archive, session.world
        part, partitioner = distribute(prepared.domain, world)
        prepared.domain = None  # frees the whole mesh
        new_scheme = partial(Discretisation, prepared.problem, part, world)
        scheme, entry = archive.restore(new_scheme)
        stepper = stepper_for(prepared, scheme, entry)
        if prepared.start and not entry:
            start_from_run(stepper, prepared.start())
        session.begin(describe_ranks(world.size, partitioner), entry)
        surroundings = session.surroundings(partitioner, self.reason)
        archive.begin(part)
        archive.renew_fields(new_scheme)
        march = assemble(stepper, archive, surroundings)
        march.run()
        return march.summary
