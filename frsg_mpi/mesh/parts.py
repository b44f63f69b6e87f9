"""One rank's share of the mesh."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.crossings import Crossings
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.order import sweep_order


@dataclass(frozen=True)
class Cuts:
    """Sides whose partner is on another rank, in an order on which both ranks agree."""

    sides: Array
    ranks: Array
    is_left: Array


@dataclass(frozen=True)
class Part:
    """Elements are numbered shape by shape: those in matching groups, those at a cut, then the rest along the curve.

    The left side of a face is the one with the lower number in the whole mesh, whatever the partition.
    """

    cells: list[Cells]  # one for each shape of the whole mesh, even if this rank has none
    rows: list[Array]  # their places in the file, among the elements of their shape
    sweep: Array  # rises in the order in which elements are worked on, and is −1 at a cut
    faces: Array  # (faces, 2): the left and the right side
    cuts: Cuts
    boundaries: dict[str, Array]  # sides, by the name of their condition
    groups: dict[str, Array]  # sides, by any name that a monitor asks for
    is_cartesian: bool  # whether all quads or lines of the whole mesh are boxes along the axes
    inflows: dict[str, Array]  # a side of the element that each pours into, if this rank has it
    dykes: Crossings | None


class Dealer:
    """Makes each rank's part, in time proportional to its size."""

    def __init__(
        self,
        cells: list[Cells],
        partners: Array,
        owners: Array,
        boundaries: dict[str, Array],
        groups: dict[str, Array],
        groups_lattices: bool = True,
        inflows: dict[str, Array] | None = None,
        dykes: Crossings | None = None,
    ) -> None:
        self.inflows, self.dykes = inflows or {}, dykes
        self.cells, self.partners, self.owners = cells, partners.reshape(-1, SIDES), owners
        self.boundaries, self.groups = boundaries, groups
        self.is_cartesian = any(group.are_boxes() for group in cells)
        self.firsts = np.cumsum([0, *map(len, cells)])
        self.is_cut = (self.partners >= 0) & (owners[self.partners // SIDES] != owners[:, None])
        self.sweep, is_grouped = sweep_order(cells, self.partners, self.is_cut, groups_lattices)
        shapes = np.repeat(np.arange(len(cells)), np.diff(self.firsts))
        self.order = np.lexsort([self.sweep, ~is_grouped, shapes, owners])
        self.sorted_owners = owners[self.order]
        firsts = np.searchsorted(self.sorted_owners, np.arange(owners.max() + 1))
        self.shifts = np.empty_like(self.order)  # from an element's number in the mesh to that in its part
        self.shifts[self.order] = np.arange(len(owners)) - firsts[self.sorted_owners] - self.order

    def _local_sides(self, sides: Array) -> Array:
        return sides + SIDES * self.shifts.take(sides // SIDES)

    def _owned(self, named: dict[str, Array], rank: int) -> dict[str, Array]:
        return {name: self._local_sides(sides[self.owners[sides // SIDES] == rank]) for name, sides in named.items()}

    def _owned_dykes(self, rank: int) -> Crossings | None:
        if self.dykes is None:
            return None
        own = self.dykes[self.owners[self.dykes.sides // SIDES] == rank]
        return replace(own, sides=self._local_sides(own.sides))

    def __call__(self, rank: int) -> Part:
        elements = self.order[slice(*np.searchsorted(self.sorted_owners, [rank, rank + 1]))]
        rows = [elements[(elements >= start) & (elements < stop)] - start for start, stop in pairwise(self.firsts)]
        sides, partners, is_cut = (
            elements[:, None] * SIDES + np.arange(SIDES),
            self.partners.take(elements, axis=0),
            self.is_cut.take(elements, axis=0),
        )
        left = np.flatnonzero((partners > sides) & ~is_cut)
        near, far = sides[is_cut], partners[is_cut]
        agreed = np.lexsort([np.minimum(near, far), self.owners[far // SIDES]])
        return Part(
            cells=[group[chosen] for group, chosen in zip(self.cells, rows, strict=True)],
            rows=rows,
            sweep=self.sweep[elements],
            faces=np.column_stack([left, self._local_sides(partners.take(left))]),
            cuts=Cuts(self._local_sides(near[agreed]), self.owners[far[agreed] // SIDES], (near < far)[agreed]),
            boundaries=self._owned(self.boundaries, rank),
            groups=self._owned(self.groups, rank),
            is_cartesian=self.is_cartesian,
            inflows=self._owned(self.inflows, rank),
            dykes=self._owned_dykes(rank),
        )
