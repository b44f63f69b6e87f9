"""The water in a subcell, which stands over a few samples of the true bed.

Its level follows from its volume. Where the water beside it is as deep, that level is tilted as theirs suggest, so that
a sheet on a slope and a river keep their depth. In a lake it stays flat.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.terrain import DRY

THIN = 1e-5  # of the scale of the heights: a thinner film is at rest
SHALLOW, DEEP = 0.15, 0.35  # of its mean depth: an element with a lower point is near a shore, or holds a strong bore
MISFITS = 2.0  # the same, of how far its polynomial misses the bed. With 2, no sample can stand out of a lake.
DEEPEST_EDGE = 3.0  # of a subcell's mean depth, so that a step seldom overdraws it
LENIENT = 4  # water counts as even up to this ratio of depths


def share_of_subcells(lowest: Value, mean: Value, misfit: Value, film: Value) -> Value:
    """From 0, where an element's polynomials stand for its water, to 1, where its subcells do. A sudden switch would
    keep a steady flow from settling."""
    margin = (lowest - MISFITS * misfit - film) / np.maximum(mean, DRY)
    return _ramp((DEEP - margin) * (1 / (DEEP - SHALLOW)))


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


def _ramp(value: Value) -> Value:
    return np.minimum(np.maximum(value, 0.0), 1.0)


def surface_steps(
    pairs: Sequence[tuple[int, int]], sills: State, depths: State, levels: State, bottoms: State
) -> tuple[list[Value], list[Value]]:
    """For each link of an element: how far the water on both sides is one body, from 0 to 1, and its surface's step.

    Where that falls by more than the depth it is a sheet. That covers its subcells, so their flat levels would mislead.
    """
    deepest = [np.maximum(depths[a], depths[b]) + DRY for a, b in pairs]
    evenness = [
        _ramp(LENIENT * np.minimum(depths[a], depths[b]) / most) for (a, b), most in zip(pairs, deepest, strict=True)
    ]
    heads = [np.maximum(levels[a], levels[b]) - sill for (a, b), sill in zip(pairs, sills, strict=True)]
    kinship = [even * _ramp(2 * head / most) for even, head, most in zip(evenness, heads, deepest, strict=True)]
    falls = [abs(levels[a] - levels[b]) for a, b in pairs]
    is_sheet = _ramp(dot(kinship, falls) / (dot(kinship, deepest) + DRY) - 1)
    surfaces = [own + is_sheet * (h + b - own) for own, h, b in zip(levels, depths, bottoms, strict=True)]
    kinship = [own + is_sheet * (even - own) for own, even in zip(kinship, evenness, strict=True)]
    return kinship, [own * (surfaces[b] - surfaces[a]) for own, (a, b) in zip(kinship, pairs, strict=True)]


def tilted(beds: State, offsets: Sequence[State], gradient: State) -> list[Value]:
    """The samples as a tilted level sees them."""
    return [bed - dot(offset, gradient) for bed, offset in zip(beds, offsets, strict=True)]


def at_edge(depth: Value, surface: Value, depths: State, near: State) -> tuple[Value, Value]:
    """A height and a bottom that pass as much as an edge's samples do. Depths are negative where the ground is dry.

    A ridge on the subcell's two samples next to the edge holds the water, until it is well covered.
    """
    deepest = np.maximum(*near)
    deepest = np.maximum(deepest, LENIENT * deepest)
    depths = [np.minimum(own, deepest) for own in depths]
    height = np.minimum(sum(np.maximum(own, 0.0) for own in depths) * (1 / len(depths)), DEEPEST_EDGE * depth)
    return height, surface - height - np.minimum(reduce(np.maximum, depths), 0.0)
