"""A table that is constant on each of some polygons, such as buildings or zones of roughness."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.problem.tables.libraries import gis_library
from frsg_mpi.problem.tables.table import Table

if TYPE_CHECKING:
    from shapely import STRtree


class Zones(Table):
    """A polygon includes its outline. Where several overlap, the last counts."""

    arguments = 2

    def __init__(self, points: Array, ring_starts: Array, polygon_starts: Array, values: Array) -> None:
        """`values` has one for each polygon, and then the one outside them all, or NaN."""
        self.arrays = points, ring_starts, polygon_starts, values
        self._values = values

    @cached_property
    def _tree(self) -> "STRtree":
        shapely, (points, *starts, _) = gis_library("shapely"), self.arrays
        return shapely.STRtree(shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, tuple(starts)))

    def _near(self, shapes: Array) -> tuple[Array, Array, Array]:
        """Pairs of a shape's number and a polygon's whose boxes meet, and those polygons, prepared for many tests."""
        asked, numbers = self._tree.query(shapes)
        polygons = self._tree.geometries[numbers]
        gis_library("shapely").prepare(polygons)
        return asked, numbers, polygons

    def __call__(self, points: Sequence[Array]) -> Array:
        shapely, (x, y) = gis_library("shapely"), points
        last = np.full(len(x), -1)
        for batch in batches(len(x), 1):
            asked, numbers, polygons = self._near(shapely.points(np.nan_to_num([x[batch], y[batch]]).T))
            is_inside = shapely.intersects_xy(polygons, x[batch][asked], y[batch][asked])
            np.maximum.at(last[batch], asked[is_inside], numbers[is_inside])
        return np.where(np.isnan(x) | np.isnan(y), np.nan, self._values[last])

    def bounds(self, lows: Sequence[Array], highs: Sequence[Array]) -> tuple[Array, Array, Array]:
        shapely = gis_library("shapely")
        starts, stops = np.clip([lows, highs], -1e150, 1e150)
        boxes = shapely.box(*starts, *np.maximum(stops, np.nextafter(starts, np.inf)))
        asked, numbers, polygons = self._near(boxes)
        covers = shapely.covers(polygons, boxes[asked])
        base = np.full(len(boxes), -1)  # the last polygon that covers the whole box hides those before it
        np.maximum.at(base, asked[covers], numbers[covers])
        shows = (numbers > base[asked]) & shapely.intersects(polygons, boxes[asked])
        low, high = self._values[base], self._values[base]
        np.fmin.at(low, asked[shows], self._values[numbers[shows]])
        np.fmax.at(high, asked[shows], self._values[numbers[shows]])
        return low, high, np.where(low < high, np.inf, 0.0)

    def why_missing(self, point: Sequence[float]) -> str:
        return "is in none of the file's polygons; give the value there with outside, beside file"
