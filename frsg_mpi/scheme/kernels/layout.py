"""What the kernels are specialised for, and the shapes of the arrays that they share."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Operand
from frsg_mpi.compiler.reductions import Reductions
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.shapes import QUAD, TensorShape
from frsg_mpi.output.storage.format import Note
from frsg_mpi.physics.equation import Equation, is_viscous, with_parameters
from frsg_mpi.problem.expressions.symbols import Symbol
from frsg_mpi.stochastic.spaces import RandomSpace


class Report(IntEnum):
    """What a step reports: first the maxima, then the sums."""

    RATE = 0
    FAILED = 1
    ERROR = 2
    SPEED = 3  # with local steps: of the fastest wave
    QUICKENING = 4  # with local steps: an element's new rate over the one that it stepped by
    RESIDUAL = 5
    LIMITED_IN_SPACE = 6
    LIMITED_IN_RANDOM_SPACE = 7
    VARIANCE_REMOVED = 8


class Account(IntEnum):
    """What a step added to the total of the first variable."""

    SOURCES = 0
    BOUNDARIES = 1
    OUTFLOWS = 2  # the part of that which came through boundaries of this type


class Size(IntEnum):
    """Measures of an element. One for each side follows: its length over twice the element's volume."""

    VOLUME = 0
    INVERSE_WIDTH = 1
    SOLID = 2  # its volume; about an axis, that of its ring
    SIDES = 3


class BlockItem(IntEnum):
    """The integers that tell an element kernel its work."""

    BLOCK = 0
    RECORDS = 1  # where the block's start
    SHARES = 2  # the row of the table that says how much each lane counts
    NEXT_BLOCK = 3
    GEOMETRY = 4  # the row of the tables that describe its elements; the blocks of one element's nodes share one
    IS_IN_LANES = 5  # one for each side
    SIZE = 9


class FaceItem(IntEnum):
    """The same for a face kernel. The starts of the left sides' records follow, and then those of the right sides'."""

    BATCH = 0
    UPCOMING = 1  # which stretch of the upcoming blocks to prefetch, counted in sides
    IS_IN_LANES = 2  # left and right
    STARTS = 4


@dataclass(frozen=True)
class Layout:
    equation: Equation
    parameters: tuple[str, ...]
    space: RandomSpace
    lanes: int
    side_points: int
    carried: int  # the variables that have a flux. Any others, such as a bottom, come last and stay as they are.
    positive_variables: tuple[int, ...] | None = None  # the conserved ones that are; None if nothing must be
    random_parameters: tuple[str, ...] = ()  # that differ between the nodes of a piece
    local_parameters: tuple[str, ...] = ()  # that differ between points or lanes
    local_steps: bool = False
    measures_jumps: bool = False
    is_straight: bool = False  # whether every side is
    is_cartesian: bool = False  # whether every quad or line is a box along the axes
    has_axis: bool = False  # then means are those of the rings about it
    peaks: tuple[Symbol | float, ...] = ()
    averages: tuple[Symbol | float, ...] = ()
    arrival: Symbol | float | None = None
    coefficients: tuple[tuple[str, bool], ...] = ()  # of both, and whether each differs between points

    @property
    def records_of_past(self) -> int:
        """The rows of the register "peaks": the peaks, the averages, and then the arrival time."""
        return len(self.peaks) + len(self.averages) + (self.arrival is not None)

    @property
    def variables(self) -> int:
        return len(self.equation.conserved)

    @property
    def moments(self) -> int:
        return self.variables * self.space.modes

    @property
    def carried_moments(self) -> int:
        return self.carried * self.space.modes

    @property
    def side_rows(self) -> int:
        """The state. A viscous flux needs its derivative along the normal too."""
        return self.variables * (1 + is_viscous(self.equation))

    @property
    def returned_rows(self) -> int:
        """What a face gives back: the fluxes, and for a viscous flux the corrections of the state."""
        return self.carried + self.variables * is_viscous(self.equation)

    @property
    def side_values(self) -> int:
        return self.side_rows * self.space.modes * self.side_points

    @property
    def side_measures(self) -> int:
        """What a face tells: a wave speed and a jump, and for a viscous flux its penalty times the diffusivity."""
        return 2 + is_viscous(self.equation)

    @property
    def record(self) -> int:
        """The numbers of one side of one element: (moments, points) and the measures, in whole packs."""
        each, corrections = self.space.modes * self.side_points, self.returned_rows - self.carried
        last_read = self.carried * each + self.squares(corrections * each) * self.lanes  # those come in whole packs
        return self.squares(max(self.side_values + self.side_measures, last_read)) * self.lanes

    def squares(self, count: int) -> int:
        """The packs that hold this many numbers of one record; for all lanes together, the squares."""
        return -(-count // self.lanes)

    def are_boxes(self, element: Element) -> bool:
        return self.is_cartesian and isinstance(element.shape, TensorShape)

    def is_affine(self, element: Element) -> bool:
        return self.are_boxes(element) or (self.is_straight and element.shape is not QUAD)

    def distinct_metrics(self, element: Element) -> tuple[Array, Array]:
        """For each direction, the points at which J ∇r differs, and which of them each solution point shares.

        On a quad with straight sides it varies only along its own direction.
        """
        if self.is_affine(element):
            labels: Array = np.zeros((element.shape.dimension, element.size), dtype=int)
        elif self.is_straight:
            labels = QUAD.lattice(element.degree).T
        else:
            labels = np.tile(np.arange(element.size), (element.shape.dimension, 1))
        firsts = [np.unique(row, return_index=True)[1] for row in labels]
        return np.array(firsts), labels

    def distinct_jacobians(self, element: Element) -> int:
        return 1 if self.is_affine(element) else element.size

    @property
    def distinct_normals(self) -> int:
        return 1 if self.is_straight else self.side_points

    @property
    def normal_values(self) -> int:
        """At each of the distinct normals: its components, the side's length, and a viscous flux's penalty."""
        return self.equation.dimension + 1 + is_viscous(self.equation)

    def distinct_slants(self, element: Element) -> int:
        return 1 if self.is_affine(element) else self.side_points

    def slants(self, frame: Frame, element: Element, item: View) -> View:
        shape = element.shape
        return _geometry(frame, item, "slants", shape.sides, self.distinct_slants(element), shape.dimension)

    def metrics(self, frame: Frame, element: Element, item: View) -> View:
        """(reference direction, distinct points, dimension)"""
        return _geometry(frame, item, "metrics", *self.distinct_metrics(element)[0].shape, element.shape.dimension)

    def inverse_jacobians(self, frame: Frame, element: Element, item: View) -> View:
        return _geometry(frame, item, "inverse jacobians", self.distinct_jacobians(element))

    def register(self, frame: Frame, name: str, element: Element) -> View:
        """(blocks, variables × modes, solution points)"""
        return frame.packs(name, -1, self.moments, element.size)

    def by_variable(self, moments: View) -> View:
        return moments.reshape(self.variables, self.space.modes, *moments.shape[1:])

    def notes(self, frame: Frame) -> View:
        return frame.packs("notes", -1, len(Note))

    def report(self, frame: Frame) -> Reductions:
        return Reductions(frame, "report")

    def credit(self, frame: Frame, account: Account, rate: Operand) -> None:
        """Add what a rate of this stage gives over the step."""
        duration = frame.numbers("stage weight", 1)[0] * frame.numbers("step", 1)[0]
        Reductions(frame, "accounts").add(account, duration * rate)

    def sizes(self, frame: Frame, element: Element, item: View) -> View:
        return _geometry(frame, item, "sizes", Size.SIDES + element.shape.sides)

    def mean_weights(self, frame: Frame, element: Element, item: View) -> View:
        """At the solution points: quadrature weights times the Jacobian, summing to one."""
        return _geometry(frame, item, "mean weights", element.size)

    def coefficients_at(
        self, frame: Frame, element: Element, block: Position, point: Position, node: Position
    ) -> dict[str, Operand]:
        values = {}
        for name, is_local in self.coefficients:
            table = frame.packs(name, -1, element.size if is_local else 1, self.space.nodes)
            values[name] = table[block, point if is_local else 0, node]
        return values

    def step(self, frame: Frame, block: Position) -> Operand:
        """Δt; with local steps, the given share of each element's own."""
        step = frame.numbers("step", 1)[0]
        return step / self.notes(frame)[block, Note.RATE] if self.local_steps else step


def _geometry(frame: Frame, item: View, name: str, *shape: int) -> View:
    return frame.packs(name, -1, *shape)[item[BlockItem.GEOMETRY]]


EquationAt = Callable[[Position], Equation]  # from a random node


class Equations:
    """The equation with its parameters. They are read when the kernel runs, so sweeps compile once."""

    def __init__(self, frame: Frame, layout: Layout, points: int) -> None:
        """Local parameters are given at this many points of each block or batch."""
        self._frame, self._layout, self._points = frame, layout, points
        self._table = frame.numbers("parameters", layout.space.nodes, len(layout.parameters))
        self._fixed = dict(zip(layout.parameters, self._table[0], strict=True))

    def at(self, row: Position, point: Position) -> EquationAt:
        layout = self._layout

        def at_node(node: Position) -> Equation:
            values = {name: self._table[node, layout.parameters.index(name)] for name in layout.random_parameters}
            return with_parameters(layout.equation, self._fixed | values | self.local(row, point, node))

        return at_node

    def local(self, row: Position, point: Position, node: Position) -> dict[str, Operand]:
        if not (names := self._layout.local_parameters):
            return {}
        table = self._frame.packs("local parameters", -1, self._points, self._layout.space.nodes, len(names))
        return dict(zip(names, table[row, point, node], strict=True))


class Block:
    """One element in each lane: what an element kernel works on for one item."""

    def __init__(self, frame: Frame, layout: Layout, element: Element, item: View, register: str = "state") -> None:
        self.frame, self.layout, self.element, self.item = frame, layout, element, item
        self.number = item[BlockItem.BLOCK]
        self.state = layout.by_variable(layout.register(frame, register, element)[self.number])
        self.equations, self.weights = Equations(frame, layout, element.size), layout.mean_weights(frame, element, item)

    @property
    def sizes(self) -> View:
        return self.layout.sizes(self.frame, self.element, self.item)

    @property
    def step(self) -> Operand:
        return self.layout.step(self.frame, self.number)

    def equation(self, point: Position, node: Position) -> Equation:
        return self.equations.at(self.number, point)(node)

    def coefficients(self, point: Position, node: Position) -> dict[str, Operand]:
        return self.layout.coefficients_at(self.frame, self.element, self.number, point, node)
