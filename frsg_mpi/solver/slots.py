"""Where elements lie in blocks and lanes, and the batches of faces that suit that.

A row is one side of a whole block. A batch that takes a row in the order of its lanes uses it in place.
"""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.parts import Part
from frsg_mpi.solver.blocks import in_lanes


class Slots:
    """Blocks are counted shape by shape. Sides from `first_ghost` on are the far sides of the cut faces."""

    def __init__(self, part: Part, lanes: int) -> None:
        self.lanes, self.counts = lanes, [len(cells) for cells in part.cells]
        self.first_blocks = np.cumsum([0, *(-(-count // lanes) for count in self.counts)])
        self._slots = np.concatenate(
            [first * lanes + np.arange(count) for first, count in zip(self.first_blocks, self.counts, strict=False)]
        )
        self.first_ghost = SIDES * len(self._slots)
        sweep = part.sweep[self._slots % lanes == 0]
        self.turns = np.argsort(np.argsort(sweep, kind="stable")) - (sweep < 0).sum()  # of blocks; negative at a cut

    def places(self, sides: Array) -> tuple[Array, Array]:
        """The block and the lane of each side; for a ghost, those of the first element."""
        return np.divmod(self._slots[np.where(sides < self.first_ghost, sides // SIDES, 0)], self.lanes)

    def blocks(self, sides: Array) -> Array:
        return self.places(sides)[0]

    def _rows(self, sides: Array) -> Array:
        return self.blocks(sides) * SIDES + sides % SIDES

    def batches_in_turn(self, faces: Array) -> Array:
        """(batches, lanes, 2): faces that become ready at about the same time."""
        order = np.argsort(self.turns[self.blocks(faces)].max(axis=1), kind="stable")
        return faces[order[in_lanes(len(faces), self.lanes)]]

    def batches_by_rows(self, faces: Array) -> Array:
        """The same, but first the rows of left sides, and then those of right sides, each get a batch."""
        whole = []
        for end in (0, 1):
            rows = self._rows(faces[:, end])
            order = np.lexsort([self.places(faces[:, end])[1], rows])
            is_whole = np.bincount(rows)[rows[order]] == self.lanes
            whole.append(faces[order[is_whole]].reshape(-1, self.lanes, 2))
            faces = faces[order[~is_whole]]
        batches = np.concatenate([*whole, self.batches_in_turn(faces)])
        return batches[np.argsort(self.turns[self.blocks(batches)].max(axis=(1, 2), initial=0), kind="stable")]

    def rows_in_place(self, batches: Array) -> Array:
        """(blocks, SIDES): whether one of these batches takes the row in the order of its lanes."""
        rows, lanes = self._rows(batches), self.places(batches)[1]
        is_row = ((rows == rows[:, :1]) & (lanes == np.arange(self.lanes)[:, None])).all(axis=1)
        return np.isin(np.arange(len(self.turns) * SIDES), rows[:, 0][is_row]).reshape(-1, SIDES)
