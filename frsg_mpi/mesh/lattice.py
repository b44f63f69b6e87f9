"""Structured regions of a mesh, found from its connections alone.

There, elements can be put into groups whose neighbours across each side are again a group, in the same order.
With one group in the lanes of a SIMD register, a face between two groups needs no data moved.
"""

from functools import cache

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.elements.shapes import Shape
from frsg_mpi.mesh.cells import SIDES

GROUP = 8  # the most lanes; the halves and quarters of a group line up as well
LONGEST_STRIDE = 16
WORTHWHILE = 0.75  # of a region's sides must line up: on a patchwork, groups cost more cache misses than they save


def matching_groups(shape: Shape, partners: Array) -> Array:
    """(groups, GROUP) elements. `partners` is (elements, SIDES): the side that each meets, or a negative number.

    A group lies in one row of the lattice, a stride apart. Groups fill panels that are GROUP strides wide, and come
    panel by panel, row by row. Narrower panels take what is left.
    """
    groups = [np.empty((0, GROUP), dtype=np.int64)]
    if shape.dimension == 1 or len(partners) < 2 * GROUP:
        return groups[0]
    regions, placements = _unfold(shape, partners)
    turns = (placements[:, :2, :2].reshape(-1, 4) + 1) @ [27, 9, 3, 1]  # four entries of −1, 0 or 1, as one number
    rows, columns = _rows_and_columns(placements[:, 0, 2] // 2, placements[:, 1, 2] // 2, regions)
    lines = np.unique((regions * (rows.max() + 1) + rows) * 81 + turns, return_inverse=True)[1]
    is_free = np.ones(len(partners), dtype=bool)
    for stride in _strides(columns.max() + 1):
        free = np.flatnonzero(is_free)
        found = free[_evenly_spaced(lines[free], columns[free], stride)]
        found = found[_lined_up_sides(found, partners) >= 2]
        first = found[:, 0]
        groups.append(
            found[np.lexsort([columns[first], rows[first], columns[first] // (stride * GROUP), regions[first]])]
        )
        is_free[found] = False
    return _in_worthwhile_regions(np.concatenate(groups), regions, partners)


def _in_worthwhile_regions(groups: Array, regions: Array, partners: Array) -> Array:
    homes, sides = regions[groups[:, 0]], np.bincount(regions, (partners >= 0).sum(axis=1))
    lined_up = np.bincount(homes, GROUP * _lined_up_sides(groups, partners), len(sides))
    return groups[(lined_up >= WORTHWHILE * sides)[homes]]


def _strides(width: int) -> list[int]:
    """The first fills the width with as few panels as it can."""
    panels = -(-width // (GROUP * LONGEST_STRIDE + GROUP - 1))
    first = width // (GROUP * panels)
    return [stride for stride in sorted({first, 4, 2}, reverse=True) if 2 <= stride <= first]


def _rows_and_columns(x: Array, y: Array, regions: Array) -> Array:
    """From zero in each region. Of the three directions of a triangle's sides, rows take the one that needs fewest."""
    by_region = np.argsort(regions, kind="stable")
    starts = np.searchsorted(regions[by_region], np.arange(regions.max() + 1))
    coordinates = np.stack([y, x, x + y], axis=1, dtype=np.int64)
    low, high = (extreme.reduceat(coordinates[by_region], starts) for extreme in (np.minimum, np.maximum))
    narrowest = np.argsort(high - low, kind="stable")[:, :2]
    return np.take_along_axis(coordinates - low[regions], narrowest[regions], axis=1).T


@cache
def _crossings(shape: Shape) -> Array:
    """(own side, its side, 3, 3): where a neighbour's reference shape lands, turned about the middle of their face."""
    corners = np.column_stack([shape.corners, np.ones(shape.sides)])
    maps = np.empty((shape.sides, shape.sides, 3, 3))
    for own, other in np.ndindex(shape.sides, shape.sides):
        near = np.roll(corners, -own, axis=0)
        maps[own, other] = (np.linalg.pinv(np.roll(corners, -other, axis=0)) @ (near[0] + near[1] - near)).T
    return np.rint(maps).astype(np.int32)


def _unfold(shape: Shape, partners: Array) -> tuple[Array, Array]:
    """Lay the elements out on a regular lattice along a spanning tree: each one's region, and its affine map."""
    from scipy.sparse import coo_array, csgraph

    count, (elements, sides) = len(partners), np.nonzero(partners >= 0)
    links = np.array([elements, partners[elements, sides] // SIDES], dtype=np.int32)
    graph = coo_array((np.ones(len(elements)), links), shape=(count, count)).tocsr()
    regions = csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
    roots = np.unique(regions, return_index=True)[1]
    parents = csgraph.dijkstra(graph, indices=roots, unweighted=True, min_only=True, return_predecessors=True)[1]
    parents[roots] = roots
    toward = (partners // SIDES == parents[:, None]).argmax(axis=1)
    maps = _crossings(shape)[partners[np.arange(count), toward] % SIDES % shape.sides, toward]
    maps[roots] = np.eye(3)
    while (parents != parents[parents]).any():  # each turn doubles the way that a map covers
        maps, parents = maps[parents] @ maps, parents[parents]
    return regions, maps


def _evenly_spaced(lines: Array, columns: Array, stride: int) -> Array:
    """(groups, GROUP) positions of elements that lie in one line, `stride` apart."""
    panels, lanes = np.divmod(columns // stride, GROUP)
    keys = ((lines * (panels.max(initial=0) + 1) + panels) * stride + columns % stride) * GROUP + lanes
    keys, positions = np.unique(keys, return_index=True)
    last = np.flatnonzero(keys % GROUP == GROUP - 1)
    last = last[last >= GROUP - 1]
    last = last[keys[last - (GROUP - 1)] == keys[last] - (GROUP - 1)]
    return positions[last[:, None] + np.arange(1 - GROUP, 1)]


def _lined_up_sides(groups: Array, partners: Array) -> Array:
    """How many of a group's sides each meet one side of one group, lane by lane."""
    slots = np.full(len(partners), -GROUP)
    slots[groups] = np.arange(groups.size).reshape(groups.shape)
    across = partners[groups]
    met = np.where(across >= 0, slots[across // SIDES], -GROUP)
    is_in_order = met == met[:, :1] // GROUP * GROUP + np.arange(GROUP)[:, None]
    return (is_in_order & (across % SIDES == across[:, :1] % SIDES)).all(axis=1).sum(axis=1)
