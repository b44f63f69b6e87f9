"""The order of work in a stage: one sweep over tiles of blocks that fit the cache.

Each tile interpolates its blocks to their sides, solves every face whose two sides are now known, and updates
every block whose faces are now done. Side records live in pages that are reused as the front moves on.
Tile 0 holds the blocks at a cut, whose records are sent at once; the last tile holds the cut faces.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.kernels.layout import BlockItem, FaceItem, Layout
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.parts import Part
from frsg_mpi.solver.blocks import in_lanes
from frsg_mpi.solver.slots import Slots

TILE_BYTES = 96 * 2**10  # of moments; the other register and the records make it about four times that


@dataclass(frozen=True)
class Work:
    """A kernel's items, sorted by tile: tile t has those from `cuts[t]` to `cuts[t + 1]`."""

    items: Array
    cuts: Array


@dataclass(frozen=True)
class Batches:
    sides: Array  # (batches, lanes, 2): left and right; the same twice on a boundary
    tiles: Array


class Schedule:
    def __init__(self, part: Part, layout: Layout, points: int) -> None:
        self._layout, self.slots = layout, (slots := Slots(part, layout.lanes))
        self._page = max(cells.shape.sides for cells in part.cells) * layout.lanes * layout.record
        self.main_shape = int(np.argmax(slots.counts))
        self._main_sides = part.cells[self.main_shape].shape.sides

        tile_size = max(4, TILE_BYTES // (8 * layout.lanes * layout.moments * points))
        self._traced = np.where(slots.turns < 0, 0, 1 + slots.turns // tile_size)
        self.tiles = int(self._traced.max(initial=1)) + 2
        self._updated = np.maximum(self._traced, 1)

        self.ghosts = slots.first_ghost + np.arange(len(part.cuts.sides))  # in the order of the cuts
        across = np.stack([part.cuts.sides, self.ghosts], axis=1)
        self.inner = self._timed(slots.batches_by_rows(part.faces))
        self.cut = self._timed(slots.batches_in_turn(np.where(part.cuts.is_left[:, None], across, across[:, ::-1])))
        self.boundaries = {
            name: self._timed(slots.batches_in_turn(np.stack([sides, sides], axis=1)))
            for name, sides in part.boundaries.items()
        }
        self.stays_in_lanes = slots.rows_in_place(self.inner.sides)
        self._pages = self._assign_pages()
        self._ghost_start = (int(self._pages.max(initial=0)) + 1) * self._page
        self.record_values = self._ghost_start + len(self.ghosts) * layout.record

    def _timed(self, batches: Array) -> Batches:
        """A batch waits for all its sides, and their blocks wait for it."""
        is_real, blocks = batches < self.slots.first_ghost, self.slots.blocks(batches)
        tiles = np.where(is_real, self._traced[blocks], self.tiles - 1).max(axis=(1, 2), initial=1)
        np.maximum.at(self._updated, blocks[is_real], np.broadcast_to(tiles[:, None, None], is_real.shape)[is_real])
        return Batches(batches, tiles)

    def _assign_pages(self) -> Array:
        """The page freed last is taken first: it is still in the cache."""
        pages, free = np.zeros(len(self._traced), dtype=np.int64), list(reversed(range(len(self._traced))))
        opening, closing = (self._sorted(np.arange(len(tiles)), tiles) for tiles in (self._traced, self._updated))
        for opened, closed in zip(*(np.split(work.items, work.cuts[1:-1]) for work in (opening, closing)), strict=True):
            pages[opened] = free[len(free) - len(opened) :]
            del free[len(free) - len(opened) :]
            free += pages[closed].tolist()
        return pages

    def _sorted(self, items: Array, tiles: Array) -> Work:
        order = np.argsort(tiles, kind="stable")
        return Work(
            np.ascontiguousarray(items[order], dtype=np.int64), np.searchsorted(tiles[order], np.arange(self.tiles + 1))
        )

    def record_starts(self, sides: Array) -> Array:
        (block, lane), record = self.slots.places(sides), self._layout.record
        own = self._pages[block] * self._page + (sides % SIDES * self._layout.lanes + lane) * record
        ghosts = sides - self.slots.first_ghost
        return np.where(ghosts < 0, own, self._ghost_start + ghosts * record)

    def in_tile(self, items: Array, tile: int) -> Work:
        return self._sorted(items, np.full(len(items), tile))

    def face_work(self, batches: Batches) -> Work:
        starts, numbers = self.record_starts(batches.sides), np.arange(len(batches.tiles))
        first = batches.sides[:, 0]
        in_place = self.stays_in_lanes[self.slots.blocks(first), first % SIDES] & (first < self.slots.first_ghost)
        items = np.column_stack([numbers, numbers, in_place, starts[..., 0], starts[..., 1]])
        work = self._sorted(items, batches.tiles)
        # While they compute, a tile's faces fetch the next tile's blocks, each batch its share.
        tiles, traced = np.sort(batches.tiles), self.block_work(self.main_shape)[0]
        work.items[:, FaceItem.UPCOMING] = traced.cuts[tiles + 1] * self._main_sides + 2 * (numbers - work.cuts[tiles])
        return work

    def spare_lane_work(self) -> Work:
        """Spare lanes have no faces, so they get copies of the last element's fluxes before their block is updated."""
        lanes, record, items, tiles = self._layout.lanes, self._layout.record, [], []
        for count, end in zip(self.slots.counts, self.slots.first_blocks[1:], strict=True):
            used = count % lanes or lanes
            for side, lane in itertools.product(range(self._page // (lanes * record)), range(used, lanes)):
                first = self._pages[end - 1] * self._page + side * lanes * record
                items.append((first + (used - 1) * record, first + lane * record))
                tiles.append(self._updated[end - 1])
        return self._sorted(np.reshape(items, (-1, 2)), np.array(tiles, dtype=int))

    def traces_at(self, shape: int, sides: Array) -> Work:
        """The blocks of one shape that have some of these sides, as they are traced."""
        traced, _ = self.block_work(shape)
        blocks = traced.items[:, BlockItem.BLOCK] + self.slots.first_blocks[shape]
        chosen = np.isin(blocks, self.slots.blocks(sides))
        return self._sorted(traced.items[chosen], self._traced[blocks[chosen]])

    def block_work(self, shape: int) -> tuple[Work, Work]:
        """The blocks of one shape: as they are traced, and as they are updated."""
        blocks, lanes = slice(*self.slots.first_blocks[shape : shape + 2]), self._layout.lanes
        last_lanes = in_lanes(self.slots.counts[shape], lanes)[:, -1] % lanes
        numbers = np.arange(len(last_lanes))
        items = np.column_stack(
            [numbers, self._pages[blocks] * self._page, last_lanes, numbers, numbers, self.stays_in_lanes[blocks]]
        )
        traced, updated = self._sorted(items, self._traced[blocks]), self._sorted(items, self._updated[blocks])
        for work in (traced, updated):
            work.items[:-1, BlockItem.NEXT_BLOCK] = work.items[1:, BlockItem.BLOCK]
        return traced, updated
