"""The right to write to a directory."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import IO

from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.errors import InputError
from frsg_mpi.output.storage.directory import has_results, is_sweep
from frsg_mpi.output.storage.files import lock, writing
from frsg_mpi.output.storage.format import DATA, DEFINITIONS, INDEX, MESH, SUMMARY, is_stored_state, monitor_file
from frsg_mpi.output.storage.ownership import Record, in_the_way
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.course import course_of

ALWAYS_WRITTEN = (MESH, INDEX, SUMMARY, DATA, DEFINITIONS)


def names_of_run(case: Case) -> Callable[[str], bool]:
    """Whether a run of this case may write a file of some name, or would take one for its own."""
    names = {*ALWAYS_WRITTEN, *map(monitor_file, case.monitor), *course_of(case.time).histories}
    return lambda name: name in names or is_stored_state(name)


class Claim:
    """Collective. The directory is created only once the case is known to be good, so bad input leaves no trace."""

    def __init__(self, directory: Path, world: World, progress: Progress, resumes: bool, overwrites: bool) -> None:
        self.directory, self.world, self.progress = directory, world, progress
        self.resumes, self.overwrites = resumes, overwrites
        self._lock: IO[bytes] | None = None

    def look(self, is_wanted: Callable[[str], object], for_sweep: bool = False) -> None:
        """Hold the directory if it exists, and refuse it if it has anything in the way of the wanted names."""
        self.world.on_root(lambda: self._look(is_wanted, for_sweep) if os.path.lexists(self.directory) else None)

    def _look(self, is_wanted: Callable[[str], object], for_sweep: bool) -> None:
        self._hold()
        record = Record(self.directory)
        for path in record.foreign(is_wanted):
            raise in_the_way(path)
        if has_results(self.directory) and is_sweep(self.directory) != for_sweep:
            kinds = ("a single run", "a sweep") if for_sweep else ("a sweep", "a single run")
            raise InputError(f"{self.directory} holds {kinds[0]}, and not {kinds[1]}; choose another --output")
        if not (self.resumes or self.overwrites):
            self._refuse_results()

    def take(self) -> None:
        """Make the directory, or remove what is to be overwritten."""
        self.world.on_root(writing(self.directory)(self._take))

    def _take(self) -> None:
        if not self._lock:  # then any results are those of another run, which this one has not looked at
            self._hold()
            self._refuse_results()
        record = Record(self.directory)
        record.forget_missing()
        record.remove_leftovers()
        if self.overwrites:
            record.clear()

    def _hold(self) -> None:
        if not self._lock:
            self._lock, is_locked = lock(self.directory)
            if not is_locked:
                self.progress.warn(f"{self.directory} cannot be locked; take care that no other run writes there")

    def _refuse_results(self) -> None:
        if has_results(self.directory):
            raise InputError(
                f"{self.directory} already holds results; "
                "add --resume to continue them, --overwrite to replace them, or choose another --output"
            )

    def close(self) -> None:
        if self._lock:
            self._lock.close()
