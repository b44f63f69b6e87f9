"""The sides of a mesh that have a name, and their order along the boundary."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import choose
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import Cells, side_geometry, split_sides
from frsg_mpi.mesh.locate import Places

INSIDE = 1e-7  # of the way to the element's middle: the two faces of a thin plate have the same points


@dataclass(frozen=True)
class NamedSides:
    """By the names of the case's conditions and of the mesh's groups."""

    sides: dict[str, Array] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # the number of a named group

    def find(self, names: Iterable[str]) -> Array:
        spellings = [name if name in self.sides else self.aliases.get(name, name) for name in names]
        return np.unique(np.concatenate([self.sides[choose("boundary", name, self.sides)] for name in spellings]))


@dataclass(frozen=True)
class Walk:
    """Points along a boundary, with the domain on the left."""

    places: Places
    points: Array
    distances: Array  # from the start of each stretch
    stretches: Array  # the number of the unbroken stretch on which each point lies


def walk_along(cells: list[Cells], sides: Array, points_on_a_side: int) -> Walk:
    dimension = cells[0].shape.dimension
    chains = _chains(cells, sides) if dimension == 2 else [[place] for place in range(len(sides))]
    sides, (along, weights) = sides[np.concatenate(chains)], gauss_legendre(points_on_a_side)
    groups, rows = np.empty((2, len(sides), len(along)), dtype=int)
    reference, points = np.empty((2, len(sides), len(along), dimension))
    for shape, side, chosen, elements in split_sides(cells, sides):
        on_side = cells[shape].shape.side_points(along)[side]
        inside = on_side + INSIDE * (cells[shape].shape.corners.mean(axis=0) - on_side)
        groups[chosen], rows[chosen], reference[chosen] = shape, elements[:, None], inside
        points[chosen] = cells[shape][elements].at(inside)
    lengths = np.linalg.norm(side_geometry(cells, sides, along)[1], axis=-1) @ weights * (dimension - 1)
    by_chain = np.split(lengths, np.cumsum([len(chain) for chain in chains])[:-1])
    starts = np.concatenate([np.cumsum(chain) - chain for chain in by_chain])
    distances = starts[:, None] + lengths[:, None] * (along + 1) / 2
    stretches = np.repeat(np.arange(len(chains)), [len(chain) * len(along) for chain in chains])
    places = Places(groups.ravel(), rows.ravel(), reference.reshape(-1, dimension))
    return Walk(places, points.reshape(-1, dimension), distances.ravel(), stretches)


def _vertex_numbers(ends: Array) -> Array:
    """(sides, 2), from the ends' coordinates. Neighbours may round their common vertex differently."""
    from scipy.spatial import KDTree

    points, shortest = ends.reshape(-1, 2), np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).min()
    return np.array([min(near) for near in KDTree(points).query_ball_point(points, 1e-4 * shortest)]).reshape(-1, 2)


def _chains(cells: list[Cells], sides: Array) -> list[list[int]]:
    """Positions among the sides, end to end. A closed curve starts where x is largest, as at a trailing edge."""
    ends = np.empty((len(sides), 2, 2))
    for shape, side, chosen, elements in split_sides(cells, sides):
        group = cells[shape]
        ends[chosen] = group.coordinates[elements][:, group.shape.side_nodes(group.order)[side, [0, -1]]]
    starts, stops = _vertex_numbers(ends).T.tolist()
    starting_at: dict[int, list[int]] = {}
    for place, point in enumerate(starts):
        starting_at.setdefault(point, []).append(place)
    reached, chains, taken = set(stops), list[list[int]](), set[int]()
    for first in sorted(range(len(sides)), key=lambda place: (starts[place] in reached, -ends[place, 0, 0])):
        chain, candidates = list[int](), [first]
        while free := [place for place in candidates if place not in taken]:
            # On a plate without thickness, the other face starts here too, and runs back.
            chain.append(min(free, key=lambda place: bool(chain) and stops[place] == starts[chain[-1]]))
            taken.add(chain[-1])
            candidates = starting_at.get(stops[chain[-1]], [])
        chains += [chain] if chain else []
    return chains
