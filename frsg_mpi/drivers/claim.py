"""The right to write to a directory."""

import os
from pathlib import Path
from typing import IO

from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.errors import InputError
from frsg_mpi.output.storage.directory import foreign_files, lock, results_in
from frsg_mpi.output.storage.format import SWEEP
from frsg_mpi.parallel.world import World


class Claim:
    """Collective. The directory is created only once the case is known to be good, so bad input leaves no trace."""

    def __init__(self, directory: Path, world: World, progress: Progress, resumes: bool, overwrites: bool) -> None:
        self.directory, self.world, self.progress = directory, world, progress
        self.resumes, self.overwrites = resumes, overwrites
        self._lock: IO[bytes] | None = None

    def take(self, create: bool) -> None:
        self.world.on_root(lambda: self._take(create))

    def _take(self, create: bool) -> None:
        if self._lock or not (create or os.path.lexists(self.directory)):
            return
        self._lock, is_locked = lock(self.directory)
        if not is_locked:
            self.progress.warn(f"{self.directory} cannot be locked; take care that no other run writes there")
        for path in foreign_files(self.directory):
            raise InputError(f"{path} is not from a run, and a run would replace it; choose another --output")
        if (self.directory / SWEEP).exists():
            raise InputError(f"{self.directory} holds a sweep, and not a single run; choose another --output")
        # Results that turn up only now are another run's, which this one has not looked at.
        if results_in(self.directory) and not (self.overwrites or (self.resumes and not create)):
            raise InputError(
                f"{self.directory} already holds results; "
                "add --resume to continue them, --overwrite to replace them, or choose another --output"
            )

    def close(self) -> None:
        if self._lock:
            self._lock.close()
