"""A table of two arguments on a rectangular grid: bilinear between its points."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables import voids
from frsg_mpi.problem.tables.extremes import Extremes
from frsg_mpi.problem.tables.systems import describe_extents, looks_like_degrees
from frsg_mpi.problem.tables.table import Table, describe_range, noise_level, round_off

MOST_CELLS = 100_000_000
CLIFF = 10.0  # a rise over a run that no terrain has from end to end
LARGE_FEATURE = 0.25  # of the range of the values; a mesh that misses less is merely coarser than its data
NOISE_WIDTH = 14.0  # deviations: the range of many millions of noisy values
CELLS_IN_A_TURN = 2.0


def surface_turns(ranges: Array, feature: float, cells: Array) -> Array:
    """A box is rough while it holds a large feature, and several cells across."""
    return np.minimum(np.nan_to_num(ranges) / max(feature, 1e-300), cells / CELLS_IN_A_TURN)


class Grid(Table):
    arguments = 2

    def __init__(self, x: Array, y: Array, values: Array, extents: Array) -> None:
        """`values` is (x, y), with NaN for no data. `extents` (axes, 2) may add a rim, where the last values hold."""
        self.arrays = x, y, values, extents
        self._axes, self._values, self._extents = (x, y), values, extents
        self._slacks = [round_off(extent) for extent in extents]

    def __call__(self, points: Sequence[Array]) -> Array:
        return np.where(self._is_inside(points), self._interpolate(points), np.nan)

    def _is_inside(self, points: Sequence[Array]) -> Array:
        along = zip(points, self._extents, self._slacks, strict=True)
        return np.all([(low - slack <= at) & (at <= high + slack) for at, (low, high), slack in along], axis=0)

    def _cells(self, axis: int, wanted: Array) -> Array:
        return np.searchsorted(self._axes[axis][1:-1], wanted, "right")

    def _shares(self, axis: int, wanted: Array) -> tuple[Array, Array]:
        """The cell, and the weights (2, points) of its two ends."""
        cells, knots = self._cells(axis, wanted), self._axes[axis]
        share = np.clip((wanted - knots[cells]) / (knots[cells + 1] - knots[cells]), 0, 1)
        return cells, np.array([1 - share, share])

    def _interpolate(self, points: Sequence[Array]) -> Array:
        (i, along_x), (j, along_y) = self._shares(0, points[0]), self._shares(1, points[1])
        corners = np.array([[self._values[i + a, j + b] for b in (0, 1)] for a in (0, 1)])
        # By differences, so that level ground is level to the last bit.
        sides = corners[0] + along_x[1] * (corners[1] - corners[0])
        result = sides[0] + along_y[1] * (sides[1] - sides[0])
        if (gaps := np.isnan(result)).any():
            result[gaps] = _beside_gaps(corners[..., gaps], along_x[:, gaps], along_y[:, gaps])
        return result

    def why_missing(self, point: Sequence[float]) -> str:
        if self._is_inside([np.array(value) for value in point]):
            return "is in a void, a cell that the file marks as NODATA; fill it in, or keep the mesh clear of it"
        is_in_degrees = looks_like_degrees(self._extents) and not looks_like_degrees(np.reshape(point, (2, 1)))
        return (
            f"is outside the data, which cover {describe_extents(self._extents)}; "
            f"give data that cover the mesh, in the mesh's coordinates{' and not in degrees' * is_in_degrees}"
        )

    def bounds(self, lows: Sequence[Array], highs: Sequence[Array]) -> tuple[Array, Array, Array]:
        firsts = np.array([self._cells(axis, lows[axis]) for axis in (0, 1)])
        lasts = np.array([self._cells(axis, highs[axis]) for axis in (0, 1)])
        low, high = self._extremes.around_rectangles(firsts, lasts + 1)
        crossed = (lasts - firsts).max(axis=0)
        small = np.flatnonzero(crossed <= 1)
        values = self._at_crossings([row[small] for row in lows], [row[small] for row in highs], lasts[:, small])
        is_whole = ~np.isnan(values).any(axis=0)
        low[small[is_whole]], high[small[is_whole]] = values.min(axis=0)[is_whole], values.max(axis=0)[is_whole]
        return low, high, surface_turns(high - low, self._feature, crossed)

    def _at_crossings(self, lows: Sequence[Array], highs: Sequence[Array], lasts: Array) -> Array:
        """(9, boxes): a box that at most one grid line crosses each way has its extremes at these points."""
        lines = [
            (low, np.clip(knots[last], low, high), high)
            for knots, low, high, last in zip(self._axes, lows, highs, lasts, strict=True)
        ]
        return np.array([self._interpolate(point) for point in product(*lines)])

    @cached_property
    def _extremes(self) -> Extremes:
        return Extremes(self._values, self._values)

    @cached_property
    def _feature(self) -> float:
        some_rows = self._values[:: max(1, len(self._values) // 64)]
        return max(LARGE_FEATURE * self._extremes.whole_range, NOISE_WIDTH * noise_level(some_rows))


def check_cell_count(cells: int, where: str = "") -> None:
    if cells > MOST_CELLS:
        raise InputError(f"it has {cells:,} cells{where}, and {MOST_CELLS:,} is the limit; crop it, or coarsen it")


def raster_grid(
    values: Array, corner: Array, sizes: Array, declares_voids: bool, scale: float = 1.0, offset: float = 0.0
) -> Grid:
    """From cells (x, y) that rise from the lower left corner. Each value holds at its cell's centre."""
    values[voids.is_no_number(values)] = np.nan
    if not declares_voids:
        values[voids.is_mark(values, *voids.SURE_MARKS)] = np.nan
    lowest = np.fmin.reduce(values, axis=None, keepdims=True)
    if (scale, offset) != (1, 0):
        values = scale * values + offset
    counts = np.maximum(values.shape, 2)
    x, y = (start + size * (np.arange(count) + 0.5) for start, size, count in zip(corner, sizes, counts, strict=True))
    extents = np.column_stack([corner, corner + sizes * values.shape])
    grid = Grid(x, y, np.ascontiguousarray(np.broadcast_to(values, counts)), extents)
    grid.account = f"{values.shape[0]:,} × {values.shape[1]:,} cells of width {sizes[0]:.4g}, {describe_range(values)}"
    if scale == 1 and voids.is_mark(lowest, *voids.SURE_MARKS, -999).any():
        grid.doubts = (f"has cells of {lowest.item():g}, which is not its NODATA value; if they are voids, make it so",)
    if _seems_in_degrees(values, extents):
        grid.doubts += (f"covers {describe_extents(extents)}, which looks like degrees; reproject it to metres",)
    return grid


def _seems_in_degrees(values: Array, extents: Array) -> bool:
    """Its corner is far from the origin for its size, and read as metres it would be steeper than any cliff."""
    width = np.ptp(extents, axis=1).max()
    if not looks_like_degrees(extents) or np.abs(extents[:, 0]).max() < width or np.isnan(values).all():
        return False
    return bool(np.nanmax(values) - np.nanmin(values) > CLIFF * width)


def _beside_gaps(corners: Array, along_x: Array, along_y: Array) -> Array:
    """A point whose nearest value exists lies in a cell with data, and takes the mean of the neighbours that exist."""
    exists = ~np.isnan(corners)
    is_nearest = (along_x[:, None] > 0.5 - 1e-6) & (along_y[None] > 0.5 - 1e-6)
    weights = along_x[:, None] * along_y[None] * exists
    totals = np.where((exists & is_nearest).any(axis=(0, 1)), weights.sum(axis=(0, 1)), np.nan)
    return (weights * np.nan_to_num(corners)).sum(axis=(0, 1)) / totals
