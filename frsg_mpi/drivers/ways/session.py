"""What a way needs to solve one run."""

from dataclasses import dataclass, field
from time import monotonic

from frsg_mpi.drivers.claim import Claim
from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.march.assembly import Surroundings
from frsg_mpi.drivers.march.stopping import Deadline
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.drivers.reporting import advice
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.drivers.reporting.summary import describe_cells, describe_method
from frsg_mpi.errors import InputError
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.directory import Entry
from frsg_mpi.parallel.world import World


@dataclass
class Session:
    """Collective. Everything that can refuse the case comes before `begin`, which first touches the directory."""

    prepared: Prepared
    claim: Claim
    archive: Archive
    deadline: Deadline
    started: float
    groups: int | None  # as the user asked
    notes: list[str] = field(default_factory=list)

    @property
    def world(self) -> World:
        return self.claim.world

    @property
    def progress(self) -> Progress:
        return self.claim.progress

    def begin(self, ranks: str, entry: Entry | None = None) -> None:
        problem, findings, progress = self.prepared.problem, self.prepared.findings, self.progress
        self.claim.take()
        progress.say(f"{problem.equation.name} on {describe_cells(self.prepared.outline)}; {describe_method(problem)}")
        progress.say(ranks + (f"; resuming from {entry.path.name}" if entry else ""))
        for note in (*advice.notes(problem), *findings.notes, *self.notes):
            progress.say(note)
        for warning in (*advice.doubtful_settings(problem), *findings.warnings):
            progress.warn(warning)

    def surroundings(self, partitioner: str, why_one_group: str) -> Surroundings:
        """Of a march that all ranks make together."""
        if (self.groups or 1) > 1:
            self.progress.warn(f"--groups has no effect: {why_one_group}")
        setup_seconds, facts = monotonic() - self.started, {"partitioner": partitioner}
        return Surroundings(self.deadline, self.progress, self.progress.show, setup_seconds, facts)

    def open_start(self) -> None:
        """Of `initial.from`. A run that has begun can do without it, but must not get a new one for further nodes."""
        opened, archive = self.prepared.start, self.archive
        if not opened:
            return
        with self.world.together():
            if archive.has_earlier_run:
                self.refuse_another_start(archive.stored_clock)
            elif opened().run.directory.resolve() == archive.directory.resolve():
                raise InputError(
                    "initial.from: this run would replace the one that it starts from; give it another --output"
                )
            else:
                self.notes += opened().notes()

    def refuse_another_start(self, clock: Clock) -> None:
        try:
            start = self.prepared.start and self.prepared.start()
        except InputError:
            return
        if start:
            start.refuse_if_changed(clock)
