"""The first grid of a campaign, and its trials. With two or three inputs it is a tensor grid, and else a sparse one."""

from collections.abc import Iterable, Sequence
from itertools import product
from math import prod

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.stochastic import trials
from frsg_mpi.stochastic.hierarchy import Hierarchy
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.nested import TENSOR_INPUTS, Index, NestedGrid, median_and_ends, moved, with_ancestors

# With up to so many inputs, a sparse grid begins with five nodes along each: three take an odd function for a line.
# Any grid then also has a node in each tail. With more inputs, each one's tails count for little.
FIVE_NODES_UP_TO = 4
Seeds = Iterable[tuple[int, int]]  # an input, and the number of a node along it
FEW_VALUES = 12  # of a discrete input, which are then all solved
NODES_PER_SAMPLE = 8  # one trial sample for this many nodes; samples are added this many at a time


def first_grid(inputs: Sequence[RandomInput], most_nodes: int, seeds: Seeds = ()) -> NestedGrid:
    """As much of it as fits. The median and the ends of each input always do."""
    grid, centre = _core(inputs, most_nodes), (0,) * len(inputs)
    further = [moved(centre, axis, number) for axis, number in seeds]
    for axis, hierarchy in enumerate(grid.hierarchies if len(inputs) <= FIVE_NODES_UP_TO else ()):
        further += [moved(centre, axis, number) for number in (*hierarchy.descendants(3), *hierarchy.tails())]
    nodes = with_ancestors(grid.grid, further)[: max(grid.size, most_nodes - grid.pieces + grid.size)]
    return NestedGrid(inputs, nodes, grid.corners, grid.samples)


def _core(inputs: Sequence[RandomInput], most_nodes: int) -> NestedGrid:
    on_axes, room = median_and_ends(inputs), most_nodes - NODES_PER_SAMPLE
    tensor = _with_slabs(on_axes[:1], on_axes[1:], room) if len(inputs) in TENSOR_INPUTS else []
    if set(on_axes) <= set(tensor):
        tensor = _with_slabs(tensor, _along_axes(inputs, generations=2), room)
        return with_trials(inputs, tensor, len(tensor), np.empty((0, len(inputs))), 0, most_nodes)
    nodes = with_ancestors(on_axes, _along_axes(inputs, generations=3 if len(inputs) <= FIVE_NODES_UP_TO else 2))
    corners = trials.corners(inputs)[: max(0, most_nodes - len(on_axes)) * (len(inputs) > 1)]
    return with_trials(inputs, nodes, len(on_axes), corners, 0, most_nodes)


def _along_axes(inputs: Sequence[RandomInput], generations: int) -> list[Index]:
    centre, nodes = (0,) * len(inputs), []
    for axis, item in enumerate(inputs):
        hierarchy = Hierarchy(item.distribution)
        has_few_values = hierarchy.atoms is not None and len(hierarchy.atoms) <= FEW_VALUES
        numbers = hierarchy.descendants(FEW_VALUES if has_few_values else generations)
        nodes += [moved(centre, axis, number) for number in numbers]
    return nodes


def _with_slabs(tensor: list[Index], on_axes: Iterable[Index], most: float) -> list[Index]:
    """A tensor grid with each of these nodes and its slab, until the next would make it larger than `most`."""
    nodes = list(tensor)
    for index in (index for index in on_axes if index not in nodes):
        along = [list(dict.fromkeys(column)) for column in zip(*nodes, strict=True)]
        slab = [[number] if number else known for number, known in zip(index, along, strict=True)]
        if len(nodes) + prod(map(len, slab)) > most:
            break
        nodes += product(*slab)
    return nodes


def with_trials(
    inputs: Sequence[RandomInput], nodes: list[Index], kept: int, corners: Array, samples: int, most_nodes: int
) -> NestedGrid:
    """With at least `kept` of the nodes and `samples` samples."""
    room = most_nodes - len(corners)
    wanted = NODES_PER_SAMPLE * max(1, min(len(nodes), room) // NODES_PER_SAMPLE**2) * (len(inputs) > 1)
    samples = max(samples, min(wanted, room - kept))
    return NestedGrid(inputs, nodes[: max(kept, room - samples)], corners, trials.samples(inputs, samples))
