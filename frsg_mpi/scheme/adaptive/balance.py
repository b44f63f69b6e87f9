"""Dealing the elements to the ranks anew, by their nodes, when the work has moved."""

import numpy as np

from frsg_mpi.arrays import Array, runs
from frsg_mpi.parallel.rows import first_rows, migrated
from frsg_mpi.problem.domain.domain import Domain, distribute
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme

# What a new partition costs, in steps of one slot: for each element of the whole mesh, and in any case.
COST_EACH, COST = 60, 50_000
FIRST_LOOK = 10  # the first partition knew no weights, so it is given far less time
ELEMENT_WEIGHT = 1  # beside its nodes


class Balancer:
    """Collective. It acts once the slowest rank has kept the others waiting for as long as a new partition takes."""

    def __init__(self, domain: Domain | None) -> None:
        """Only the root has the domain."""
        self._domain = domain
        self._lost = self._unavoidable = 0.0
        self.repartitions = 0
        self._longest = self._average = 0.0

    @property
    def imbalance(self) -> float:
        """The work of the busiest rank over the average, so far."""
        return self._longest / self._average if self._average else 1.0

    def rebalance(self, scheme: AdaptiveScheme, steps: int, is_first: bool) -> bool:
        """Before some steps with the present rules. Returns whether the scheme has another part now."""
        if scheme.world.size == 1:
            return False
        self._lost += steps * max(0.0, _excess(scheme) - self._unavoidable)
        is_due = self._lost * (FIRST_LOOK if is_first else 1) > COST + COST_EACH * scheme.total_elements
        if is_due:
            self._repartition(scheme)
            self._lost, self._unavoidable = 0.0, _excess(scheme)
            self.repartitions += 1
        if not is_first:
            self._average += (average := scheme.mean_nodes * scheme.total_elements / scheme.world.size)
            self._longest += average + _excess(scheme)
        return is_due

    def _repartition(self, scheme: AdaptiveScheme) -> None:
        world, old, shapes = scheme.world, scheme.part, range(len(scheme.blocks))
        totals = np.sum(world.gather_all([len(cells) for cells in old.cells]), axis=0)
        numbers = np.concatenate(
            [first + rows for first, rows in zip(np.cumsum(totals) - totals, old.rows, strict=True)]
        )
        pieces = world.gather((numbers, scheme.slots.counts[: len(numbers)]))
        weights = np.empty(totals.sum() if pieces else 0, dtype=np.int64)
        for elements, counts in pieces:
            weights[elements] = counts + ELEMENT_WEIGHT
        new, _ = distribute(self._domain, world, weights, is_adaptive=True)

        held = [_held(scheme, shape, totals[shape]) for shape in shapes]
        levels = [
            migrated(world, scheme.levels[scheme.slots.elements(shape)] * 1.0, old.rows[shape], new.rows[shape], total)
            for shape, total in enumerate(totals)
        ]
        scheme.move_to(new)
        scheme.arrange(np.concatenate(levels).astype(np.int64))
        for shape, (old_rows, total, registers) in enumerate(held):
            new_rows, _ = slot_rows(scheme, shape, totals[shape])
            for name, values in registers.items():
                arrived = migrated(world, values, old_rows, new_rows, total)
                scheme.blocks[shape].write(name, np.arange(len(arrived)), arrived)
        scheme.fill_spare_lanes()


def _excess(scheme: AdaptiveScheme) -> float:
    """The slots of the busiest rank beyond the average."""
    own = float(scheme.slots.counts[: scheme.shape_starts[-1]].sum())
    most = scheme.world.maximum(np.array([own]))[0]
    return most - scheme.mean_nodes * scheme.total_elements / scheme.world.size


def slot_rows(scheme: AdaptiveScheme, shape: int, elements: int) -> tuple[Array, int]:
    """The places of this rank's slots among all of a shape, in the mesh file's order, and how many those are."""
    counts = scheme.slots.counts[scheme.slots.elements(shape)]
    firsts, total = first_rows(scheme.world, scheme.part.rows[shape], elements, counts)
    return runs(firsts, counts), total


def _held(scheme: AdaptiveScheme, shape: int, elements: int) -> tuple[Array, int, dict[str, Array]]:
    rows, total = slot_rows(scheme, shape, elements)
    return rows, total, {name: scheme.blocks[shape].read(name, np.arange(len(rows))) for name in ("state", "notes")}
