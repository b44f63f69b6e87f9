"""Leaving out the blocks that are dry and have no wet neighbour. A stage would not change one bit of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.scheme.blocks import Blocks
from frsg_mpi.scheme.kernels.layout import BlockItem, FaceItem
from frsg_mpi.scheme.placement import Batches, Placement
from frsg_mpi.scheme.schedule import Work


@dataclass(frozen=True)
class _Choice:
    """Work that is rewritten in place, since the programs hold its addresses."""

    work: Work
    whole: Work
    blocks: Array  # (items, blocks that each touches)

    @staticmethod
    def of(work: Work, blocks: Array) -> "_Choice":
        return _Choice(work, Work(work.items.copy(), work.cuts.copy()), blocks)

    def keep_those_touching(self, marked: Array) -> Array:
        """Returns the blocks of the items that are kept."""
        kept = np.flatnonzero(marked[self.blocks].any(axis=1))
        self.work.items[: len(kept)] = self.whole.items[kept]
        self.work.cuts[:] = np.searchsorted(kept, self.whole.cuts)
        return self.blocks[kept]


class WetRegion:
    """The blocks that may hold water on any piece. They and their neighbours are worked on. It only ever grows."""

    def __init__(
        self,
        placement: Placement,
        all_blocks: Sequence[Blocks],
        traced: list[Work],
        updated: list[Work],
        faces: list[tuple[Batches, Work]],
        exposed: Array,
    ) -> None:
        """`exposed` are the sides through which water may come at any time."""
        self._all_blocks, self._firsts = all_blocks, placement.first_blocks
        self._traced, self._updated = self._block_choices(traced), self._block_choices(updated)
        self._faces = []
        for batches, work in faces:
            sides = batches.sides.reshape(len(batches.sides), 2 * placement.lanes)
            self._faces.append(_Choice.of(work, placement.blocks(sides)[work.items[:, FaceItem.BATCH]]))
        self._neighbours = placement.blocks(placement.inner.sides).reshape(-1, 2)
        self._is_inside = np.zeros(self._firsts[-1], dtype=bool)
        self._is_inside[placement.blocks(exposed)] = True
        self._rim: list[Array] | None = None  # for each shape, the blocks that water reaches next

    def _block_choices(self, works: list[Work]) -> list[_Choice]:
        pairs = zip(works, self._firsts, strict=False)
        return [_Choice.of(work, first + work.items[:, [BlockItem.BLOCK]]) for work, first in pairs]

    def forget_rim(self) -> None:
        """After the state was changed from outside, so that water may be anywhere."""
        self._rim = None

    def follow(self, register: str) -> None:
        """Before a stage that starts from this register."""
        if self._rim is None:
            self._survey(register)
            return
        for blocks, rim in zip(self._all_blocks, self._rim, strict=True):
            if len(rim) and blocks.stored[register][:, rim, 0].any():
                self._grow(register, self._rim)
                return

    def _survey(self, register: str) -> None:
        self._grow(register, [np.arange(blocks.count) for blocks in self._all_blocks])
        for blocks, is_inside in zip(self._all_blocks, self._by_shape(self._is_inside), strict=True):
            for name in blocks.stored.keys() & {"next", "anchor"}:
                blocks.stored[name][:, ~is_inside] = blocks.stored["state"][:, ~is_inside]

    def _grow(self, register: str, candidates: list[Array]) -> None:
        """By the wet ones among some blocks, and by a layer more, so that this is seldom needed."""
        is_wet = np.zeros_like(self._is_inside)
        for blocks, own, numbers in zip(self._all_blocks, self._by_shape(is_wet), candidates, strict=True):
            own[numbers] = blocks.stored[register][:, :, 0][:, numbers].any(axis=(0, 2, 3, 4))
        self._is_inside |= self._with_neighbours(is_wet)
        is_updated = self._with_neighbours(self._is_inside)
        is_traced = is_updated.copy()
        for choice in self._faces:
            is_traced[choice.keep_those_touching(is_updated)] = True
        for traced, updated in zip(self._traced, self._updated, strict=True):
            traced.keep_those_touching(is_traced)
            updated.keep_those_touching(is_updated)
        self._rim = [np.flatnonzero(own) for own in self._by_shape(is_updated & ~self._is_inside)]

    def _with_neighbours(self, marked: Array) -> Array:
        result = marked.copy()
        result[self._neighbours[marked[self._neighbours[:, ::-1]]]] = True
        return result

    def _by_shape(self, values: Array) -> list[Array]:
        return np.split(values, self._firsts[1:-1])
