"""Halving boxes until some formulas are smooth in each, which their bounds prove."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array, Value
from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.problem.scope import Formula

INSET = 1e-7  # of a box: a jump that lies on its edge is not inside it


@dataclass(frozen=True)
class Boxes:
    """Squares or intervals of one size. Each lies in the unit box of its owner, such as an element at a random node."""

    owners: Array
    corners: Array  # (boxes, dimension)
    size: float = 1.0

    @staticmethod
    def whole(owners: Array, dimension: int) -> "Boxes":
        return Boxes(owners, np.zeros((len(owners), dimension)))

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, chosen: Array | slice) -> "Boxes":
        return Boxes(self.owners[chosen], self.corners[chosen], self.size)

    @property
    def volume(self) -> float:
        return self.size ** self.corners.shape[1]

    def at(self, shares: Array) -> Array:
        """(boxes, points, dimension), from points in the unit box."""
        return self.corners[:, None] + self.size * shares

    def outline(self, order: int = 1) -> Array:
        """A lattice that spans each box, just inside its edges."""
        dimension = self.corners.shape[1]
        lattice = np.indices([order + 1] * dimension).reshape(dimension, -1).T / order
        return self.at(INSET + (1 - 2 * INSET) * lattice)

    def halved(self) -> "Boxes":
        dimension = self.corners.shape[1]
        corners = self.at(np.indices([2] * dimension).reshape(dimension, -1).T / 2)
        return Boxes(np.repeat(self.owners, 2**dimension), corners.reshape(-1, dimension), self.size / 2)


def spanned(values: Array) -> Bounds:
    """The range along the last axis."""
    return Bounds(values.min(axis=-1), values.max(axis=-1))


def evaluate(formulas: Iterable[Formula], values: Mapping[str, Value], shape: tuple[int, ...]) -> Array:
    """(formulas, *shape)"""
    known = dict(values)
    return np.array([np.broadcast_to(formula.where_known(known), shape) for formula in formulas])


def survey(formulas: Iterable[Formula], values: Mapping[str, Value], count: int) -> tuple[Array, Array]:
    """The width and the turns (formulas, boxes) of each formula's bounds."""
    known = dict(values)
    bounds = [Bounds.of(formula.where_known(known)) for formula in formulas]
    widths = np.array([np.broadcast_to(item.width, count) for item in bounds]).reshape(-1, count)
    turns = np.array([np.broadcast_to(item.turns, count) for item in bounds]).reshape(-1, count)
    return np.minimum(widths, 1e150), turns


def sums_by_owner(owners: Array, values: Array, count: int) -> Array:
    """From (..., boxes) to (..., owners)."""
    rows = values.reshape(int(np.prod(values.shape[:-1])), len(owners))
    return np.array([np.bincount(owners, row, count) for row in rows]).reshape(*values.shape[:-1], count)
