"""Hilbert's space-filling curve: elements that are close along it are close in space."""

from functools import cache

import numpy as np

from frsg_mpi.arrays import Array

BITS = 24
STEP = 6  # bits that one look-up takes; its table stays in the cache


def curve_positions(points: Array) -> Array:
    """The rank of each point along the curve."""
    keys = points[:, 0] if points.shape[1] == 1 else _hilbert_keys(points)
    positions = np.empty(len(points), dtype=np.int64)
    positions[np.argsort(keys, kind="stable")] = np.arange(len(points))
    return positions


def _hilbert_keys(points: Array) -> Array:
    extent = max(*(np.ptp(axis) for axis in points.T), 1e-300)
    x, y = (((axis - axis.min()) / extent * (2**BITS - 1)).astype(np.int32) for axis in points.T)
    digits, next_states = _steps()
    keys, states, last = np.zeros(len(points), dtype=np.int64), np.zeros_like(x), 2**STEP - 1
    for shift in reversed(range(0, BITS, STEP)):
        entries = (states << 2 * STEP) | ((x >> shift & last) << STEP) | (y >> shift & last)
        keys, states = (keys << 2 * STEP) | digits.take(entries), next_states.take(entries)
    return keys


@cache
def _steps() -> tuple[Array, Array]:
    """For each state and STEP bits of x and of y: the next digits of the key, and the next state.

    A state says whether the curve's axes are swapped in the present square, and whether both are reversed.
    """
    is_swapped, is_reversed, x, y = np.indices((2, 2, 2**STEP, 2**STEP), dtype=np.int32).reshape(4, -1)
    digits = np.zeros_like(x)
    for bit in reversed(range(STEP)):
        right, up = (np.where(is_swapped, [y, x], [x, y]) >> bit & 1) ^ is_reversed
        digits = 4 * digits + (3 * right ^ up)
        # The lower quadrants hold the curve mirrored in a diagonal.
        is_swapped, is_reversed = is_swapped ^ (1 - up), is_reversed ^ (right & ~up)
    return digits, 2 * is_swapped + is_reversed
