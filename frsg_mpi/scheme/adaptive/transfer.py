"""Carrying the state to other rules. It keeps the expected value at every point, and every node admissible."""

import numpy as np

from frsg_mpi.arrays import Array, Value, runs
from frsg_mpi.compiler.scalar import compiled
from frsg_mpi.output.storage.format import Note
from frsg_mpi.scheme.adaptive import pairing
from frsg_mpi.scheme.adaptive.scheme import AdaptiveScheme
from frsg_mpi.scheme.adaptive.slots import SlotTable, to_lanes, to_rows
from frsg_mpi.scheme.kernels.mortars import LARGEST_RATIO, is_close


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
            to_lanes(values, members, blocks.stored["state"][0])
            to_lanes(noted, origins[members], blocks.stored["notes"][0])


def rehearse(scheme: AdaptiveScheme, rows: list[Array]) -> None:
    """Carry one element to another rule and drop the result, so that the loops are compiled. Collective."""
    levels = scheme.levels.copy()
    levels[:1] = np.minimum(levels[:1] == 0, scheme.ladder.tops)
    new = scheme.table_for(levels)
    for shape, own in enumerate(rows):
        _Carrier(scheme, shape, scheme.slots, new).carry(own)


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
        tables = ((old.levels, new.levels), (old.nodes_along, new.nodes_along), (old.first_nodes, new.first_nodes))
        rules = pairing.Rules(*(np.concatenate([before[elements], after[elements]]) for before, after in tables))
        firsts = old.firsts[elements] - old.padded[self._shape]
        mixes, results = pairing.mix_elements(rules, firsts, count, old.ladder.nearest)
        self._rows = self._scheme.more_rows(self._shape, count + len(mixes))
        self._origins = np.concatenate([self._origins, np.empty(len(mixes), dtype=np.int64)])
        _apply_mixes(mixes, matrices.ravel(), self._rows.reshape(len(self._rows), -1), self._origins)
        return results

    def _interpolate(self, elements: Array) -> tuple[Array, Array]:
        """Also whether each element's result will do."""
        old, new, offset = self._old, self._new, self._old.padded[self._shape]
        firsts, counts = self._mix(elements, old.ladder.interpolation), new.counts[elements]
        fresh, slots = runs(firsts, counts), runs(new.firsts[elements], counts)
        owners = new.owners[slots] - old.shape_starts[self._shape]
        nearest = _means(self._rows, self._origins[fresh], owners, self._mean_weights)
        is_wild = ~self._is_close(_means(self._rows, fresh, owners, self._mean_weights), nearest, LARGEST_RATIO)
        self._rows[fresh[is_wild]] = self._rows[self._origins[fresh[is_wild]]]
        before = np.column_stack([old.firsts[elements] - offset, old.counts[elements], old.firsts[elements]])
        after = np.column_stack([firsts, counts, new.firsts[elements]])
        _restore_expectations(self._rows, before, old.weights, after, new.weights)
        means = _means(self._rows, fresh, owners, self._mean_weights)
        is_good = self._is_close(means, nearest, 2 * LARGEST_RATIO)
        return firsts, np.logical_and.reduceat(is_good, np.cumsum(counts) - counts)

    def _is_close(self, means: Array, nearest: Array, ratio: float) -> Array:
        with np.errstate(all="ignore"):
            estimates: Value = is_close(self._scheme.problem.typical_equation, list(means), list(nearest), ratio)
        return np.broadcast_to(estimates, means.shape[1:])


@compiled
def _apply_mixes(mixes: Array, weights: Array, rows: Array, origins: Array) -> None:
    for mix in mixes:
        target, nearest = rows[mix[0]], rows[mix[1]]
        origins[mix[0]] = origins[mix[1]]
        for value in range(len(target)):
            target[value] = nearest[value]
        for term in range(mix[5]):
            source, weight = rows[mix[2] + term * mix[4]], weights[mix[6] + term]
            for value in range(len(target)):
                target[value] += weight * (source[value] - nearest[value])


@compiled
def _means(rows: Array, chosen: Array, owners: Array, mean_weights: Array) -> Array:
    """(variables, chosen rows): over the element."""
    means = np.empty((rows.shape[1], len(chosen)))
    for place in range(len(chosen)):
        for variable in range(rows.shape[1]):
            total = 0.0
            for point in range(rows.shape[2]):
                total += mean_weights[owners[place], point] * rows[chosen[place], variable, point]
            means[variable, place] = total
    return means


@compiled
def _restore_expectations(rows: Array, before: Array, old_weights: Array, after: Array, new_weights: Array) -> None:
    """Each node makes up for the loss in proportion to its own size. A run is its first row, count and first slot."""
    for element in range(len(before)):
        old_row, old_count, old_slot = before[element, 0], before[element, 1], before[element, 2]
        new_row, new_count, new_slot = after[element, 0], after[element, 1], after[element, 2]
        for variable in range(rows.shape[1]):
            for point in range(rows.shape[2]):
                base, loss, size = rows[old_row, variable, point], 0.0, 0.0
                for node in range(old_count):
                    loss += old_weights[old_slot + node] * (rows[old_row + node, variable, point] - base)
                for node in range(new_count):
                    loss -= new_weights[new_slot + node] * (rows[new_row + node, variable, point] - base)
                    size += new_weights[new_slot + node] * abs(rows[new_row + node, variable, point])
                factor = loss / (size + abs(loss) * (size < abs(loss)) + 1e-300)
                rest = loss - factor * size
                for node in range(new_count):
                    rows[new_row + node, variable, point] += factor * abs(rows[new_row + node, variable, point]) + rest
