"""Values that a case gives at the points of a kernel's lanes, such as the states on a boundary."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from frsg_mpi.arrays import Array, Value
from frsg_mpi.problem.states import GivenOpening, GivenState, Inputs, coordinates
from frsg_mpi.stochastic.spaces import RandomSpace


@dataclass(frozen=True)
class Sites:
    """The points and the inputs broadcast to (pieces, blocks or batches, points, nodes, lanes)."""

    points: Array  # with the dimension last
    inputs: Inputs

    @staticmethod
    def in_space(points: Array, space: RandomSpace) -> "Sites":
        """From (pieces or 1, rows, lanes, points, dimension), at every node of a space."""
        inputs = {name: values[:, None, None, :, None] for name, values in space.values.items()}
        return Sites(points.swapaxes(2, 3)[:, :, :, None], inputs)

    @staticmethod
    def by_lane(points: Array, inputs: Inputs) -> "Sites":
        """From (rows, lanes, points, dimension), with inputs (rows, lanes)."""
        spread = {name: values[None, :, None, None] for name, values in inputs.items()}
        return Sites(points.swapaxes(1, 2)[None, :, :, None], spread)

    @property
    def arguments(self) -> dict[str, Value]:
        return coordinates(self.points) | dict(self.inputs)


def fill(table: Array, values: Iterable[Value]) -> None:
    """The table is (pieces, rows, points, nodes, values, lanes)."""
    for index, value in enumerate(values):
        table[..., index, :] = value


class Timed(Protocol):
    """A table that is filled anew for each stage."""

    def move_to(self, time: float) -> None: ...


@dataclass
class BoundaryState:
    given: GivenState
    moves: bool
    sites: Sites
    values: Array  # a table for `fill`

    @property
    def has_extremes(self) -> bool:
        """An inlet or an outlet gives no state."""
        return not isinstance(self.given, GivenOpening)

    def extremes(self) -> Array:
        """The lowest and the highest value of each variable."""
        if not self.has_extremes:
            return np.outer([np.inf, -np.inf], np.ones(len(self.given.equation.conserved)))
        axes, states = (0, 1, 2, 3, 5), self.values[..., : len(self.given.equation.conserved), :]
        return np.array([states.min(axis=axes, initial=np.inf), states.max(axis=axes, initial=-np.inf)])

    def move_to(self, time: float) -> None:
        if self.values.size:
            fill(self.values, self.given.at(self.sites.points, time * self.moves, self.sites.inputs))
