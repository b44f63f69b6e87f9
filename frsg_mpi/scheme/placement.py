"""An element in each slot: where the elements lie in blocks and lanes, and the batches of faces that suit that.

A row is one side of a whole block. A batch that takes a row in the order of its lanes uses it in place.
"""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.parts import Part
from frsg_mpi.scheme.blocks import in_lanes
from frsg_mpi.scheme.kernels.layout import Layout
from frsg_mpi.scheme.schedule import Schedule, Timing, Work, first_blocks, inner_tiles, side_step, tile_count


@dataclass(frozen=True)
class Batches:
    sides: Array  # (batches, lanes, 2): left and right; the same twice on a boundary
    tiles: Array


class Placement:
    """Blocks are counted shape by shape. The sides after those of all elements are the ghosts."""

    def __init__(self, part: Part, layout: Layout, points: int) -> None:
        self._layout, self.lanes, self._counts = layout, layout.lanes, [len(cells) for cells in part.cells]
        self.first_blocks = first_blocks(self._counts, self.lanes)
        firsts = self.first_blocks[:-1] * self.lanes
        self._slots = np.concatenate(
            [first + np.arange(count) for first, count in zip(firsts, self._counts, strict=True)]
        )
        self._first_ghost = SIDES * len(self._slots)
        self.ghosts = self._first_ghost + np.arange(len(part.cuts.sides))  # in the order of the cuts
        self._deal_blocks(part.sweep[self._slots % self.lanes == 0], points)

        across = np.stack([part.cuts.sides, self.ghosts], axis=1)
        self.inner = self._timed(self._batches_by_rows(part.faces))
        self.cut = self._timed(self._batches_in_turn(np.where(part.cuts.is_left[:, None], across, across[:, ::-1])))
        self.boundaries = {
            name: self._timed(self._batches_in_turn(np.stack([sides, sides], axis=1)))
            for name, sides in part.boundaries.items()
        }
        self.stays_in_lanes = self._rows_in_place(self.inner.sides)
        timing = Timing(self._tiles, self._traced, self._updated, self.stays_in_lanes)
        self.schedule = Schedule(layout, part.cells, self._counts, int(np.argmax(self._counts)), timing)
        self._starts = self.schedule.record_starts(further=0)
        self.record_values = self.schedule.record_values(len(self.ghosts))

    def _deal_blocks(self, sweep: Array, points: int) -> None:
        """From the place of each block's first element in the sweep, which is negative at a cut."""
        order = np.argsort(sweep, kind="stable")
        inner = order[(sweep < 0).sum() :]
        self._turns = np.argsort(order)
        self._traced = np.zeros(len(order), dtype=np.int64)
        self._traced[inner] = inner_tiles(np.full(len(inner), self.lanes), self._layout, points)
        self._updated = np.maximum(self._traced, 1)
        self._tiles = tile_count(self._traced)

    def _slots_of(self, sides: Array) -> Array:
        """For a ghost, that of the first element."""
        return self._slots[np.where(sides < self._first_ghost, sides // SIDES, 0)]

    def blocks(self, sides: Array) -> Array:
        return self._slots_of(sides) // self.lanes

    def _rows(self, sides: Array) -> Array:
        return self.blocks(sides) * SIDES + sides % SIDES

    def _batches_in_turn(self, faces: Array) -> Array:
        """(batches, lanes, 2): faces that become ready at about the same time."""
        order = np.argsort(self._turns[self.blocks(faces)].max(axis=1), kind="stable")
        return faces[order[in_lanes(len(faces), self.lanes)]]

    def _batches_by_rows(self, faces: Array) -> Array:
        """The same, but first the rows of left sides, and then those of right sides, each get a batch."""
        whole = []
        for end in (0, 1):
            rows = self._rows(faces[:, end])
            order = np.lexsort([self._slots_of(faces[:, end]) % self.lanes, rows])
            is_whole = np.bincount(rows)[rows[order]] == self.lanes
            whole.append(faces[order[is_whole]].reshape(-1, self.lanes, 2))
            faces = faces[order[~is_whole]]
        batches = np.concatenate([*whole, self._batches_in_turn(faces)])
        return batches[np.argsort(self._turns[self.blocks(batches)].max(axis=(1, 2), initial=0), kind="stable")]

    def _rows_in_place(self, batches: Array) -> Array:
        """(blocks, SIDES): whether one of these batches takes the row in the order of its lanes."""
        rows, lanes = self._rows(batches), self._slots_of(batches) % self.lanes
        is_row = ((rows == rows[:, :1]) & (lanes == np.arange(self.lanes)[:, None])).all(axis=1)
        return np.isin(np.arange(len(self._turns) * SIDES), rows[:, 0][is_row]).reshape(-1, SIDES)

    def _timed(self, batches: Array) -> Batches:
        """A batch waits for all its sides, and their blocks wait for it."""
        is_real, blocks = batches < self._first_ghost, self.blocks(batches)
        tiles = np.where(is_real, self._traced[blocks], self._tiles - 1).max(axis=(1, 2), initial=1)
        np.maximum.at(self._updated, blocks[is_real], np.broadcast_to(tiles[:, None, None], is_real.shape)[is_real])
        return Batches(batches, tiles)

    def record_starts(self, sides: Array) -> Array:
        own = self._starts[self._slots_of(sides)] + sides % SIDES * side_step(self._layout)
        ghosts = sides - self._first_ghost
        return np.where(ghosts < 0, own, self.schedule.ghost_start + ghosts * self._layout.record)

    def face_work(self, batches: Batches) -> Work:
        starts, first = self.record_starts(batches.sides), batches.sides[:, 0]
        in_place = self.stays_in_lanes[self.blocks(first), first % SIDES] & (first < self._first_ghost)
        return self.schedule.face_work(starts[..., 0], starts[..., 1], in_place, batches.tiles)

    def block_work(self, shape: int) -> tuple[Work, Work]:
        """The last lane in use picks a block's row in the table of lane shares."""
        last_lanes = in_lanes(self._counts[shape], self.lanes)[:, -1] % self.lanes
        return self.schedule.block_work(shape, shares=last_lanes, geometry=np.arange(len(last_lanes)))
