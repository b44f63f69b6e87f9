"""Groups of ranks, each of which solves whole realizations, and how they share a list of tasks."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from frsg_mpi.errors import RunEndedError
from frsg_mpi.mesh.partition import partitioner_name
from frsg_mpi.output.storage.files import partial_name, writing
from frsg_mpi.output.storage.ownership import Record
from frsg_mpi.parallel.world import World

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

STOP = "stop"


class Groups:
    """Collective. Neighbouring ranks form a group, and their sizes differ by one at most."""

    def __init__(self, world: World, count: int) -> None:
        self.world, self.count = world, count
        self.number = world.rank * count // world.size
        if 1 < count < world.size:
            partitioner_name()  # it starts PETSc, which all ranks must do together
        self.own = world if count == 1 else world.split(self.number)

    def share(self, tasks: Sequence[Task], work: Callable[[Task], Outcome], directory: Path) -> list[Outcome]:
        """Each group takes the next task whenever it is free. All ranks get all outcomes, or the first error.

        A task is claimed by making a file in the directory. So no rank has to listen for requests while it computes.
        """
        claims, outcomes, failure = self.world.on_root(writing(directory)(lambda: _new_folder(directory))), {}, None
        try:
            for number in self._claimed(len(tasks), claims):
                outcomes[number] = work(tasks[number])
        except RunEndedError as error:
            failure = error
            with suppress(OSError):
                (claims / STOP).touch()
        reports = self.world.gather_all((outcomes, failure) if self.own.is_root else ({}, None))
        if self.world.is_root:
            shutil.rmtree(claims, ignore_errors=True)
        for failure in filter(None, (failure for _, failure in reports)):
            raise failure
        everyones = {number: outcome for own, _ in reports for number, outcome in own.items()}
        return [everyones[number] for number in range(len(tasks))]

    def _claimed(self, tasks: int, claims: Path) -> Iterator[int]:
        if self.count == 1:
            yield from range(tasks)
            return
        if self.number < tasks:
            yield self.number
        waiting = iter(range(self.count, tasks))
        while (number := self.own.on_root(writing(claims)(lambda: _claim_next(waiting, claims)))) is not None:
            yield number


def _new_folder(directory: Path) -> Path:
    """It has a new name each time, of which no machine can remember that it did not exist."""
    folder = partial_name(directory / "claims", Record(directory).prefix or ".")
    folder.mkdir()
    return folder


def _claim_next(waiting: Iterator[int], claims: Path) -> int | None:
    if (claims / STOP).exists():
        return None
    for number in waiting:
        with suppress(FileExistsError):
            os.close(os.open(claims / str(number), os.O_CREAT | os.O_EXCL | os.O_WRONLY))
            return number
    return None
