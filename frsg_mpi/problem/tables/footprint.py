"""Where the mesh lies, and a grid that falls just short of it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from frsg_mpi.arrays import Array, runs
from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables.grid import Grid
from frsg_mpi.problem.tables.systems import describe_extents, in_degrees, looks_like_degrees

MOST_SAMPLES = 4_000_000  # along the mesh's boundary


@dataclass(frozen=True)
class Footprint:
    extents: Array  # (axes, 2): all that a run may ask for
    edges: Array  # (edges, ends, axes) of the boundary

    def overlaps(self, extents: Array) -> bool:
        return bool(((extents[:, 0] <= self.extents[:, 1]) & (self.extents[:, 0] <= extents[:, 1])).all())

    def refusal(self, extents: Array, is_speck: bool = False) -> InputError:
        """Of a file that lies elsewhere, or is a mere speck on the mesh."""
        if looks_like_degrees(extents) and (is_speck or not looks_like_degrees(self.extents)):
            return in_degrees(f", it seems ({describe_extents(extents)})")
        hint = ", which looks like degrees" if looks_like_degrees(self.extents) else ""
        return InputError(
            f"it covers {describe_extents(extents)}, and the mesh has {describe_extents(self.extents)}{hint}; "
            "give both in the same coordinates, in metres"
        )

    def along_boundary(self, spacing: float) -> Array:
        """(axes, points)"""
        lengths = np.linalg.norm(self.edges[:, 1] - self.edges[:, 0], axis=1)
        spacing = max(spacing, lengths.sum() / MOST_SAMPLES)
        counts = np.ceil(lengths / spacing).astype(int) + 2
        edges = np.repeat(np.arange(len(counts)), counts)
        shares = (runs(0 * counts, counts) / (counts[edges] - 1))[:, None]
        return (self.edges[edges, 0] * (1 - shares) + self.edges[edges, 1] * shares).T


def reaching_the_mesh(grid: Grid, footprint: Footprint) -> Grid:
    """The grid, continued by less than a cell where the mesh's boundary has no value. Holes inside it stay."""
    x, y, values, extents = grid.arrays
    sizes = np.array([np.diff(x).min(), np.diff(y).min()])
    points = footprint.along_boundary(sizes.min() / 4)
    is_near = ((points > (extents[:, 0] - sizes)[:, None]) & (points < (extents[:, 1] + sizes)[:, None])).all(axis=0)
    points = points[:, is_near & np.isnan(grid(list(points)))]
    if not points.size:
        return grid
    wider = np.column_stack([np.fmin(extents[:, 0], points.min(axis=1)), np.fmax(extents[:, 1], points.max(axis=1))])
    nearest = [np.searchsorted((axis[1:] + axis[:-1]) / 2, at) for axis, at in zip((x, y), points, strict=True)]
    filled, count = _with_rim_filled(values, nearest)
    gap = np.abs(wider - extents).max()
    result = Grid(x, y, filled, wider)
    result.system, result.account, result.doubts = grid.system, grid.account, grid.doubts
    if gap:
        result.account += f"; it ends {gap:.3g} short of the mesh, and its last values are used there"
    if count:
        result.account += f"; {count:,} void cell(s) on its rim take the mean of their neighbours"
    return result


def _with_rim_filled(values: Array, cells: list[Array]) -> tuple[Array, int]:
    """Fills the voids at and beside these cells that touch data and are open to the outside. Counts them too."""
    from scipy import ndimage

    padded = np.pad(values, 2, constant_values=np.nan)
    regions, _ = ndimage.label(np.isnan(padded))
    around = np.array(list(product((-1, 0, 1), repeat=2))).T[:, :, None]
    near = (np.unique(cells, axis=1)[:, None] + around).reshape(2, -1)
    near = np.unique(near.clip(0, np.array(values.shape)[:, None] - 1), axis=1) + 2
    voids = near[:, regions[tuple(near)] == regions[0, 0]]
    neighbours = padded[tuple(voids[:, None] + around)]
    touches_data = ~np.isnan(neighbours).all(axis=0)
    padded[tuple(voids[:, touches_data])] = np.nanmean(neighbours[:, touches_data], axis=0)
    return padded[2:-2, 2:-2].copy(), int(touches_data.sum())
