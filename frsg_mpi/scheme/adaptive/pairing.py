"""Which slots meet at each face, and which must be interpolated for that.

Interpolated values go to spare slots, which are numbered after all others. A mix has the columns of `MixItem`.
"""

from typing import NamedTuple

import numpy as np

from frsg_mpi.arrays import Array, any_along, runs
from frsg_mpi.scheme.adaptive.slots import SlotTable
from frsg_mpi.scheme.kernels.mortars import MixItem
from frsg_mpi.scheme.schedule import Work
from frsg_mpi.stochastic.ladder import COUNTS, FIRSTS

LEFT, LEFT_OFFSET, RIGHT, RIGHT_OFFSET, FACE, NODE = range(6)  # of a pair; NODE is the slot whose inputs it has
ENDS = (LEFT, LEFT_OFFSET), (RIGHT, RIGHT_OFFSET)


class Pairing(NamedTuple):
    pairs: Array  # (6, batches × lanes)
    cuts: Array  # of the batches
    in_lanes: Array  # (batches, 2): whether each side stays in its lanes
    mixes: Work
    balances: Work


def mixes_between(
    old: Array, new: Array, firsts: Array, side_offsets: Array, tiles: Array, spare: int, nearest: Array
) -> tuple[Array, Array, Array]:
    """From the old levels of some elements to new ones, one input after another. Each tile uses the spare slots anew.

    Returns the mixes, the first of each element with the end of the last, and the first slot of each result.
    """
    have, want, numbered = COUNTS[old], COUNTS[new], nearest.shape[1]
    strides = have.prod(axis=1, keepdims=True) // have.cumprod(axis=1)
    sizes = (have != want) * want.cumprod(axis=1) * strides
    starts = np.append(0, np.cumsum(sizes))
    first_mixes = starts[:: old.shape[1]]
    targets = spare + starts[:-1].reshape(sizes.shape) - first_mixes[np.searchsorted(tiles, tiles), None]
    mixes, firsts, side_offsets = np.empty((starts[-1], MixItem.SIZE), np.int64), firsts.copy(), side_offsets.copy()
    for axis, counts in enumerate(sizes.T):
        owners, places = np.repeat(np.arange(len(counts)), counts), runs(0 * counts, counts)
        stride, terms, level = strides[owners, axis], have[owners, axis], old[owners, axis]
        lines, inner = np.divmod(places, stride)
        outer, nodes = np.divmod(lines, want[owners, axis])
        nodes += FIRSTS[new[owners, axis]]
        sources, weights = firsts[owners] + outer * terms * stride + inner, (axis * numbered + nodes) * numbered
        slots = targets[owners, axis] + places, sources + nearest[axis, nodes, level] * stride, sources
        rows = starts[owners * old.shape[1] + axis] + places
        mixes[rows] = np.column_stack([*slots, side_offsets[owners], stride, terms, weights + FIRSTS[level]])
        firsts[counts > 0], side_offsets[counts > 0] = targets[counts > 0, axis], 0
    return mixes, first_mixes, firsts


def pair_slots(faces: Array, face_cuts: Array, slots: SlotTable, lanes: int, own_slots: int) -> Pairing:
    """Faces are (faces, 2 sides, element and its side's offset), and `face_cuts` deals them to tiles.

    Only the first `own_slots` may stay in lanes.
    """
    elements, offsets = faces[..., 0], faces[..., 1]
    tiles = np.repeat(np.arange(len(face_cuts) - 1), np.diff(face_cuts))
    firsts, counts = slots.firsts[elements], slots.counts[elements]
    is_uneven = any_along(slots.levels[elements[:, 0]] != slots.levels[elements[:, 1]], 1)
    may_stay = ~is_uneven & (np.maximum(*firsts.T) < own_slots)
    starts, lengths = _like_runs(firsts, offsets, counts[:, 0], may_stay, lanes)

    uneven = np.flatnonzero(is_uneven)
    levels, firsts, offsets, counts = slots.levels[elements[uneven]], firsts[uneven], offsets[uneven], counts[uneven]
    old, new = (own.reshape(-1, levels.shape[2]) for own in (levels, levels[:, ::-1]))
    mixes, first_mixes, images = mixes_between(
        old, new, firsts.ravel(), offsets.ravel(), np.repeat(tiles[uneven], 2), slots.size, slots.ladder.nearest
    )
    for end, (slot, offset) in enumerate(ENDS):  # its image meets each node of the other side
        starts[slot, uneven, 1 + end], starts[offset, uneven, 1 + end] = images[end::2], 0
        starts[NODE, uneven, 1 + end], lengths[uneven, 1 + end] = firsts[:, 1 - end], counts[:, 1 - end]
    sides, cuts = np.stack([firsts, offsets, counts], axis=2), np.searchsorted(uneven, face_cuts)
    coarse_first = np.where((counts[:, 0] <= counts[:, 1])[:, None, None], sides, sides[:, ::-1])
    batches = _in_batches(starts, lengths, tiles, len(face_cuts), lanes)
    return Pairing(*batches, Work(mixes, first_mixes[2 * cuts]), Work(coarse_first.reshape(-1, 6), cuts))


def _like_runs(firsts: Array, offsets: Array, counts: Array, may_stay: Array, lanes: int) -> tuple[Array, Array]:
    """Three runs of pairs for each face between like rules, as their first pairs (6, faces, 3) and their lengths.

    The first fills whole blocks of the left element, which can stay in lanes. The others lie before and after it.
    """
    before = -firsts[:, 0] % lanes
    whole = np.maximum(counts - before, 0) // lanes * lanes * may_stay
    before *= whole > 0
    starts = np.empty((6, len(counts), 3), dtype=np.int64)
    skipped = np.column_stack([before, 0 * before, before + whole])
    for end, (slot, offset) in enumerate(ENDS):
        starts[slot], starts[offset] = firsts[:, end, None] + skipped, offsets[:, end, None]
    starts[FACE], starts[NODE] = np.arange(len(counts))[:, None], starts[LEFT]
    return starts, np.column_stack([whole, before, counts - before - whole])


def _in_batches(starts: Array, lengths: Array, tiles: Array, ends: int, lanes: int) -> tuple[Array, Array, Array]:
    """In each tile the whole blocks come first, and the last pair is repeated until it fills a batch."""
    order = np.flatnonzero(lengths)
    order = order[np.argsort(2 * tiles[order // 3] + (order % 3 > 0), kind="stable")]
    lengths, run_cuts = lengths.ravel()[order], np.searchsorted(tiles[order // 3], np.arange(ends))
    sizes, padded = np.diff(np.append(0, np.cumsum(lengths))[run_cuts]), lengths.copy()
    padded[run_cuts[1:][sizes > 0] - 1] += -sizes[sizes > 0] % lanes
    owners = np.repeat(order, padded)
    pairs = starts.reshape(6, -1).take(owners, axis=1)
    places = np.minimum(runs(0 * padded, padded), np.repeat(lengths - 1, padded))
    for slot in (LEFT, RIGHT, NODE):
        pairs[slot] += places
    is_whole = owners[::lanes] % 3 == 0
    in_lanes = np.column_stack([is_whole, is_whole & (pairs[RIGHT, ::lanes] % lanes == 0)])
    return pairs, np.append(0, np.cumsum(-(-sizes // lanes))), in_lanes
