"""Carrying the state to other rules. It keeps the expected value at every point, and every node admissible."""

from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array, Value, difference, dot, runs
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.packs import where
from frsg_mpi.compiler.programs import run_once
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.output.storage.format import Note
from frsg_mpi.scheme.adaptive import pairing
from frsg_mpi.scheme.adaptive.rows import by_variable, to_lanes, to_rows
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme
from frsg_mpi.scheme.adaptive.slots import SlotTable
from frsg_mpi.scheme.kernels.mortars import LARGEST_RATIO, MixItem, is_close


def change_rules(scheme: AdaptiveScheme, levels: Array, rows: list[Array]) -> None:
    """Collective. `rows` holds the present state of each shape."""
    old, new = scheme.slots, scheme.table_for(levels)
    carried = [_Carrier(scheme, shape, old, new).carry(own) for shape, own in enumerate(rows)]
    notes = []
    for blocks in scheme.blocks:
        stored = blocks.stored["notes"][0]
        notes.append(np.empty((len(stored) * stored.shape[-1], len(Note))))
        to_rows(stored, notes[-1])
    try:
        scheme.arrange(levels, new)
    finally:  # if a formula fails at a new node, the checkpoint still needs the state
        for blocks, (values, members, origins), noted in zip(scheme.blocks, carried, notes, strict=True):
            to_lanes(by_variable(values, scheme.layout.variables), members, blocks.stored["state"][0])
            to_lanes(noted, origins[members], blocks.stored["notes"][0])


class _Carrier:
    """The elements of one shape. Rows are numbered like the old slots of the shape; new ones are added after those."""

    def __init__(self, scheme: AdaptiveScheme, shape: int, old: SlotTable, new: SlotTable) -> None:
        self._scheme, self._shape, self._old, self._new = scheme, shape, old, new
        own = old.elements(shape)
        self._changed = own.start + np.flatnonzero((old.levels[own] != new.levels[own]).any(axis=1))
        self._mean_weights = scheme.blocks[shape].measures["mean weights"]

    def carry(self, rows: Array) -> tuple[Array, Array, Array]:
        """The rows with new ones; which of them each new slot takes; and the nearest old row to each row."""
        old, new, shape, changed = self._old, self._new, self._shape, self._changed
        self._rows, self._origins = rows, np.arange(len(rows))
        firsts = old.firsts - old.padded[shape]
        if len(changed):
            firsts[changed], is_good = self._interpolate(changed)
            if not is_good.all():
                firsts[changed[~is_good]] = self._mix(changed[~is_good], old.ladder.transport)
        own = new.of_shape(shape)
        owners = new.owners[own]
        slots = np.minimum(np.arange(own.start, own.stop), new.used[shape] - 1)
        return self._rows, firsts[owners] + slots - new.firsts[owners], self._origins

    def _mix(self, elements: Array, matrices: Array) -> Array:
        """Returns the first new row of each element."""
        old, new, count = self._old, self._new, len(self._origins)
        firsts, zeros = old.firsts[elements] - old.padded[self._shape], 0 * elements
        levels = old.levels[elements], new.levels[elements]
        mixes, _, results = pairing.mixes_between(*levels, firsts, zeros, zeros, count, old.ladder.nearest)
        self._rows = self._scheme.more_rows(self._shape, count + len(mixes))
        self._origins = np.concatenate([self._origins, np.empty(len(mixes), dtype=np.int64)])
        self._run(apply_mixes, list(mixes.T), weights=matrices, origins=self._origins)
        return results

    def _interpolate(self, elements: Array) -> tuple[Array, Array]:
        """Also whether each element's result will do."""
        old, new, offset = self._old, self._new, self._old.padded[self._shape]
        firsts, counts = self._mix(elements, old.ladder.interpolation), new.counts[elements]
        fresh, slots = runs(firsts, counts), runs(new.firsts[elements], counts)
        owners = new.owners[slots] - old.shape_starts[self._shape]
        nearest = self._means(self._origins[fresh], owners)
        is_wild = ~self._is_close(self._means(fresh, owners), nearest, LARGEST_RATIO)
        self._rows[fresh[is_wild]] = self._rows[self._origins[fresh[is_wild]]]
        before = old.firsts[elements] - offset, old.counts[elements], old.firsts[elements]
        after = firsts, counts, new.firsts[elements]
        self._run(restore_expectations, [*before, *after], old_weights=old.weights, new_weights=new.weights)
        means = self._means(fresh, owners)
        is_good = self._is_close(means, nearest, 2 * LARGEST_RATIO)
        return firsts, np.logical_and.reduceat(is_good, np.cumsum(counts) - counts)

    def _means(self, rows: Array, owners: Array) -> Array:
        """(variables, rows): over the element."""
        means = np.empty((len(rows), self._rows.shape[2]))
        self._run(find_means, [np.arange(len(rows)), rows, owners], mean_weights=self._mean_weights, means=means)
        return means.T[: self._scheme.layout.variables]

    def _run(self, kernel: Callable[..., None], columns: list[Array], **arrays: Array) -> None:
        run_once(kernel, self._rows.shape[2], (self._rows.shape[1],), columns, rows=self._rows, **arrays)

    def _is_close(self, means: Array, nearest: Array, ratio: float) -> Array:
        with np.errstate(all="ignore"):
            estimates: Value = is_close(self._scheme.problem.typical_equation, list(means), list(nearest), ratio)
        return np.broadcast_to(estimates, means.shape[1:])


def apply_mixes(frame: Frame, points: int) -> None:
    rows, origins = frame.packs("rows", -1, points), frame.integers("origins", -1)
    for target, nearest, first, _, stride, terms, first_weight in frame.items(MixItem.SIZE):
        rows[target], origins[target] = rows[nearest], origins[nearest]
        for term in loop(terms):
            weight = frame.numbers("weights", -1)[first_weight + term]
            changes = difference(rows[first + stride * term], rows[nearest])
            rows[target] = [value + weight * change for value, change in zip(rows[target], changes, strict=True)]


def find_means(frame: Frame, points: int) -> None:
    for place, row, owner in frame.items(3):
        weights = frame.numbers("mean_weights", -1, points)[owner]
        frame.packs("means", -1)[place] = dot(weights, frame.packs("rows", -1, points)[row])


def restore_expectations(frame: Frame, points: int) -> None:
    """Each node makes up for the loss in proportion to its own size. A run is its first row, count and first slot."""
    rows, sums = frame.packs("rows", -1, points), frame.scratch(2)
    old_weights, new_weights = frame.numbers("old_weights", -1), frame.numbers("new_weights", -1)
    for (old_row, old_count, old_slot), (new_row, new_count, new_slot) in frame.items(2, 3):
        for point in loop(points):
            values, sums[:] = rows[:, point], (0.0, 0.0)
            for node in loop(old_count):
                sums[0] += old_weights[old_slot + node] * (values[old_row + node] - values[old_row])
            for node in loop(new_count):
                sums[0] -= new_weights[new_slot + node] * (values[new_row + node] - values[old_row])
                sums[1] += new_weights[new_slot + node] * abs(values[new_row + node])
            loss, size = sums
            factor = loss / (size + where(size < abs(loss), abs(loss), 0.0) + 1e-300)
            for node in loop(new_count):
                values[new_row + node] += factor * abs(values[new_row + node]) + (loss - factor * size)
