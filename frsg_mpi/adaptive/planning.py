"""The order of work for slots: the same sweep over tiles as in `solver/schedule.py`, made anew in a millisecond."""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.adaptive import pairing
from frsg_mpi.adaptive.room import Room
from frsg_mpi.adaptive.slots import SlotTable, runs
from frsg_mpi.arrays import Array
from frsg_mpi.kernels.layout import BlockItem, FaceItem, Layout
from frsg_mpi.kernels.mortars import MixItem
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.parts import Part
from frsg_mpi.solver.schedule import TILE_BYTES, Work


@dataclass(frozen=True)
class FaceSet:
    """Faces in the order in which they become ready."""

    order: Array  # their places among those that were given
    table: Array  # for `pair_slots`
    latest: Array  # the element that each waits for

    @staticmethod
    def of(sides: Array, turns: Array, side_step: int) -> "FaceSet":
        """From (faces, 2) sides. A ghost is numbered like a further element."""
        elements, numbers = np.divmod(sides, SIDES)
        latest = np.where(turns[elements[:, 0]] > turns[elements[:, 1]], elements[:, 0], elements[:, 1])
        order = np.argsort(turns[latest], kind="stable")
        table = np.stack([elements, numbers * side_step], axis=2).reshape(-1, 4)
        return FaceSet(order, table[order], latest[order])


class Sweep:
    """What stays the same while the rules change."""

    def __init__(self, part: Part, layout: Layout, points: int) -> None:
        self.layout, self.elements, cuts = layout, len(part.sweep), part.cuts
        self.side_step = layout.lanes * layout.record
        self.page = max(cells.shape.sides for cells in part.cells) * self.side_step
        self.tile_slots = max(4 * layout.lanes, TILE_BYTES // (8 * layout.moments * points))
        ghosts = self.elements + np.arange(len(cuts.sides))
        self.order, self.at_cuts = np.argsort(part.sweep, kind="stable"), int((part.sweep < 0).sum())
        turns = np.append(np.argsort(self.order), ghosts)
        across = np.stack([cuts.sides, SIDES * ghosts], axis=1)
        sides = np.vstack([part.faces, np.where(cuts.is_left[:, None], across, across[:, ::-1])])
        self.faces = FaceSet.of(sides, turns, self.side_step)
        self.neighbours = self.faces.table[:, ::2]  # the left and the right element of each face
        self.boundaries = {
            name: FaceSet.of(np.stack([own, own], axis=1), turns, self.side_step)
            for name, own in part.boundaries.items()
        }
        last_turns = turns.copy()
        np.maximum.at(last_turns, sides // SIDES, turns[sides[:, ::-1] // SIDES])
        self.last_neighbours = np.append(self.order, ghosts)[last_turns[: self.elements]]
        self.cut_elements, self.cut_offsets = cuts.sides // SIDES, cuts.sides % SIDES * self.side_step


@dataclass(frozen=True)
class Batches:
    work: Work
    faces: Array  # (batches × lanes), among the sorted ones
    slots: Array  # whose inputs each lane has


class Timing:
    """The work for one table of slots. All items lie in the room."""

    def __init__(self, sweep: Sweep, slots: SlotTable, room: Room, main_shape: int, main_sides: int) -> None:
        self._sweep, self._slots, self._room, self._lanes = sweep, slots, room, sweep.layout.lanes
        self._element_tiles = self._deal_elements()
        self._edges = np.arange(self.tiles + 1)
        owners = slots.owners[: slots.padded[-1]].reshape(-1, self._lanes)
        self._traced = self._element_tiles[owners[:, 0]]
        done = np.maximum(self._element_tiles[sweep.last_neighbours], 1)
        self._updated = done[owners.T].max(axis=0, initial=1)
        self._pages = pairing.assign_pages(*self._sorted(self._traced), *self._sorted(self._updated)) * sweep.page

        pairs, mixes, balances, cuts, in_lanes = self._pair(sweep.faces, slots.padded[-1])
        self._sides_in_lanes = self._find_sides_in_lanes(pairs, in_lanes)
        shapes = range(len(slots.used))
        self.traced = [self._block_work(f"traced {shape}", shape, self._traced) for shape in shapes]
        self.updated = [self._block_work(f"updated {shape}", shape, self._updated) for shape in shapes]
        self._upcoming = self.traced[main_shape].cuts * main_sides

        self._place_records(int(mixes[:, MixItem.TARGET].max(initial=slots.size)) + 1)
        self.faces = self._batches("faces", pairs, cuts[0], in_lanes)
        self.mixes, self.balances = self._work("mixes", mixes, cuts[1]), self._work("balances", balances, cuts[2])
        self.boundaries = {}
        for name, faces in sweep.boundaries.items():
            pairs, _, _, cuts, in_lanes = self._pair(faces, 0)
            self.boundaries[name] = self._batches(f"boundary {name}", pairs, cuts[0], in_lanes)

    def _find_sides_in_lanes(self, pairs: Array, in_lanes: Array) -> Array:
        """(blocks, SIDES)"""
        result = np.zeros((len(self._traced), SIDES), dtype=np.int64)
        for end, (slot, offset) in enumerate(
            [(pairing.LEFT, pairing.LEFT_OFFSET), (pairing.RIGHT, pairing.RIGHT_OFFSET)]
        ):
            firsts = pairs[:: self._lanes][in_lanes[:, end] > 0]
            result[firsts[:, slot] // self._lanes, firsts[:, offset] // self._sweep.side_step] = 1
        return result

    def _deal_elements(self) -> Array:
        """The tile of each element and ghost."""
        sweep, counts = self._sweep, self._slots.counts
        inner = sweep.order[sweep.at_cuts :]
        inner_tiles = 1 + (np.cumsum(counts[inner]) - 1) // sweep.tile_slots
        self.tiles = int(inner_tiles[-1] if len(inner) else 1) + 2
        tiles = np.zeros(len(counts), dtype=np.int64)
        tiles[inner], tiles[sweep.elements :] = inner_tiles, self.tiles - 1
        return tiles

    def _sorted(self, tiles: Array) -> tuple[Array, Array]:
        order = np.argsort(tiles, kind="stable")
        return order, np.searchsorted(tiles[order], self._edges)

    def _work(self, name: str, items: Array, cuts: Array) -> Work:
        return Work(self._room.holding(name, items), self._room.holding(f"cuts of {name}", cuts))

    def _blocks(self, shape: int) -> slice:
        return slice(self._slots.padded[shape] // self._lanes, self._slots.padded[shape + 1] // self._lanes)

    def _block_work(self, name: str, shape: int, tiles: Array) -> Work:
        blocks = self._blocks(shape)
        order, cuts = self._sorted(tiles[blocks])
        items = np.zeros((len(order), BlockItem.SIZE), dtype=np.int64)
        items[:, BlockItem.BLOCK] = items[:, BlockItem.SHARES] = order
        items[:, BlockItem.GEOMETRY] = self._slots.geometry_rows[shape][order]
        items[:, BlockItem.RECORDS] = self._pages[blocks][order]
        items[:-1, BlockItem.NEXT_BLOCK] = order[1:]
        items[:, BlockItem.IS_IN_LANES :] = self._sides_in_lanes[blocks][order]
        return self._work(name, items, cuts)

    def traces_at(self, shape: int, elements: Array) -> Work:
        """The blocks of one shape that hold some of these elements, as they are traced."""
        is_wanted = np.zeros(len(self._traced), dtype=bool)
        is_wanted[runs(self._slots.firsts[elements], self._slots.counts[elements]) // self._lanes] = True
        traced = self.traced[shape]
        chosen = np.flatnonzero(is_wanted[self._blocks(shape)][traced.items[:, BlockItem.BLOCK]])
        return self._work(f"behind {shape}", traced.items[chosen], np.searchsorted(chosen, traced.cuts))

    def _pair(self, faces: FaceSet, own_slots: int) -> tuple[Array, Array, Array, Array, Array]:
        slots = self._slots
        cuts = np.searchsorted(np.maximum(self._element_tiles[faces.latest], 1), self._edges)
        rules = pairing.Rules(slots.levels, slots.nodes_along, slots.first_nodes)
        places = slots.firsts, slots.counts, slots.size
        return pairing.pair_slots(faces.table, cuts, rules, *places, slots.ladder.nearest, self._lanes, own_slots)

    def _place_records(self, count: int) -> None:
        """First the pages, then the records of the ghosts, which a message fills, and then the spare ones."""
        own, record = self._slots.padded[-1], self._sweep.layout.record
        self.record_starts = starts = self._room.integers("record starts", count)
        starts[:own] = (self._pages[:, None] + record * np.arange(self._lanes)).ravel()
        self.first_ghost = int(self._pages.max(initial=0)) + self._sweep.page
        starts[own:] = self.first_ghost + record * np.arange(count - own)
        self.record_values = self.first_ghost + record * (count - own)

    def _batches(self, name: str, pairs: Array, cuts: Array, in_lanes: Array) -> Batches:
        numbers = np.arange(len(pairs) // self._lanes)
        items = self._room.integers(name, len(numbers), FaceItem.STARTS + 2 * self._lanes)
        items[:, FaceItem.BATCH] = numbers
        items[:, FaceItem.UPCOMING] = np.repeat(self._upcoming[1:] - 2 * cuts[:-1], cuts[1:] - cuts[:-1]) + 2 * numbers
        items[:, FaceItem.IS_IN_LANES : FaceItem.STARTS] = in_lanes
        pairing.fill_record_starts(pairs, self.record_starts, items, int(FaceItem.STARTS))
        work = Work(items, self._room.holding(f"cuts of {name}", cuts))
        return Batches(work, pairs[:, pairing.FACE].copy(), pairs[:, pairing.NODE])

    def spare_lanes(self) -> Work:
        """They have no faces, so they get copies of the last slot's fluxes before their block is updated."""
        starts, sweep, items, tiles = self.record_starts, self._sweep, [], []
        for used, padded in zip(self._slots.used, self._slots.padded[1:], strict=True):
            for slot in range(used, padded):
                for offset in range(0, sweep.page, sweep.side_step):
                    items.append((starts[used - 1] + offset, starts[slot] + offset))
                    tiles.append(self._updated[slot // self._lanes])
        order, cuts = self._sorted(np.array(tiles, dtype=np.int64))
        return self._work("spare lanes", np.reshape(items, (-1, 2))[order], cuts)

    def sends(self) -> Work:
        """From the records at the cut to a message."""
        sweep, counts = self._sweep, self._slots.counts[self._sweep.cut_elements]
        slots = runs(self._slots.firsts[sweep.cut_elements], counts)
        origins = self.record_starts[slots] + np.repeat(sweep.cut_offsets, counts)
        items = np.column_stack([origins, sweep.layout.record * np.arange(len(slots))])
        return self._work("sends", items, np.minimum(self._edges, 1) * len(items))
