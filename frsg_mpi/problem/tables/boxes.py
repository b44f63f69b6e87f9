"""Finding the boxes that hold a point, among many of very different sizes."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from frsg_mpi.arrays import Array, runs

FINEST = 29  # halvings of the whole extent; two such bin numbers fit in one integer


class BoxIndex:
    """Each box is entered on the grid whose bins are just over half as wide as it, and touches at most nine."""

    def __init__(self, corners: Array, margin: float) -> None:
        """Boxes around cells (cells, corners, 2), wider on each side by this share of their size."""
        widths = np.ptp(corners, axis=1).max(axis=1, keepdims=True)
        self._lows, self._highs = corners.min(axis=1) - margin * widths, corners.max(axis=1) + margin * widths
        self._origin = self._lows.min(axis=0)
        self._extent = float((self._highs - self._origin).max())
        shares = np.maximum((self._highs - self._lows).max(axis=1) / self._extent, 0.5**FINEST)
        levels = np.floor(-np.log2(shares)).astype(int) + 1
        self._grids = {int(level): self._entries(level, np.flatnonzero(levels == level)) for level in np.unique(levels)}

    def _bins(self, level: int, x: Array, y: Array) -> Array:
        places = (np.array([x, y]) - self._origin[:, None]) / self._extent * 2**level
        columns, rows = np.nan_to_num(places).clip(0, 2**level).astype(np.int64)
        return columns * (2**level + 1) + rows

    def _entries(self, level: int, boxes: Array) -> Array:
        """(2, entries): bins, rising, and a box in each."""
        lows, highs = self._lows[boxes].T, self._highs[boxes].T
        x_places, y_places = np.stack([lows, (lows + highs) / 2, highs], axis=1)
        bins = np.concatenate([self._bins(level, x, y) for x, y in product(x_places, y_places)])
        boxes = np.tile(boxes, 9)
        order = np.lexsort([boxes, bins])
        entries = np.array([bins[order], boxes[order]])
        return entries[:, np.append(True, np.diff(entries).any(axis=0))]

    def pairs(self, points: Array) -> tuple[Array, Array]:
        """The numbers of a point, and of a box that holds it."""
        asked, boxes = map(np.concatenate, zip(*self._candidates(points), strict=True))
        for along, lows, highs in zip(points.T, self._lows.T, self._highs.T, strict=True):
            places = along[asked]
            is_held = (lows[boxes] <= places) & (places <= highs[boxes])
            asked, boxes = asked[is_held], boxes[is_held]
        return asked, boxes

    def _candidates(self, points: Array) -> Iterator[tuple[Array, Array]]:
        for level, (bins, boxes) in self._grids.items():
            wanted = self._bins(level, *points.T)
            firsts = np.searchsorted(bins, wanted, "left")
            counts = np.searchsorted(bins, wanted, "right") - firsts
            entries = runs(firsts, counts)
            yield np.repeat(np.arange(len(points)), counts), boxes[entries]
