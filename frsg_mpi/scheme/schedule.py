"""The order of work in a stage: one pass over tiles of blocks that fit the cache.

Each tile interpolates its blocks to their sides, solves every face whose two sides are now known, and updates
every block whose faces are now done. Side records live in pages that are reused as the front moves on.
Tile 0 holds the blocks at a cut, whose records are sent at once; the last tile holds the cut faces.

A slot is one lane of a block. It may hold an element (`scheme/placement.py`) or one node of an element
(`adaptive/placement.py`). Those two say which slots meet at each face, and the schedule does the rest.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.scheme.kernels.layout import BlockItem, FaceItem, Layout

TILE_BYTES = 96 * 2**10  # of moments; the other register and the records make it about four times that
LEAST_BLOCKS = 4  # of a tile


@dataclass(frozen=True)
class Work:
    """A kernel's items, sorted by tile: tile t has those from `cuts[t]` to `cuts[t + 1]`."""

    items: Array
    cuts: Array


def inner_tiles(sizes: Array, layout: Layout, points: int) -> Array:
    """The tile of each of some runs of slots, which have these sizes and are worked on one after another."""
    blocks = max(LEAST_BLOCKS, TILE_BYTES // (8 * layout.lanes * layout.moments * points))
    return 1 + (np.cumsum(sizes) - 1) // (blocks * layout.lanes)


def tile_count(inner: Array) -> int:
    """With one tile before the inner ones, and one after them."""
    return int(inner.max(initial=1)) + 2


def first_blocks(counts: list[int], lanes: int) -> Array:
    """Of each shape, from its slots in use; and last, the number of all blocks."""
    return np.cumsum([0, *(-(-count // lanes) for count in counts)])


def side_step(layout: Layout) -> int:
    """From the record of one side of a slot to that of its next side."""
    return layout.lanes * layout.record


@dataclass(frozen=True)
class Timing:
    """Of all blocks, which are counted shape by shape."""

    tiles: int
    traced: Array  # the tile in which each is interpolated to its sides
    updated: Array  # the tile by which all its faces are solved
    stays_in_lanes: Array  # (blocks, SIDES): whether a batch of faces takes that side in the order of its lanes


class Schedule:
    def __init__(self, layout: Layout, cells: list[Cells], counts: list[int], main_shape: int, timing: Timing) -> None:
        """`counts` are the slots in use of each shape. The faces prefetch the blocks of the main shape."""
        self.tiles, self.main_shape = timing.tiles, main_shape
        self._layout, self._counts, self._timing = layout, counts, timing
        self._first_blocks = first_blocks(counts, layout.lanes)
        self._page = max(own.shape.sides for own in cells) * side_step(layout)
        self._pages = self._page * self._assign_pages()
        self.ghost_start = int(self._pages.max(initial=0)) + self._page
        self._upcoming = self._cuts(timing.traced[self._blocks(main_shape)]) * cells[main_shape].shape.sides

    def _blocks(self, shape: int) -> slice:
        return slice(self._first_blocks[shape], self._first_blocks[shape + 1])

    def _cuts(self, tiles: Array) -> Array:
        return np.append(0, np.cumsum(np.bincount(tiles, minlength=self.tiles)))

    def _sorted(self, items: Array, tiles: Array) -> Work:
        order = np.argsort(tiles, kind="stable")
        return Work(np.ascontiguousarray(items.take(order, axis=0), dtype=np.int64), self._cuts(tiles))

    def _assign_pages(self) -> Array:
        """The page freed last is taken first: it is still in the cache."""
        blocks = np.arange(len(self._timing.traced))
        opening, closing = self._sorted(blocks, self._timing.traced), self._sorted(blocks, self._timing.updated)
        pages, free, waiting = np.empty_like(blocks), blocks[::-1].copy(), len(blocks)
        opening_cuts, closing_cuts = as_list(opening.cuts), as_list(closing.cuts)
        for tile in range(self.tiles):
            opened = opening.items[opening_cuts[tile] : opening_cuts[tile + 1]]
            closed = closing.items[closing_cuts[tile] : closing_cuts[tile + 1]]
            waiting -= len(opened)
            pages[opened] = free[waiting : waiting + len(opened)]
            free[waiting : waiting + len(closed)] = pages[closed]
            waiting += len(closed)
        return pages

    def record_starts(self, further: int) -> Array:
        """Of the first side of each slot. After the blocks' slots come some further ones that have only one record:
        first the ghosts, which are the far sides of the cut faces."""
        record = self._layout.record
        in_pages = self._pages[:, None] + record * np.arange(self._layout.lanes)
        return np.append(in_pages, self.ghost_start + record * np.arange(further))

    def record_values(self, further: int) -> int:
        """The size of the array that holds all those records."""
        return self.ghost_start + further * self._layout.record

    def in_tile(self, items: Array, tile: int) -> Work:
        return self._sorted(items, np.full(len(items), tile))

    def block_work(self, shape: int, shares: Array, geometry: Array) -> tuple[Work, Work]:
        """The blocks of one shape: as they are traced, and as they are updated.

        `shares` and `geometry` give each block its row in the table of lane shares, and in those of the geometry.
        """
        blocks, timing = self._blocks(shape), self._timing
        items = np.empty((len(shares), BlockItem.SIZE), dtype=np.int64)
        items[:, BlockItem.BLOCK] = items[:, BlockItem.NEXT_BLOCK] = np.arange(len(items))
        items[:, BlockItem.RECORDS] = self._pages[blocks]
        items[:, BlockItem.SHARES] = shares
        items[:, BlockItem.GEOMETRY] = geometry
        items[:, BlockItem.IS_IN_LANES :] = timing.stays_in_lanes[blocks]
        traced, updated = self._sorted(items, timing.traced[blocks]), self._sorted(items, timing.updated[blocks])
        for work in (traced, updated):
            work.items[:-1, BlockItem.NEXT_BLOCK] = work.items[1:, BlockItem.BLOCK]
        return traced, updated

    def traces_of(self, shape: int, traced: Work, blocks: Array) -> Work:
        """The part of one shape's traces that concerns some of all the blocks."""
        is_wanted = np.zeros(self._first_blocks[-1], dtype=bool)
        is_wanted[blocks] = True
        chosen = np.flatnonzero(is_wanted[self._blocks(shape)][traced.items[:, BlockItem.BLOCK]])
        return Work(traced.items[chosen], np.searchsorted(chosen, traced.cuts))

    def face_work(self, left: Array, right: Array, in_lanes: Array, tiles: Array) -> Work:
        """From the starts of the records (batches, lanes), and whether each batch's two sides stay in their lanes."""
        numbers = np.arange(len(tiles))
        work = self._sorted(np.column_stack([numbers, numbers, in_lanes, left, right]), tiles)
        # While they compute, a tile's faces fetch the next tile's blocks, each batch its share.
        firsts = np.repeat(self._upcoming[1:] - 2 * work.cuts[:-1], np.diff(work.cuts))
        work.items[:, FaceItem.UPCOMING] = firsts + 2 * numbers
        return work

    def spare_lane_work(self) -> Work:
        """Spare lanes have no faces, so they get copies of the last slot's fluxes before their block is updated."""
        lanes, record, items, tiles = self._layout.lanes, self._layout.record, [], []
        for count, end in zip(self._counts, self._first_blocks[1:], strict=True):
            used = count % lanes or lanes
            for offset, lane in product(range(0, self._page, side_step(self._layout)), range(used, lanes)):
                first = self._pages[end - 1] + offset
                items.append((first + (used - 1) * record, first + lane * record))
                tiles.append(self._timing.updated[end - 1])
        return self._sorted(np.reshape(items, (-1, 2)), np.array(tiles, dtype=int))
