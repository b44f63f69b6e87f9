"""The exchange of cut faces' records with neighbouring ranks, while the interior is worked on."""

from time import perf_counter

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.mesh.parts import Cuts
from frsg_mpi.parallel.world import World, mpi


class Halo:
    """Messages hold one cut face after another, so each neighbour's part is contiguous."""

    def __init__(self, cuts: Cuts, world: World) -> None:
        self.world = world
        self._edges = np.searchsorted(cuts.ranks, np.arange(world.size + 1))
        self.neighbours: list[int] = as_list(np.unique(cuts.ranks))
        self.seconds_waiting = 0.0
        self._requests: list[object] = []
        self._outgoing: list[Array] = []
        self._incoming: list[Array] = []

    def use_buffers(self, outgoing: Array, sent: Array, incoming: Array, received: Array) -> None:
        """For `start`. The other two say where each cut face's numbers begin in them, and where the last one's end."""
        self._outgoing = self._parts(outgoing, sent[self._edges])
        self._incoming = self._parts(incoming, received[self._edges])

    def _parts(self, values: Array, edges: Array) -> list[Array]:
        return [values[edges[rank] : edges[rank + 1]] for rank in self.neighbours]

    def swap(self, values: Array) -> Array:
        """For each cut face, what the rank across it gave. Collective, and for setting up."""
        return np.concatenate(self.world.exchange(np.split(values, self._edges[1:-1])))

    def exchange(self, outgoing: Array) -> Array:
        """The same for a contiguous array, with the neighbours alone."""
        incoming = np.empty_like(outgoing)
        if self.neighbours:
            self._post(self._parts(outgoing, self._edges), self._parts(incoming, self._edges))
            self.finish()
        return incoming

    def start(self) -> None:
        self._post(self._outgoing, self._incoming)

    def _post(self, outgoing: list[Array], incoming: list[Array]) -> None:
        link, ranks = self.world.communicator, self.neighbours
        self._requests = [link.Irecv(part, source=rank, tag=1) for part, rank in zip(incoming, ranks, strict=True)]
        self._requests += [link.Isend(part, dest=rank, tag=1) for part, rank in zip(outgoing, ranks, strict=True)]

    def advance(self) -> None:
        """Most MPI libraries move large messages only during a call."""
        mpi().Request.Testall(self._requests)

    def finish(self) -> None:
        started = perf_counter()
        mpi().Request.Waitall(self._requests)
        self.seconds_waiting += perf_counter() - started
