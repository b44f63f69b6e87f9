"""Solving a block system approximately, by multigrid on aggregates of rows.

Beyond its own rows, a level has one column for each cut face: whatever lies across it on the other rank. Aggregates
never span ranks, so one pattern of messages serves every level.
"""

from collections.abc import Callable
from math import ceil, log

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros
from frsg_mpi.compiler.programs import Arrays, Workshop
from frsg_mpi.parallel.world import World
from frsg_mpi.scheme.kernels import sparse
from frsg_mpi.scheme.steady.aggregation import aggregate, merged

COARSEST_ROWS = 40
ROWS_IN_A_GROUP = 5  # on average
Exchange = Callable[[Array], Array]  # from a row for each cut face, to the rows from across them


class Level:
    def __init__(self, count: int, pairs: Array, at_cuts: Array, variables: int, workshop: Workshop) -> None:
        """`pairs` is (2, n): rows and columns that have a block. `at_cuts` is the row at each cut face."""
        self.count, self.at_cuts, self.variables, self.workshop = count, at_cuts, variables, workshop
        self._width = count + len(at_cuts)
        self._keys = np.union1d(pairs[0] * self._width + pairs[1], np.arange(count) * (self._width + 1))
        self.rows, self.columns = np.divmod(self._keys, max(self._width, 1))
        lanes, own = workshop.lanes, np.arange(count)
        self.blocks = aligned_zeros(len(self._keys) + 1, variables, lanes)  # the last takes what is another rank's
        self.solution, self.right_side = aligned_zeros(self._width, lanes), aligned_zeros(count, lanes)
        self.diagonal = self.entries(own, own)
        self._arrays: Arrays = {
            "blocks": self.blocks,
            "columns": self.columns,
            "solution": self.solution,
            "right side": self.right_side,
            "inverses": aligned_zeros(count, variables, lanes),
            "identity": np.eye(variables, lanes),
        }
        firsts = np.searchsorted(self.rows, np.arange(count + 1))
        self._items = np.column_stack([own, firsts[:-1], np.diff(firsts), own])
        self.invert = self._job(sparse.invert_diagonal, np.column_stack([own, self.diagonal]))
        self.relax = self._job(sparse.relax, np.vstack([self._items, self._items[::-1]]))

    def start_blocks(self, diagonal: Array) -> None:
        """A multiple of the identity in each row."""
        self.blocks[:] = 0.0
        self.blocks.reshape(len(self.blocks), -1)[self.diagonal, :: self.workshop.lanes + 1] = diagonal[:, None]

    def entries(self, rows: Array, columns: Array) -> Array:
        return np.where(rows < self.count, np.searchsorted(self._keys, rows * self._width + columns), len(self._keys))

    def _job(self, kernel: Callable[..., None], items: Array, **arrays: Array) -> Callable[[], None]:
        named = {name.replace("_", " "): array for name, array in arrays.items()}
        return self.workshop.job(kernel, (self.variables,), {**self._arrays, **named}, items)

    def coarsened(self, groups: Array) -> "Level":
        """The level whose rows are these groups; each of its blocks is the sum of those that it stands for."""
        count = int(groups.max(initial=-1)) + 1
        places = np.append(groups, count + np.arange(len(self.at_cuts)))
        pairs = places[np.array([self.rows, self.columns])]
        coarse = Level(count, pairs, groups[self.at_cuts], self.variables, self.workshop)
        items = np.column_stack([self._items[:, : sparse.RowItem.COARSE_ROW], groups])
        self.restrict = self._job(sparse.restrict, items, coarse_right_side=coarse.right_side)
        sums = np.column_stack([np.arange(len(self.rows)), coarse.entries(*pairs)])
        self.sum_blocks = self._job(sparse.accumulate, sums, origin=self.blocks, destination=coarse.blocks)
        both = {"origin": coarse.solution, "destination": self.solution}
        self.prolong = self.workshop.job(
            sparse.accumulate, (1,), both, np.column_stack([groups, np.arange(self.count)])
        )
        return coarse


class Multigrid:
    """Collective. Fill the finest level's blocks and prepare; then fill its right side and solve."""

    def __init__(self, finest: Level, links: Array, strengths: Array, exchange: Exchange | None, world: World) -> None:
        """`links` joins this rank's own rows, each in both directions."""
        self.levels, self._exchange = [finest], exchange
        most = max(world.gather_all(finest.count))
        for _ in range(ceil(log(max(most / COARSEST_ROWS, 1), ROWS_IN_A_GROUP))):
            groups = aggregate(self.levels[-1].count, links, strengths)
            self.levels.append(self.levels[-1].coarsened(groups))
            links, strengths = merged(groups[links], strengths)

    def prepare(self) -> None:
        for fine, coarse in zip(self.levels, self.levels[1:], strict=False):
            coarse.blocks[:] = 0.0
            fine.sum_blocks()
        for level in self.levels:
            level.invert()

    def solve(self) -> Array:
        """One cycle. The matrix is itself only an approximation, so a second gains nothing."""
        finest = self.levels[0]
        finest.solution[:] = 0.0
        self._cycle(0)
        return finest.solution[: finest.count]

    def _cycle(self, depth: int) -> None:
        level = self.levels[depth]
        self._smooth(level)
        if depth + 1 < len(self.levels):
            coarse = self.levels[depth + 1]
            coarse.right_side[:] = 0.0
            coarse.solution[:] = 0.0
            level.restrict()
            for _ in range(2):
                self._cycle(depth + 1)
            level.prolong()
            self._share(level)
        self._smooth(level)

    def _smooth(self, level: Level) -> None:
        level.relax()
        self._share(level)

    def _share(self, level: Level) -> None:
        if self._exchange:
            level.solution[level.count :] = self._exchange(level.solution[level.at_cuts])
