"""Which slots meet at each face, and which must be interpolated for that. The loops that `placement` needs.

Interpolated values go to spare slots, which are numbered after all others. A mix has the columns of `MixItem`.
"""

from typing import NamedTuple

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.compiler.scalar import compiled, part_of_compiled

MIX_COLUMNS = 7
LEFT, LEFT_OFFSET, RIGHT, RIGHT_OFFSET, FACE, NODE = range(6)  # of a pair; NODE is the slot whose inputs it has
ENDS = (LEFT, LEFT_OFFSET), (RIGHT, RIGHT_OFFSET)


class Rules(NamedTuple):
    """Each array is (elements, inputs)."""

    levels: Array
    counts: Array
    first_nodes: Array


@part_of_compiled
def _mixes_between(old: Array, new: Array) -> int:
    """From the nodes along each input of two rules."""
    size, total = 1, 0
    for count in old:
        size *= count
    for axis in range(len(old)):
        if old[axis] != new[axis]:
            size = size // old[axis] * new[axis]
            total += size
    return total


@part_of_compiled
def _add_mixes(
    mixes: Array, rules: Rules, old: int, new: int, first: int, side_offset: int, spare: int, nearest: Array
) -> int:
    """From the rule of the element `old`, whose slots start at `first`, to that of `new`, one input after another.

    Returns the first slot of the result.
    """
    inputs, numbered = nearest.shape[0], nearest.shape[1]
    before, after, row = 1, 1, 0
    for count in rules.counts[old]:
        after *= count
    for axis in range(inputs):
        have, want = rules.counts[old, axis], rules.counts[new, axis]
        after //= have
        if have != want:
            start = spare + row
            for outer in range(before):
                for node in range(rules.first_nodes[new, axis], rules.first_nodes[new, axis] + want):
                    closest = nearest[axis, node, rules.levels[old, axis]]
                    for inner in range(after):
                        source, mix = first + outer * have * after + inner, mixes[row]
                        mix[0], mix[1], mix[2], mix[3] = spare + row, source + closest * after, source, side_offset
                        mix[4], mix[5] = after, have
                        mix[6] = (axis * numbered + node) * numbered + rules.first_nodes[old, axis]
                        row += 1
            first, side_offset = start, 0
        before *= want
    return first


@compiled
def mix_elements(rules: Rules, firsts: Array, spare: int, nearest: Array) -> tuple[Array, Array]:
    """The first half of the rules are old and the second half new. Returns mixes, and the first slot of each result."""
    count, total = len(firsts), 0
    for element in range(count):
        total += _mixes_between(rules.counts[element], rules.counts[count + element])
    mixes, results, row = np.empty((total, MIX_COLUMNS), np.int64), np.empty(count, np.int64), 0
    for old in range(count):
        results[old] = _add_mixes(mixes[row:], rules, old, count + old, firsts[old], 0, spare + row, nearest)
        row += _mixes_between(rules.counts[old], rules.counts[count + old])
    return mixes, results


@part_of_compiled
def _add_pairs(
    pairs: Array, count: int, left: int, left_offset: int, right: int, right_offset: int, face: int, node: int
) -> int:
    for step in range(count):
        pair = pairs[step]
        pair[LEFT], pair[LEFT_OFFSET] = left + step, left_offset
        pair[RIGHT], pair[RIGHT_OFFSET] = right + step, right_offset
        pair[FACE], pair[NODE] = face, node + step
    return count


@part_of_compiled
def _add_rows(
    pairs: Array, rows: Array, face: Array, number: int, firsts: Array, counts: Array, lanes: int
) -> tuple[int, int]:
    """Of a face between like rules: the pairs that fill whole blocks of the left element. Their side records can stay
    in lanes, and so can the right element's if its blocks begin at the same node. Returns their first and their count.
    """
    near, far = firsts[face[0]], firsts[face[2]]
    skipped = -near % lanes
    count = max(0, counts[face[0]] - skipped) // lanes * lanes
    _add_pairs(pairs, count, near + skipped, face[1], far + skipped, face[3], number, near + skipped)
    for row in range(count // lanes):
        rows[row, 0], rows[row, 1] = 1, (far - near) % lanes == 0
    return skipped if count else 0, count


@compiled
def pair_slots(
    faces: Array,
    face_cuts: Array,
    rules: Rules,
    firsts: Array,
    counts: Array,
    spare: int,
    nearest: Array,
    lanes: int,
    own_slots: int,
) -> tuple[Array, Array, Array, Array, Array]:
    """A face is (left element, its side's offset, right element, its side's offset); `face_cuts` deals them to tiles.

    Returns pairs, mixes and balances, the cuts of these three, and whether each batch's two sides stay in lanes. Only
    the first `own_slots` may. Each tile's pairs fill whole batches.
    """
    tiles = len(face_cuts) - 1
    needed = np.empty((len(faces), 2), np.int64)
    pair_count, mix_count = tiles * lanes, 0
    for face in range(len(faces)):
        left, right = faces[face, 0], faces[face, 2]
        is_same = True
        for axis in range(rules.levels.shape[1]):
            is_same &= rules.levels[left, axis] == rules.levels[right, axis]
        needed[face, 0] = 0 if is_same else _mixes_between(rules.counts[left], rules.counts[right])
        needed[face, 1] = 0 if is_same else _mixes_between(rules.counts[right], rules.counts[left])
        pair_count += counts[left] + (0 if is_same else counts[right])
        mix_count += needed[face, 0] + needed[face, 1]
    pairs, mixes = np.empty((pair_count, 6), np.int64), np.empty((mix_count, MIX_COLUMNS), np.int64)
    balances, cuts = np.empty((len(faces), 6), np.int64), np.zeros((3, tiles + 1), np.int64)

    in_lanes, in_rows = np.zeros((pair_count // lanes + 1, 2), np.int64), np.zeros((len(faces), 2), np.int64)
    pair, mix, balance = 0, 0, 0
    for tile in range(tiles):
        for face in range(face_cuts[tile], face_cuts[tile + 1]):
            if not needed[face, 0] and max(firsts[faces[face, 0]], firsts[faces[face, 2]]) < own_slots:
                row = _add_rows(pairs[pair:], in_lanes[pair // lanes :], faces[face], face, firsts, counts, lanes)
                in_rows[face, 0], in_rows[face, 1] = row
                pair += row[1]
        free = spare - mix  # each tile uses the spare slots anew
        for face in range(face_cuts[tile], face_cuts[tile + 1]):
            left, left_offset, right, right_offset = faces[face, 0], faces[face, 1], faces[face, 2], faces[face, 3]
            near, far = firsts[left], firsts[right]
            if not needed[face, 0]:
                pair += _add_pairs(pairs[pair:], in_rows[face, 0], near, left_offset, far, right_offset, face, near)
                done = in_rows[face, 0] + in_rows[face, 1]
                near, far = near + done, far + done
                pair += _add_pairs(pairs[pair:], counts[left] - done, near, left_offset, far, right_offset, face, near)
                continue
            image = _add_mixes(mixes[mix:], rules, left, right, near, left_offset, free + mix, nearest)
            pair += _add_pairs(pairs[pair:], counts[right], image, 0, far, right_offset, face, far)
            mix += needed[face, 0]
            image = _add_mixes(mixes[mix:], rules, right, left, far, right_offset, free + mix, nearest)
            pair += _add_pairs(pairs[pair:], counts[left], near, left_offset, image, 0, face, near)
            mix += needed[face, 1]
            row, at = balances[balance], 0 if counts[left] <= counts[right] else 3  # the coarse side comes first
            row[at], row[at + 1], row[at + 2] = near, left_offset, counts[left]
            row[3 - at], row[4 - at], row[5 - at] = far, right_offset, counts[right]
            balance += 1
        while pair % lanes:
            for column in range(6):
                pairs[pair, column] = pairs[pair - 1, column]
            pair += 1
        cuts[0, tile + 1], cuts[1, tile + 1], cuts[2, tile + 1] = pair // lanes, mix, balance
    return pairs[:pair], mixes, balances[:balance], cuts, in_lanes[: pair // lanes]
