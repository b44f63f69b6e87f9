"""The nodes that a run has solved, and solving more. No node is solved twice."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.drivers.campaign.batches import Batch, BatchSolver, find_batch
from frsg_mpi.drivers.campaign.groups import Groups
from frsg_mpi.drivers.campaign.nodes import Key, Keys
from frsg_mpi.drivers.march.in_step import Footsteps, Lockstep
from frsg_mpi.drivers.march.watching import Show
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.errors import BreakdownError, InputError, RunEndedError
from frsg_mpi.output.answers.accuracy import Ranges
from frsg_mpi.output.storage.directory import batch_folders, free_batch_folders
from frsg_mpi.output.storage.files import listing, writing
from frsg_mpi.output.storage.format import BATCHES
from frsg_mpi.output.storage.ownership import Record
from frsg_mpi.problem.config.schema import BY_TOLERANCE
from frsg_mpi.problem.problem import Problem

Place = tuple[Batch, int]  # of a node: its batch, and its piece in that


@dataclass(frozen=True)
class Failure:
    values: Array  # (inputs)
    error: RunEndedError


Task = tuple[Path, Array]
Outcome = Batch | Failure | None  # none if the batch failed, and it is not known which of its nodes did


class Realizations:
    """Collective over all groups."""

    def __init__(
        self, problem: Problem, solver: BatchSolver, groups: Groups, size: int, directory: Path, progress: Progress
    ) -> None:
        """`size` is that of a batch."""
        self._problem, self._solver, self.groups, self._size = problem, solver, groups, size
        self._directory, self._progress = directory, progress
        self.key_of = Keys(problem.space.inputs)
        self.done: list[Batch] = []
        self._failures: dict[Key, RunEndedError] = {}
        self.seconds: defaultdict[str, float] = defaultdict(float)  # of all groups since this start, over their number
        self.seconds_each = 0.0  # that a node of the last round took, on the wall clock
        self._places: dict[Key, Place] = {}
        self._begun: list[Batch] = []
        self._find_earlier()

    def __len__(self) -> int:
        return len(self._places)

    def __contains__(self, row: Array) -> bool:
        return self.key_of(row) in self._places

    def places(self, rows: Array) -> list[Place]:
        return [self._places[self.key_of(row)] for row in rows]

    def failure_at(self, row: Array) -> RunEndedError | None:
        return self._failures.get(self.key_of(row))

    def _find_earlier(self) -> None:
        world, names = self.groups.world, self._problem.input_names
        folders = world.on_root(lambda: batch_folders(self._directory))
        with world.together():
            own = [find_batch(folder, self._solver.header, names) for folder in folders[world.rank :: world.size]]
        found = [batch for batches in world.gather_all(own) for batch in batches if batch]
        empty = {f"{BATCHES}/{folder.name}" for folder in set(folders) - {batch.folder for batch in found}}
        for batch in sorted(found, key=lambda batch: batch.folder):
            if batch.summary:
                self._register(batch)
            else:
                self._begun.append(batch)
        self._change_record(lambda record: record.remove(*empty))
        self._folders = free_batch_folders(self._directory, world.on_root(lambda: listing(self._directory / BATCHES)))
        self._begun_keys = {self.key_of(row) for batch in self._begun for row in batch.values}

    def was_begun(self, row: Array) -> bool:
        return row in self or self.key_of(row) in self._begun_keys

    def _register(self, batch: Batch) -> None:
        self.done.append(batch)
        self._places |= {self.key_of(row): (batch, piece) for piece, row in enumerate(batch.values)}

    def solve(self, rows: Array, label: str, spare: Sequence[Array] = ()) -> None:
        """Groups that would be idle solve spare nodes. Of a node that breaks down, `failure_at` has the error."""
        tasks, started, before = self._tasks(rows), monotonic(), len(self)
        if self._size == 1:  # in larger batches, which nodes share one would depend on the number of groups
            wanted = set(map(self.key_of, rows))
            unknown = [row for row in spare if self.key_of(row) not in wanted and self._is_new(row)]
            tasks += [self._task(row[None]) for row in unknown[: -len(tasks) % self.groups.count]]
        while tasks and self._lockstep().leads:  # the others wait for the steps of a first batch
            tasks = self._solve_or_split(tasks[:1], label) + tasks[1:]
        while tasks:
            tasks = self._solve_or_split(tasks, label)
        if len(self) > before:
            self.seconds_each = (monotonic() - started) / (len(self) - before)

    def _solve_or_split(self, tasks: list[Task], label: str) -> list[Task]:
        """Do some tasks. Returns the halves of those that failed as a whole."""
        outcomes = self._share(tasks, label)
        failed = [values for (_, values), outcome in zip(tasks, outcomes, strict=True) if outcome is None]
        return [self._task(half) for values in failed for half in np.array_split(values, 2)]

    def _lockstep(self) -> Lockstep:
        """The batches of a nested grid take the steps of its first.

        Batches of one node need not, since their steps change smoothly with the inputs. Samples need no smoothness.
        """
        case = self._problem.case
        if case.stochastic.method not in BY_TOLERANCE or self._size == 1 or not self._problem.course.keeps_time:
            return Lockstep()
        for batch in self.done:
            if step_ends := batch.clock.of(Footsteps).step_ends:
                return Lockstep(follows=step_ends, extremes=self.done[0].clock.of(Ranges).extremes)
        return Lockstep(leads=True)

    def _is_new(self, row: Array) -> bool:
        return not (self.was_begun(row) or self.failure_at(row))

    def _task(self, values: Array) -> Task:
        return next(self._folders), values

    def _tasks(self, rows: Array) -> list[Task]:
        """Cut into batches first, and only then drop the solved nodes, so that a resumed run forms the same batches."""
        wanted = {self.key_of(row): row for row in rows}
        resumed = [batch for batch in self._begun if not wanted.keys().isdisjoint(map(self.key_of, batch.values))]
        self._begun = [batch for batch in self._begun if all(batch is not other for other in resumed)]
        distinct = list(wanted.values())
        batches = (distinct[start : start + self._size] for start in range(0, len(distinct), self._size))
        missing = ([row for row in batch if self._is_new(row)] for batch in batches)
        fresh = [self._task(np.array(batch)) for batch in missing if batch]
        self._begun_keys.difference_update(self.key_of(row) for batch in resumed for row in batch.values)
        return [*((batch.folder, batch.values) for batch in resumed), *fresh]

    def _share(self, tasks: list[Task], label: str) -> list[Outcome]:
        names = [f"{BATCHES}/{folder.name}" for folder, _ in tasks]

        def work(number: int) -> Outcome:
            def show(share: float, status: str) -> None:
                done = min(1.0, (number + share * self.groups.count) / len(tasks))
                self._progress.show(done, f"{label}, batch {number + 1} of {len(tasks)}: {status}")

            return self._attempt(*tasks[number], show)

        self._change_record(lambda record: record.add_folders(names))
        outcomes = self.groups.share(range(len(tasks)), work, self._directory)
        if failed := [name for name, outcome in zip(names, outcomes, strict=True) if outcome is None]:
            self._change_record(lambda record: record.remove(*failed))
        for outcome in outcomes:
            if isinstance(outcome, Batch):
                self._register(outcome)
                for name, spent in outcome.summary["seconds"].items():
                    self.seconds[name] += spent / self.groups.count
            elif outcome:
                self._failures[self.key_of(outcome.values)] = outcome.error
        return outcomes

    def _change_record(self, change: Callable[[Record], None]) -> None:
        self.groups.world.on_root(writing(self._directory)(lambda: change(Record(self._directory))))

    def _attempt(self, folder: Path, values: Array, show: Show) -> Outcome:
        try:
            return self._solver.solve(folder, values, show, self._lockstep())
        except (BreakdownError, InputError) as error:
            return Failure(values[0], error) if len(values) == 1 else None
