"""The water in a subcell, which stands over a few samples of the true bed.

Its level follows from its volume. Where the water beside it is as deep, that level is tilted as theirs suggest, so that
a sheet on a slope and a river keep their depth. In a lake it stays flat.
"""

from collections.abc import Sequence

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.terrain import DRY

THIN = 1e-5  # of the scale of the heights: a thinner film is at rest
SHALLOW = 0.25  # of its mean depth: an element with a point below this is near a shore, or holds a strong bore
MISFITS = 2.0  # the same, of how far its polynomial misses the bed. With 2, no sample can stand out of a lake.
# Of a subcell's mean depth: with no more at its edges, the polynomials' longest step does not overdraw it.
DEEPEST_EDGE = 1.4


def is_deep(lowest: Value, mean: Value, misfit: Value, film: Value) -> Value:
    """Whether an element's polynomials can stand for its water. Otherwise its subcells do."""
    return lowest > SHALLOW * mean + MISFITS * misfit + film


def level_over(beds: State, depth: Value) -> Value:
    """If the k lowest samples are wet, it is (volume + their sum) / k. The true k gives the lowest."""
    ordered = list(beds)
    for first, second in ((0, 1), (2, 3), (0, 2), (1, 3), (1, 2)):
        pair = ordered[first], ordered[second]
        ordered[first], ordered[second] = np.minimum(*pair), np.maximum(*pair)
    total, rise = len(beds) * depth, len(beds) * depth
    for count, bed in enumerate(ordered[1:], start=2):
        total = total + (bed - ordered[0])
        rise = np.minimum(total * (1 / count), rise)
    return ordered[0] + rise


def kinship(depths: State, levels: State, near_left: State, near_right: State) -> Value:
    """From 0 to 1: how far the water on both sides of a link is one body of even depth."""
    sill = np.minimum(*(np.maximum(a, b) for a, b in zip(near_left, near_right, strict=True)))
    evenness = np.minimum(2 * np.minimum(*depths) / (np.maximum(*depths) + DRY), 1.0)
    return np.where(np.maximum(*levels) > sill, evenness, 0.0)


def tilted(beds: State, offsets: Sequence[State], gradient: State) -> list[Value]:
    """The samples as a tilted level sees them."""
    return [bed - dot(offset, gradient) for bed, offset in zip(beds, offsets, strict=True)]


def at_edge(depth: Value, surface: Value, near_depths: State, near_beds: State) -> tuple[Value, Value]:
    """A height and a bottom that pass as much as the two samples next to an edge do."""
    height = np.minimum(0.5 * (near_depths[0] + near_depths[1]), DEEPEST_EDGE * depth)
    return height, np.where(height > 0, surface - height, np.minimum(*near_beds))
