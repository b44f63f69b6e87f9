"""One batch: some nodes that a group solves together, as a march of their own in a numbered folder."""

from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array, keep_freed_memory
from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.march.assembly import Surroundings, assemble
from frsg_mpi.drivers.march.in_step import Lockstep
from frsg_mpi.drivers.march.starting import start_from_run, stepper_for
from frsg_mpi.drivers.march.stopping import Deadline
from frsg_mpi.drivers.march.watching import Show
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.directory import read_summary, survey
from frsg_mpi.output.storage.format import DamagedFileError
from frsg_mpi.output.storage.snapshot import Header, Snapshot
from frsg_mpi.output.storage.spaces import stored_values
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.discretisation import Discretisation


@dataclass(frozen=True)
class Batch:
    folder: Path
    values: Array  # (nodes, inputs)
    snapshots: dict[float, Path]  # by their time
    clock: Clock  # of the last
    summary: dict[str, Any]  # empty unless it is finished

    @property
    def last(self) -> Path:
        return self.snapshots[max(self.snapshots)]


def find_batch(folder: Path, header: Header, names: tuple[str, ...]) -> Batch | None:
    """What an earlier run left. It counts as finished only if it has all that the case now asks for."""
    entries, damaged = survey(folder)
    if not entries:
        return None
    is_same = all(entries[-1].header.case[table] == header.case[table] for table in ("time", "output", "monitor"))
    summary = read_summary(folder)
    is_finished = is_same and summary.get("status") == "finished" and not damaged
    snapshots = {entry.clock.time: entry.path for entry in entries if entry.is_in_series}
    try:
        for path in snapshots.values() if is_finished else ():
            Snapshot(path).verify()
    except DamagedFileError:
        is_finished = False
    values = stored_values(Snapshot(entries[0].path), names)
    return Batch(folder, values, snapshots, entries[-1].clock, summary if is_finished else {})


class BatchSolver:
    """Collective within a group."""

    def __init__(self, prepared: Prepared, part: Part, group: World, deadline: Deadline, progress: Progress) -> None:
        self._prepared, self._part, self._group = prepared, part, group
        self._deadline, self._progress = deadline, progress
        self.header = prepared.header
        keep_freed_memory()

    def rehearse(self) -> float:
        """Compile, and set up the most likely node, so that a fault of the case itself leaves no trace.

        Returns the seconds of compiling.
        """
        typical = np.array([list(self._prepared.problem.typical_inputs.values())])
        return stepper_for(
            self._prepared, self._scheme(self._prepared.problem.with_nodes(typical)), None
        ).scheme.seconds_compiling

    def solve(self, folder: Path, values: Array, show: Show, lockstep: Lockstep) -> Batch:
        """From where an earlier run left it."""
        started, problem = monotonic(), self._prepared.problem.with_nodes(values)
        archive = Archive(folder, problem, self._prepared.outline, self._group, Progress(True), self.header)
        archive.find_earlier_run()
        scheme, entry = archive.restore(lambda: self._scheme(problem))
        stepper = stepper_for(self._prepared, scheme, entry)
        if not entry and lockstep.follows:  # the filter measures jumps against these
            stepper.take_ranges(lockstep.extremes, alone=False)
        if not entry and self._prepared.start:
            start_from_run(stepper, self._prepared.start())
        archive.begin(self._part)
        surroundings = Surroundings(self._deadline, self._progress, show, monotonic() - started, lockstep=lockstep)
        march = assemble(stepper, archive, surroundings)
        march.run()
        summary = march.summary | {"warnings": archive.progress.warnings}
        return Batch(folder, values, archive.series, march.clock, summary)

    def _scheme(self, problem: Problem) -> Discretisation:
        return Discretisation(problem, self._part, self._group)
