"""Statistics of a stored run as a GeoTIFF."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array, all_along, batches
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.locate import INSIDE, Places
from frsg_mpi.output.answers.ensemble import Ensemble
from frsg_mpi.output.results.export import statistics_of
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.problem.config.schema import Statistic
from frsg_mpi.problem.problem import PEAK
from frsg_mpi.problem.tables.boxes import BoxIndex
from frsg_mpi.problem.tables.libraries import gis_library
from frsg_mpi.problem.tables.systems import parsed_system

MOST_CELLS = 100_000_000
FILM = 1e-3  # metres, or this share of the run's heights if they are smaller: less water counts as dry
BULGE = 0.1  # of its size: how far a curved element may reach beyond its nodes


@dataclass(frozen=True)
class Raster:
    """North up, with square cells whose edges lie on multiples of their size."""

    left: float
    top: float
    cell: float
    columns: int
    rows: int

    def centres(self, rows: slice) -> Array:
        x = self.left + self.cell * (np.arange(self.columns) + 0.5)
        y = self.top - self.cell * (np.arange(rows.start, rows.stop) + 0.5)
        return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def raster_over(run: StoredRun, cell: float | None) -> Raster:
    if run.problem.dimension != 2:
        raise InputError("a map needs a 2D mesh; for this one write CSV, with --line")
    cell = _fitting_cell(run) if cell is None else cell
    if not 1e-100 < cell < 1e100:
        raise InputError("--cell: give the positive width of the map's cells")
    points = np.vstack([cells.coordinates.reshape(-1, 2) for cells in run.cells])
    first = np.floor(np.round(points.min(axis=0) / cell, 6))
    last = np.maximum(np.ceil(np.round(points.max(axis=0) / cell, 6)), first + 1)
    if (count := np.prod(last - first)) > MOST_CELLS:
        raise InputError(f"--cell {cell:g} gives {count:.3g} cells, and {MOST_CELLS:,} is the limit; raise it")
    columns, rows = map(int, last - first)
    return Raster(first[0] * cell, last[1] * cell, cell, columns, rows)


def _fitting_cell(run: StoredRun) -> float:
    """1, 2 or 5 times a power of ten, just below the usual distance between solution points."""
    areas = np.concatenate([cells.volumes() for cells in run.cells])
    spacing = np.sqrt(np.median(areas)) / (run.problem.case.scheme.degree + 1)
    decade = 10.0 ** np.floor(np.log10(spacing))
    return float(max(size for size in decade * np.array([0.5, 1, 2, 5]) if size <= spacing * (1 + 1e-9)))


def export_map(run: StoredRun, path: Path, raster: Raster, variable: str, asked: Sequence[Statistic]) -> bool:
    """A band for each statistic, the mean first. Returns whether the map has a coordinate system."""
    rasterio = gis_library("rasterio")
    names = list(statistics_of(Ensemble.empty(run.problem), [variable], asked))
    system = parsed_system(run.problem.data.system) if run.problem.data.system else None
    transform = rasterio.Affine(raster.cell, 0, raster.left, 0, -raster.cell, raster.top)
    layout = {"width": raster.columns, "height": raster.rows, "count": len(names), "dtype": "float64"}
    options = {"driver": "GTiff", "compress": "deflate", "bigtiff": "if_safer", "photometric": "minisblack"}
    # GDAL only logs a write that fails, so Python does the writing.
    with rasterio.MemoryFile() as memory:
        with memory.open(crs=system, transform=transform, nodata=np.nan, **layout, **options) as bands:
            bands.descriptions = names
            bands.update_tags(time=run.snapshot.clock.time)
            for rows, values in _strips(run, raster, variable, asked):
                bands.write(values, window=((rows.start, rows.stop), (0, raster.columns)))
        path.write_bytes(memory.getbuffer())
    return system is not None


def _strips(run: StoredRun, raster: Raster, variable: str, asked: Sequence[Statistic]) -> Iterator[tuple[slice, Array]]:
    """Some rows at a time, and their values (bands, rows, columns)."""

    def bands(ensemble: Ensemble) -> Array:
        values = np.array(list(statistics_of(ensemble, [variable], asked).values()))
        return np.where(_stays_dry(ensemble, variable), np.nan, values)

    indices = [BoxIndex(cells.coordinates, BULGE if cells.order > 1 else INSIDE) for cells in run.cells]
    is_on_mesh = False
    for rows in batches(raster.rows, raster.columns):
        places = _places_inside(run, raster.centres(rows), indices)
        is_on_mesh |= bool((places.groups >= 0).any())
        yield rows, run.ask(places, bands).reshape(-1, rows.stop - rows.start, raster.columns)
    if not is_on_mesh:
        raise InputError(f"--cell {raster.cell:g}: no cell's centre lies on the mesh; lower it")


def _places_inside(run: StoredRun, points: Array, indices: list[BoxIndex]) -> Places:
    """The locator is slow to give up on a point, and accepts one just outside; a map has many of both."""
    near = np.unique(np.concatenate([index.pairs(points)[0] for index in indices]))
    found = run.locate(points[near])
    for group, cells in enumerate(run.cells):
        found.groups[(found.groups == group) & (cells.shape.distance_outside(found.reference) > 1e-6)] = -1
    places = Places(np.full(len(points), -1), np.zeros(len(points), dtype=int), np.zeros_like(points))
    places.groups[near], places.rows[near], places.reference[near] = found.groups, found.rows, found.reference
    return places


def _stays_dry(ensemble: Ensemble, variable: str) -> Array:
    """Where a level of the water is only that of the ground, in every realization."""
    problem, name = ensemble.problem, ensemble.problem.variable(variable)
    if not problem.terrain or name.removeprefix(PEAK) != "surface":
        return np.zeros(len(ensemble.points), dtype=bool)
    if name != "surface" and "height" in problem.peak_names:
        depths = ensemble.samples(f"{PEAK}height")
    else:
        depths = ensemble.samples(name) - ensemble.samples("surface") + ensemble.samples("height")
    return all_along(depths <= FILM * min(1.0, ensemble.setting.scales[0]), 1)
