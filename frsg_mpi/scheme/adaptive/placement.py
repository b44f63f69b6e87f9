"""A node of an element in each slot: which slots meet at each face, and in which tile. New rules need this anew."""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array, runs
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.parts import Part
from frsg_mpi.scheme.adaptive import pairing
from frsg_mpi.scheme.adaptive.slots import SlotTable
from frsg_mpi.scheme.kernels.layout import Layout
from frsg_mpi.scheme.kernels.mortars import MixItem
from frsg_mpi.scheme.schedule import Schedule, Timing, Work, inner_tiles, side_step, tile_count


@dataclass(frozen=True)
class FaceSet:
    """Faces in the order in which they become ready."""

    order: Array  # their places among those that were given
    table: Array  # for `pair_slots`
    latest: Array  # the element that each waits for

    @staticmethod
    def of(sides: Array, turns: Array, layout: Layout) -> "FaceSet":
        """From (faces, 2) sides. A ghost is numbered like a further element."""
        elements, numbers = np.divmod(sides, SIDES)
        latest = np.where(turns[elements[:, 0]] > turns[elements[:, 1]], elements[:, 0], elements[:, 1])
        order = np.argsort(turns[latest], kind="stable")
        table = np.stack([elements, numbers * side_step(layout)], axis=2)
        return FaceSet(order, table[order], latest[order])


class Sweep:
    """The order of a part's elements and faces, which stays the same while the rules change."""

    def __init__(self, part: Part, layout: Layout, points: int) -> None:
        self.cells, self.layout, self.points = part.cells, layout, points
        self.elements, cuts = len(part.sweep), part.cuts
        ghosts = self.elements + np.arange(len(cuts.sides))
        order = np.argsort(part.sweep, kind="stable")
        self.inner = order[(part.sweep < 0).sum() :]  # the elements that are not at a cut
        turns = np.append(np.argsort(order), ghosts)
        across = np.stack([cuts.sides, SIDES * ghosts], axis=1)
        sides = np.vstack([part.faces, np.where(cuts.is_left[:, None], across, across[:, ::-1])])
        self.faces = FaceSet.of(sides, turns, layout)
        self.boundaries = {
            name: FaceSet.of(np.stack([own, own], axis=1), turns, layout) for name, own in part.boundaries.items()
        }
        neighbours = np.tile(np.arange(len(turns)), (SIDES + 1, 1))
        neighbours[sides % SIDES, sides // SIDES] = sides[:, ::-1] // SIDES
        self.neighbours = neighbours[:, : self.elements].copy()  # across each side, and the element itself
        self.last_neighbours = np.append(order, ghosts)[turns[self.neighbours].max(axis=0)]
        self.cut_elements, self.cut_offsets = cuts.sides // SIDES, cuts.sides % SIDES * side_step(layout)


@dataclass(frozen=True)
class Batches:
    work: Work
    faces: Array  # (batches × lanes), among the sorted ones
    slots: Array  # whose inputs each lane has


class SlotPlacement:
    def __init__(self, sweep: Sweep, slots: SlotTable, main_shape: int) -> None:
        self._sweep, self._slots, self._lanes = sweep, slots, sweep.layout.lanes
        self._element_tiles = np.zeros(len(slots.counts), dtype=np.int64)
        self._element_tiles[sweep.inner] = inner_tiles(slots.counts[sweep.inner], sweep.layout, sweep.points)
        self._tiles = tile_count(self._element_tiles)
        self._element_tiles[sweep.elements :] = self._tiles - 1

        own_slots = slots.padded[-1]
        paired = self._pair(sweep.faces, own_slots)
        counts = [used - first for used, first in zip(slots.used, slots.padded, strict=False)]
        self.schedule = Schedule(sweep.layout, sweep.cells, counts, main_shape, self._timing(paired))
        further = int(paired.mixes.items[:, MixItem.TARGET].max(initial=slots.size)) + 1 - own_slots
        self.record_starts = self.schedule.record_starts(further)
        self.record_values = self.schedule.record_values(further)
        self.faces = self._batches(paired)
        self.mixes, self.balances = paired.mixes, paired.balances
        self.boundaries = {name: self._batches(self._pair(faces, 0)) for name, faces in sweep.boundaries.items()}

    def _pair(self, faces: FaceSet, own_slots: int) -> pairing.Pairing:
        cuts = np.searchsorted(np.maximum(self._element_tiles[faces.latest], 1), np.arange(self._tiles + 1))
        return pairing.pair_slots(faces.table, cuts, self._slots, self._lanes, own_slots)

    def _timing(self, paired: pairing.Pairing) -> Timing:
        """A block is traced with its first element, and updated once all its elements' neighbours are traced."""
        owners = self._slots.owners[: self._slots.padded[-1]].reshape(-1, self._lanes)
        done = np.maximum(self._element_tiles[self._sweep.last_neighbours], 1)
        stays_in_lanes = np.zeros((len(owners), SIDES), dtype=bool)
        for end, (slot, offset) in enumerate(pairing.ENDS):
            firsts = paired.pairs[:, :: self._lanes][:, paired.in_lanes[:, end]]
            stays_in_lanes[firsts[slot] // self._lanes, firsts[offset] // side_step(self._sweep.layout)] = True
        traced, updated = self._element_tiles[owners[:, 0]], done[owners.T].max(axis=0, initial=1)
        return Timing(self._tiles, traced, updated, stays_in_lanes)

    def _batches(self, paired: pairing.Pairing) -> Batches:
        pairs, tiles = paired.pairs, np.repeat(np.arange(self._tiles), np.diff(paired.cuts))
        starts = (self.record_starts[pairs[slot]] + pairs[offset] for slot, offset in pairing.ENDS)
        left, right = (own.reshape(-1, self._lanes) for own in starts)
        work = self.schedule.face_work(left, right, paired.in_lanes, tiles)
        return Batches(work, pairs[pairing.FACE], pairs[pairing.NODE])

    def block_work(self, shape: int) -> tuple[Work, Work]:
        geometry = self._slots.geometry_rows[shape]
        return self.schedule.block_work(shape, shares=np.arange(len(geometry)), geometry=geometry)

    def blocks(self, elements: Array) -> Array:
        return runs(self._slots.firsts[elements], self._slots.counts[elements]) // self._lanes

    def sends(self) -> Work:
        """From the records at the cut to a message."""
        sweep, counts = self._sweep, self._slots.counts[self._sweep.cut_elements]
        slots = runs(self._slots.firsts[sweep.cut_elements], counts)
        origins = self.record_starts[slots] + np.repeat(sweep.cut_offsets, counts)
        return self.schedule.in_tile(np.column_stack([origins, sweep.layout.record * np.arange(len(slots))]), 0)
