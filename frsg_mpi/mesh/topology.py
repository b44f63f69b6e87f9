"""Which sides meet: through shared nodes, duplicated points, or a periodic translation."""

import copy
from collections.abc import Iterable

import numpy as np

from frsg_mpi.arrays import Array, format_point
from frsg_mpi.errors import InputError, choose, simplified
from frsg_mpi.mesh.cells import SIDES, Mesh
from frsg_mpi.mesh.rim import COINCIDENT, THIN, components, search_tree, thicknesses
from frsg_mpi.mesh.seams import check_seams

OPEN, ABSENT = -1, -2
PERIODIC = 1e-4  # of a side's length


class Topology:
    """`partners` holds the side that each side meets, or OPEN on the boundary. `groups` holds open sides by name."""

    def __init__(self, mesh: Mesh, walls: Iterable[str] = (), may_have_seams: bool = True) -> None:
        """Coincident edges are joined, unless their group is among `walls`: then they are a thin plate."""
        self.mesh, self.side_nodes = mesh, mesh.side_nodes()
        self.partners = np.where(self.side_nodes[:, 0] < 0, ABSENT, OPEN)
        self._join_shared()
        self.groups = self._find_groups()
        if may_have_seams:
            self._weld(walls)
        self.groups = self._still_open(self.groups)
        self.periodic: list[str] = []
        self.periodic_sides: Array = np.arange(0)

    def _weld(self, walls: Iterable[str]) -> None:
        named = np.concatenate([np.empty(0, int), *(sides for name in walls for sides in self._called(name))])
        candidates = np.setdiff1d(self.open_sides, named)
        self._join_coincident(candidates)
        welded = self.side_nodes[candidates[self.partners[candidates] != OPEN]]
        check_seams(self.mesh, self.side_nodes, self.partners, self.open_sides, named, welded)

    def of_refined(self, mesh: Mesh, partners: Array, origins: Array) -> "Topology":
        """That of a finer mesh. `origins` holds the side of this one on which each of its faces lies, if any."""
        finer = copy.copy(self)
        finer.mesh, finer.side_nodes, finer.partners = mesh, mesh.side_nodes(), partners
        sides = finer.open_sides
        finer.groups = {name: sides[np.isin(origins[sides], members)] for name, members in self.groups.items()}
        finer.periodic_sides = np.flatnonzero(np.isin(origins, self.periodic_sides))
        return finer

    @property
    def open_sides(self) -> Array:
        return np.flatnonzero(self.partners == OPEN)

    def places(self, sides: Array) -> Array:
        """(sides, nodes, dimension)"""
        return self.mesh.places(self.side_nodes[sides])

    def find(self, name: str) -> str:
        """The group with this name or number."""
        return choose("boundary", name if name in self.groups else self.mesh.aliases.get(name, name), self.groups)

    def _called(self, name: str) -> list[Array]:
        """As in `find`, a name goes before a number, and the exact spelling before a like one."""
        present = {group: sides for group, sides in self.groups.items() if len(sides)}
        name = name if name in present else self.mesh.aliases.get(name, name)
        if name in present:
            return [present[name]]
        return [sides for group, sides in present.items() if simplified(group) == simplified(name)]

    def _keys(self, edges: Array) -> Array:
        starts, ends = edges[:, 0], edges[:, -1]
        return np.minimum(starts, ends) * len(self.mesh.points) + np.maximum(starts, ends)

    def _lengths(self, sides: Array) -> Array:
        if self.mesh.dimension == 1:
            return np.ptp(self.mesh.points[next(iter(self.mesh.nodes.values()))[sides // SIDES], 0], axis=1)
        return np.linalg.norm(np.diff(self.places(sides), axis=1), axis=2).sum(axis=1)

    def _directions(self, sides: Array) -> Array:
        """Opposite for two sides that face each other."""
        return (
            (sides % SIDES - 0.5)[:, None]
            if self.mesh.dimension == 1
            else np.diff(self.places(sides)[:, [0, -1]], axis=1)[:, 0]
        )

    def _join(self, first: Array, second: Array) -> None:
        self._refuse_folds(first, second)
        self.partners[first], self.partners[second] = second, first

    def _refuse_folds(self, first: Array, second: Array) -> None:
        if (folded := (self._directions(first) * self._directions(second)).sum(axis=1) > 0).any():
            side, other = first[folded][0], second[folded][0]
            raise InputError(
                f"the mesh is tangled: {self.mesh.describe(other // SIDES)} overlaps its neighbour at "
                f"{self.mesh.describe_side(side)}; mend the mesh there"
            )

    def _refuse_third(self, side: int) -> None:
        raise InputError(f"three or more cells share {self.mesh.describe_side(side)}; remove the overlapping cells")

    def _join_shared(self) -> None:
        sides = self.open_sides
        keys = self._keys(self.side_nodes)[sides]
        order = np.argsort(keys, kind="stable")
        sides, keys = sides[order], keys[order]
        repeats = keys[1:] == keys[:-1]
        for side in sides[2:][repeats[1:] & repeats[:-1]][:1]:
            self._refuse_third(side)
        first, second = sides[:-1][repeats], sides[1:][repeats]
        starts = self.side_nodes[:, 0]
        start_alike = starts[first] == starts[second]  # the others run against each other, as they should
        self._refuse_folds(first[start_alike], second[start_alike])
        self.partners[first], self.partners[second] = second, first
        if self.mesh.order > 1:
            self._renumber(self._merged_nodes(first, second))

    def _join_coincident(self, sides: Array) -> None:
        if len(sides) < 2:
            return
        places, tolerance = self.places(sides), COINCIDENT * self._lengths(sides)
        distances, nearest = search_tree(places.mean(axis=1)).query(places.mean(axis=1), k=3)
        crowded = np.flatnonzero(distances[:, 2] < tolerance)
        for side in sides[crowded][distances[crowded, 2] < self._leeway(sides[crowded])][:1]:
            self._refuse_third(side)
        own = np.arange(len(sides))
        other = np.where(nearest[:, 0] == own, nearest[:, 1], nearest[:, 0])
        gaps = np.minimum(*(np.abs(places - places[other, ::step]).max(axis=(1, 2)) for step in (1, -1)))
        close = (gaps < tolerance) & (own < other)
        inexact = np.flatnonzero(close & (gaps > 0))
        offsets = places[inexact].mean(axis=1) - places[other[inexact]].mean(axis=1)
        close[inexact] = self._is_slight(offsets[:, None], sides[inexact], sides[other[inexact]])
        if close.any():
            self._join(sides[close], sides[other[close]])
            self._close_gaps(sides[close], sides[other[close]])

    def _leeway(self, sides: Array) -> Array:
        """How far sides may move across themselves. Any farther could be the opposite wall of a thin cell."""
        return THIN * thicknesses(self.mesh, sides, self._lengths(sides))

    def _is_slight(self, offsets: Array, first: Array, second: Array) -> Array:
        """Whether the offsets (sides, points, dimension) between two sides are small for the cells of both."""
        across = offsets[..., 0]
        if self.mesh.dimension == 2:
            x, y = (self._directions(first) / self._lengths(first)[:, None].clip(1e-300)).T[..., None]
            across = x * offsets[..., 1] - y * offsets[..., 0]
        return np.abs(across).max(axis=1) <= np.minimum(self._leeway(first), self._leeway(second))

    def _close_gaps(self, first: Array, second: Array) -> None:
        remaining = self.open_sides
        remaining = remaining[self._lengths(remaining) > 0]
        starts, ends = self.side_nodes[remaining][:, [0, -1]].T
        merged = self._merged_nodes(first, second)
        for side in remaining[(merged[starts] == merged[ends]) & (starts != ends)][:1]:
            raise InputError(
                f"{self.mesh.describe_side(side)} ends a slit whose faces nearly coincide; if that is a thin plate, "
                "name its edges in the mesh and give them a condition"
            )
        self._renumber(merged)

    def _merged_nodes(self, first: Array, second: Array) -> Array:
        """New numbers that give facing sides the same nodes, so that no gap is left between their cells."""
        links = self.side_nodes[first].ravel(), self.side_nodes[second, ::-1].ravel()
        labels = components(len(self.mesh.points), *links)
        return np.unique(labels, return_index=True)[1][labels]

    def _renumber(self, numbers: Array) -> None:
        self.mesh.nodes = {shape: numbers[nodes] for shape, nodes in self.mesh.nodes.items()}
        self.side_nodes = self.mesh.side_nodes()

    def _find_groups(self) -> dict[str, Array]:
        sides = self.open_sides
        ends = self.side_nodes[sides][:, [0, -1]]
        keys = self._keys(ends)
        groups = {name: sides[np.isin(keys, self._keys(edges))] for name, edges in self.mesh.edge_groups.items()}
        for name, nodes in self.mesh.node_groups.items():
            if not len(groups.get(name, ())):
                groups[name] = sides[np.isin(ends, nodes).all(axis=1)]
        return groups

    def _still_open(self, groups: dict[str, Array]) -> dict[str, Array]:
        remaining = {name: sides[self.partners[sides] == OPEN] for name, sides in groups.items()}
        return {name: sides for name, sides in remaining.items() if len(sides)}

    def join_periodic(self, first_name: str, second_name: str) -> None:
        names = [self.find(first_name), self.find(second_name)]
        first, second = (self.groups[name] for name in names)
        if len(np.intersect1d(first, second)):
            raise InputError(f"'{names[0]}' and '{names[1]}' share edges; a periodic pair is two opposite boundaries")
        places = [self.places(first), self.places(second)]
        shift = np.diff([nodes.min(axis=(0, 1)) + nodes.max(axis=(0, 1)) for nodes in places], axis=0)[0] / 2
        matches = self._match(first, second, shift, names)
        self._match(second, first, -shift, names[::-1])
        self._join(first, matches)
        # Meshers leave the two sides some digits apart, which would disturb a uniform flow.
        self.mesh.points[self.side_nodes[matches, ::-1]] = places[0] + shift
        self.groups, self.periodic = self._still_open(self.groups), self.periodic + names
        self.periodic_sides = np.union1d(self.periodic_sides, [first, matches])

    def _match(self, sides: Array, targets: Array, shift: Array, names: list[str]) -> Array:
        moved = self.places(sides) + shift
        matches = targets[search_tree(self.places(targets).mean(axis=1)).query(moved.mean(axis=1))[1]]
        offsets = self.places(matches)[:, ::-1] - moved
        is_close = np.abs(offsets).max(axis=(1, 2)) <= PERIODIC * self._lengths(sides)
        for side in sides[~(is_close & self._is_slight(offsets, sides, matches))][:1]:
            raise InputError(
                f"{self.mesh.describe_side(side)} in '{names[0]}' has no match in '{names[1]}' when moved by "
                f"{format_point(shift)}; mesh both alike (in Gmsh: Periodic Curve)"
            )
        return matches
