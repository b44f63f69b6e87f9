"""Structured regions of a mesh, found from its connections alone.

There, elements can be put into groups whose neighbours across each side are again a group, in the same order.
With one group in the lanes of a SIMD register, a face between two groups needs no data moved.
"""

from functools import cache

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.elements.shapes import Shape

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
    regions, turns, x, y = _unfold(shape, partners)
    rows, columns = _rows_and_columns(x // 2, y // 2, regions)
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
    homes, sides = regions[groups[:, 0]], np.bincount(regions, sum(side >= 0 for side in partners.T))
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
    coordinates, widths = np.stack([y, x, x + y]), []
    for coordinate in coordinates:
        ordered = coordinate.take(by_region)
        low = np.minimum.reduceat(ordered, starts)
        widths.append(np.maximum.reduceat(ordered, starts) - low)
        coordinate -= low.take(regions)
    narrowest = np.argsort(widths, axis=0, kind="stable")[:2]
    return np.take_along_axis(coordinates, narrowest.take(regions, axis=1), axis=0)


@cache
def _crossings(shape: Shape) -> Array:
    """(own side, its side, 3, 3): where a neighbour's reference shape lands, turned about the middle of their face."""
    corners = np.column_stack([shape.corners, np.ones(shape.sides)])
    maps = np.empty((shape.sides, shape.sides, 3, 3))
    for own, other in np.ndindex(shape.sides, shape.sides):
        near = np.roll(corners, -own, axis=0)
        maps[own, other] = (np.linalg.pinv(np.roll(corners, -other, axis=0)) @ (near[0] + near[1] - near)).T
    return np.rint(maps).astype(np.int32)


@cache
def _rotations(shape: Shape) -> tuple[Array, Array]:
    """The powers (turns, 2, 2) of the lattice's least rotation, and (own side, its side) which a crossing makes."""
    linear = _crossings(shape)[..., :2, :2]
    powers = np.array([np.linalg.matrix_power(linear[0, 1], power) for power in range(np.lcm(2, shape.sides))])
    return powers, (linear[:, :, None] == powers).all(axis=(3, 4)).argmax(axis=2)


def _unfold(shape: Shape, partners: Array) -> tuple[Array, Array, Array, Array]:
    """Lay the elements out on a regular lattice along a spanning tree: each one's region, rotation, x and y."""
    regions, parents = _spanning_forest(partners)
    is_root, toward = parents == np.arange(len(parents)), (partners // SIDES == parents[:, None]).argmax(axis=1)
    met = np.take_along_axis(partners, toward[:, None], axis=1)[:, 0] % SIDES
    crossings = np.where(is_root, 0, met % shape.sides * shape.sides + toward)
    powers, turns_made = _rotations(shape)
    turns = _sums_to_root(np.where(is_root, 0, turns_made.take(crossings)), parents) % len(powers)
    # A step is taken in the parent's axes. As one complex number, x and y are summed in one go.
    steps = [1, 1j] @ powers @ _crossings(shape)[..., :2, 2].reshape(-1, 2).T
    places = _sums_to_root(np.where(is_root, 0, steps[turns[parents], crossings]), parents)
    names = (powers.reshape(-1, 4) + 1) @ [27, 9, 3, 1]  # four entries of −1, 0 or 1, as one number
    return regions, names[turns], places.real.astype(np.int64), places.imag.astype(np.int64)


def _spanning_forest(partners: Array) -> tuple[Array, Array]:
    """Each element's region, and its parent. A root is its own."""
    from scipy.sparse import csgraph, csr_array

    is_linked, count = partners >= 0, len(partners)
    starts = np.append(0, np.cumsum(sum(is_linked.T))).astype(np.int32)
    neighbours = (partners[is_linked] // SIDES).astype(np.int32)
    graph = csr_array((np.ones(len(neighbours)), neighbours, starts), shape=(count, count))
    graph.sum_duplicates()
    regions = csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
    roots = np.unique(regions, return_index=True)[1]
    parents = csgraph.dijkstra(graph, indices=roots, unweighted=True, min_only=True, return_predecessors=True)[1]
    parents[roots] = roots
    return regions, parents.astype(np.int64)


def _sums_to_root(values: Array, parents: Array) -> Array:
    """Along each element's way to its root, whose value is zero. Each turn doubles the way that a sum covers."""
    while not np.array_equal(parents, ancestors := parents.take(parents)):
        values, parents = values + values.take(parents), ancestors
    return values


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
    across = partners.take(groups.T, axis=0)  # (lanes, groups, sides)
    counts = np.zeros(len(groups), dtype=np.int64)
    for sides in np.moveaxis(across, 2, 0):
        elements = sides // SIDES
        met, numbers = np.where(sides >= 0, slots.take(elements), -GROUP), sides - SIDES * elements
        is_in_order = met == met[0] // GROUP * GROUP + np.arange(GROUP)[:, None]
        counts += (is_in_order & (numbers == numbers[0])).all(axis=0)
    return counts
