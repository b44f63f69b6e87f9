"""Where a finer mesh is worth its cost. In a steady flow the error is made where it shows, or just upstream."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.physics.equation import AXES
from frsg_mpi.problem.expressions.parser import LONGEST

HALVINGS = 7  # of the mesh, into zones
LEAST_CELLS = 2
DEEPEST = 3  # levels in a region
WORTHWHILE = 0.65  # of the elements of a mesh that is fine everywhere; a region's rim costs, and so does a lost lattice

Box = list[list[float]]  # its lowest corner, and its highest


@dataclass(frozen=True)
class Zone:
    box: Box
    cells: float  # of the mesh as it is given
    cuts: float  # of each of those, along an axis
    error: float  # as a share of the whole


@dataclass(frozen=True)
class Focus:
    """The cells in some boxes are halved `depth` times more than the others."""

    boxes: list[Box]
    depth: int
    share: float  # of the elements that halving all would give

    @property
    def formula(self) -> str:
        def inside(box: Box) -> str:
            return " and ".join(f"{low!r} < {axis} < {high!r}" for axis, low, high in zip(AXES, *box, strict=False))

        return " or ".join(map(inside, self.boxes))

    def holds(self, points: Array) -> Array:
        return np.any([((low < points) & (points < high)).all(axis=1) for low, high in np.array(self.boxes)], axis=0)


def zones_of(cells: list[Cells], densities: Array, cuts: int, focus: Focus | None) -> list[Zone]:
    """Each has about as many of the given mesh's cells, which this one has cut. `densities` are the error's means."""
    corners = np.concatenate([np.stack([own.coordinates.min(axis=1), own.coordinates.max(axis=1)], 1) for own in cells])
    centres, errors = corners.mean(axis=1), densities * np.concatenate([own.volumes() for own in cells])
    own_cuts = cuts / np.where(focus.holds(centres), 1, 2**focus.depth) if focus else np.full(len(centres), cuts)
    dimension, total, zones = centres.shape[1], errors.sum() or 1.0, []
    parts = (1 / own_cuts) ** dimension  # of a given cell
    for members in _halved(np.arange(len(centres)), centres, parts, HALVINGS):
        box = _rounded(corners[members, 0].min(axis=0), corners[members, 1].max(axis=0))
        count = float(parts[members].sum())
        zones.append(Zone(box, count, (len(members) / count) ** (1 / dimension), float(errors[members].sum() / total)))
    return zones


def _rounded(low: Array, high: Array) -> Box:
    """Outward, to two or three digits of its size, which keeps a formula short."""
    digits = 1 - np.floor(np.log10(high - low)).astype(int)
    corners = np.array([np.floor(low * 10.0**digits + 1e-6), np.ceil(high * 10.0**digits - 1e-6)]) / 10.0**digits
    return [list(map(round, corner, as_list(digits))) for corner in as_list(corners)]


def _halved(members: Array, centres: Array, parts: Array, times: int) -> list[Array]:
    """A region is made of the given cells, so no zone may be smaller than a few of them."""
    if not times or parts[members].sum() < 2 * LEAST_CELLS:
        return [members]
    own = centres[members]
    members = members[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    middle = np.searchsorted(np.cumsum(parts[members]), parts[members].sum() / 2) + 1
    return [zone for half in np.split(members, [middle]) for zone in _halved(half, centres, parts, times - 1)]


def cheapest_focus(zones: list[Zone], cuts: int, order: float, allowed: float) -> tuple[int, Focus | None]:
    """The finest cuts, no fewer than the given ones, and where. The foreseen error is at most `allowed`, as a share of
    the present one. Without a focus if it would save little."""
    cells, present, errors = np.array([(zone.cells, zone.cuts, zone.error) for zone in zones]).T
    uncut, dimension = errors * present**order, len(zones[0].box[0])
    worst_first = np.argsort(-uncut / cells, kind="stable")
    inside, count = np.cumsum(uncut[worst_first]), np.cumsum(cells[worst_first]) / cells.sum()
    choices: list[tuple[float, int, Focus | None]] = [(WORTHWHILE * cuts ** (dimension + 1), cuts, None)]
    for depth in range(1, min(DEEPEST, cuts.bit_length() - 1) + 1):
        finest = ceil(cuts / 2**depth) << depth
        foreseen = (inside + (inside[-1] - inside) * 2 ** (depth * order)) / finest**order
        last = min(int(np.searchsorted(-foreseen, -allowed)), len(zones) - 1)
        share = float(count[last] + (1 - count[last]) / 2 ** (depth * dimension))
        focus = Focus([zones[number].box for number in sorted(worst_first[: last + 1])], depth, share)
        if len(focus.formula) <= LONGEST:
            choices.append((share * finest ** (dimension + 1), finest, focus))
    return min(choices, key=lambda choice: choice[0])[1:]
