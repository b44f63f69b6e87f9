"""The state as rows (slots, points, lanes), in which a pack holds all variables at one point of one node.

The nodes of an element then follow each other, whatever their number.
"""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.programs import run_once
from frsg_mpi.compiler.tracing import Frame


@dataclass(frozen=True)
class Nodal:
    """The state of one shape's elements at their nodes."""

    rows: Array
    weights: Array  # of each slot
    firsts: Array  # each element's first slot
    levels: Array  # (elements, inputs)
    mean_weights: Array  # (elements, points)


def by_variable(rows: Array, variables: int) -> Array:
    """A view (slots, variables, points)."""
    return rows.swapaxes(1, 2)[:, :variables]


def to_lanes(rows: Array, members: Array, blocks: Array) -> None:
    """Fill blocks (blocks, ..., lanes) with the rows that `members` names, lane after lane. Rows may be a view."""
    _move(rows, members, blocks, True)


def to_rows(blocks: Array, rows: Array) -> None:
    _move(rows, np.arange(len(rows)), blocks, False)


def _move(rows: Array, members: Array, blocks: Array, fills_blocks: bool) -> None:
    if not len(members):
        return
    strides = np.array(rows.strides) // rows.itemsize
    places = strides[1:] @ np.indices(rows.shape[1:]).reshape(rows.ndim - 1, -1)
    numbers = np.lib.stride_tricks.as_strided(rows, (1,), (rows.itemsize,))  # where the view begins
    arguments, columns = (blocks.shape[-1], fills_blocks), [[len(blocks)], strides[0], len(places)]
    run_once(move_numbers, 1, arguments, columns, rows=numbers, members=members, blocks=blocks, places=places)


def move_numbers(frame: Frame, lanes: int, fills_blocks: bool) -> None:
    """It reads their bits as integers, which unlike numbers are loaded and stored one by one."""
    rows, blocks = frame.integers("rows", -1), frame.integers("blocks", -1, lanes)
    for count, stride, size in frame.items(3):
        for block in loop(count):
            starts = [member * stride for member in frame.integers("members", -1, lanes)[block]]
            for value in loop(size):
                place, pack = frame.integers("places", -1)[value], blocks[block * size + value]
                for lane, start in enumerate(starts):
                    if fills_blocks:
                        pack[lane] = rows[start + place]
                    else:
                        rows[start + place] = pack[lane]
