"""The ranks of a run. One process needs no MPI library."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, RunEndedError
from frsg_mpi.parallel import launch

Item = TypeVar("Item")


def mpi() -> Any:
    """mpi4py's MPI module. Importing it starts MPI."""
    from mpi4py import MPI

    return MPI


class World:
    """The collective operations that the solver uses, on an mpi4py communicator or on none."""

    def __init__(self, communicator: Any = None) -> None:
        self.communicator = communicator
        self.rank: int = 0 if communicator is None else communicator.rank
        self.size: int = 1 if communicator is None else communicator.size

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @cached_property
    def machine(self) -> "World":
        """The ranks that share this rank's memory and processor."""
        return self if self.size == 1 else World(self.communicator.Split_type(mpi().COMM_TYPE_SHARED))

    def split(self, number: int) -> "World":
        """The ranks that give the same number."""
        if self.size == 1:
            return self
        part = World(self.communicator.Split(number, self.rank))
        return part if part.size > 1 else World()

    def broadcast(self, item: Any) -> Any:
        return item if self.size == 1 else self.communicator.bcast(item)

    def gather(self, item: Item) -> list[Item]:
        """Only the root gets them."""
        return [item] if self.size == 1 else self.communicator.gather(item) or []

    def gather_all(self, item: Item) -> list[Item]:
        return [item] if self.size == 1 else self.communicator.allgather(item)

    def exchange(self, items: list[Item]) -> list[Item]:
        """Send item i to rank i, and return what each rank sent here."""
        return items if self.size == 1 else self.communicator.alltoall(items)

    def deal(self, make: Callable[[int], Item] | None) -> Item:
        """Give each rank the item that the root makes for it, one at a time to bound the root's memory."""
        if make is None:
            return self.communicator.recv(source=0)
        for rank in range(1, self.size):
            self.communicator.send(make(rank), dest=rank)
        return make(0)

    def maximum(self, values: Array) -> Array:
        """The largest of each value over the ranks, in place."""
        if self.size > 1:
            self.communicator.Allreduce(mpi().IN_PLACE, values, op=mpi().MAX)
        return values

    def total(self, values: Any) -> Array:
        values = np.array(values, dtype=float, order="C")
        if self.size > 1:
            self.communicator.Allreduce(mpi().IN_PLACE, values)
        return values

    def exact_total(self, values: Array, count: int) -> Array:
        """Of rows that are not negative, `count` in all. Rounded to whole units, they add up alike in any order."""
        units = self.maximum(np.ascontiguousarray(values.T).max(axis=1, initial=1e-280)) * count / 2**52
        return self.total(np.ones(len(values)) @ np.rint(values / units)) * units

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank an expected error that the block raises on any. The block must not communicate."""
        failure = None
        try:
            yield
        except RunEndedError as error:
            failure = error
        for error_on_rank in self.gather_all(failure):
            if error_on_rank is not None:
                raise error_on_rank from None

    def on_root(self, action: Callable[[], Item]) -> Item:
        """Run an action on the root, and share its result or its error."""
        with self.together():
            result = action() if self.is_root else None
        return self.broadcast(result)


@cache
def connect() -> World:
    """All the processes that were started together."""
    if not (launch.is_launched() or "mpi4py.MPI" in sys.modules):
        return World()
    copies = launch.launched_copies() or 1
    try:
        world = World(mpi().COMM_WORLD.Dup())
    except (ImportError, RuntimeError) as error:
        if copies > 1 or launch.launched_rank() > 0:
            raise InputError(
                f"several processes were started, but MPI cannot be loaded ({str(error).splitlines()[0]}). "
                "Install mpi4py with an MPI library, for instance the [mpich] extra, or start one process"
            ) from None
        return World()
    if world.size == 1 and (copies > 1 or launch.launched_rank() > 0):
        raise InputError(
            "the launcher started several copies that are not connected: each is rank 0 of 1. "
            "Use the mpirun of the MPI library that mpi4py loads, or srun --mpi=pmix (see srun --mpi=list)"
        )
    return world
