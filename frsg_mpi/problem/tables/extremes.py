"""The lowest and the highest value in ranges of an array, at a cost that does not grow with the range."""

from itertools import product

import numpy as np

from frsg_mpi.arrays import Array

BLOCKS_ACROSS = 4  # a rectangle is covered by up to this many blocks along each axis


class Extremes:
    """Pyramids of minima and maxima over blocks of 1, 2, 4, ... entries a side. NaN is passed over."""

    def __init__(self, lows: Array, highs: Array) -> None:
        self._levels = [(lows, highs)]
        while lows.size > 1:
            for axis in reversed(range(lows.ndim)):
                pairs = np.arange(0, lows.shape[axis], 2)
                lows, highs = np.fmin.reduceat(lows, pairs, axis), np.fmax.reduceat(highs, pairs, axis)
            self._levels.append((lows, highs))

    @property
    def whole_range(self) -> float:
        lows, highs = self._levels[-1]
        return highs.item() - lows.item()

    def in_intervals(self, starts: Array, stops: Array) -> tuple[Array, Array]:
        """Exactly those of a vector's entries from each start to before its stop; NaN if there are none."""
        low, high = np.full((2, len(starts)), np.nan)
        starts, stops = starts.copy(), stops.copy()
        for lows, highs in self._levels:
            # An entry at either end whose partner in the next level lies outside is taken now.
            early = np.flatnonzero((starts < stops) & (starts % 2 == 1))
            late = np.flatnonzero((starts < stops) & (stops % 2 == 1))
            for chosen, entries in ((early, starts[early]), (late, stops[late] - 1)):
                low[chosen] = np.fmin(low[chosen], lows[entries])
                high[chosen] = np.fmax(high[chosen], highs[entries])
            starts, stops = (starts + 1) // 2, stops // 2
        return low, high

    def around_rectangles(self, firsts: Array, lasts: Array) -> tuple[Array, Array]:
        """Those of blocks that cover each rectangle of a matrix. The corners (2, rectangles) are included."""
        low, high = np.full((2, firsts.shape[1]), np.nan)
        spans = np.maximum((lasts - firsts).max(axis=0) / (BLOCKS_ACROSS - 1), 1)
        levels = np.ceil(np.log2(spans)).astype(int)
        for level in np.unique(levels):
            chosen, (lows, highs) = levels == level, self._levels[level]
            first, last = firsts[:, chosen] >> level, lasts[:, chosen] >> level
            blocks = [
                (np.minimum(first[0] + i, last[0]), np.minimum(first[1] + j, last[1]))
                for i, j in product(range(BLOCKS_ACROSS), repeat=2)
            ]
            low[chosen] = np.fmin.reduce([lows[block] for block in blocks])
            high[chosen] = np.fmax.reduce([highs[block] for block in blocks])
        return low, high
