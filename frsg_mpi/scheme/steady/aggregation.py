"""Joining the rows of a graph into groups of about four, along their strongest links."""

import numpy as np

from frsg_mpi.arrays import Array

ROUNDS = 4


def aggregate(count: int, links: Array, strengths: Array) -> Array:
    """The group of each row. `links` is (2, links), and holds each in both directions."""
    pairs = _pairs(count, links, strengths)
    return _pairs(int(pairs.max(initial=-1)) + 1, *merged(pairs[links], strengths))[pairs]


def merged(links: Array, strengths: Array) -> tuple[Array, Array]:
    """Without loops, and with parallel links added up."""
    is_link, width = links[0] != links[1], links.max(initial=0) + 1
    keys, places = np.unique(links[0, is_link] * width + links[1, is_link], return_inverse=True)
    return np.array(np.divmod(keys, width)), np.bincount(places, strengths[is_link], len(keys))


def _pairs(count: int, links: Array, strengths: Array) -> Array:
    """Rows that prefer each other become a pair. Those left over join the neighbour that they prefer."""
    # The same slight disturbance for both directions, or a regular mesh would have nothing but ties.
    ties = (links.min(axis=0) * 2654435761 + links.max(axis=0) * 40503) % 1009 / 1009
    links = links[:, np.argsort(strengths * (1 + 0.1 * ties), kind="stable")]
    rows = np.arange(count)
    leaders, is_free = rows.copy(), np.ones(count, dtype=bool)
    for _ in range(ROUNDS):
        wanted = _preferred(count, links[:, is_free[links].all(axis=0)])
        is_paired = (wanted[wanted] == rows) & (wanted != rows)
        leaders[is_paired] = np.minimum(rows, wanted)[is_paired]
        is_free &= ~is_paired
    leaders[is_free] = leaders[_preferred(count, links[:, ~is_free[links[1]]])][is_free]
    return np.unique(leaders, return_inverse=True)[1]


def _preferred(count: int, links: Array) -> Array:
    """Each row's last link, or itself."""
    last = np.full(count, -1)
    np.maximum.at(last, links[0], np.arange(links.shape[1]))
    return np.where(last < 0, np.arange(count), np.append(links[1], 0)[last])
