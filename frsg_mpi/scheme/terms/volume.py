"""What adds to the rate of change inside an element."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

from frsg_mpi.arrays import State, dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Operand
from frsg_mpi.mesh.parts import Part
from frsg_mpi.physics.equation import Equation
from frsg_mpi.scheme.blocks import Blocks
from frsg_mpi.scheme.integrators import Stage
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.health import lane_share
from frsg_mpi.scheme.kernels.layout import Account, Block, Size
from frsg_mpi.scheme.sites import Timed
from frsg_mpi.scheme.terms.limiting import Operation
from frsg_mpi.scheme.terms.surface import SurfaceFlux


@dataclass(frozen=True)
class Point:
    """One solution point of a block, at one random node."""

    block: Block
    number: Position
    node: Position
    state: State
    own: State  # the values there of what the term has prepared

    @property
    def equation(self) -> Equation:
        return self.block.equation(self.number, self.node)

    @property
    def coefficients(self) -> dict[str, Operand]:
        return self.block.coefficients(self.number, self.node)


@dataclass(frozen=True)
class VolumeTerm:
    """A term overrides what it needs. Most need only `add`."""

    is_short: ClassVar = False  # then the loop over the points is unrolled
    spares_dry_land: ClassVar = False  # whether it changes nothing where there is no water

    @property
    def feeds_first_variable(self) -> bool:
        """Then the balance counts it."""
        return False

    def prepare(self, block: Block) -> list[View]:
        """Further moments that `add` needs, each (rows, modes, solution points)."""
        return []

    def add(self, point: Point, rates: State) -> State:
        """The rates of all variables so far, with its own added."""
        return rates

    def add_moments(self, block: Block, moments: View) -> None:
        """For a term that is known as moments. They are (variables, modes, solution points)."""

    def only_moved(self, block: Block, point: int) -> Operand:
        """The part of its expected rate of the first variable that the balance must not count."""
        return 0.0

    def tracing(self, flux: SurfaceFlux, source: str) -> list[Operation]:
        """What it does to the values on the sides, once those of a register have been written."""
        return []

    def revising(self, update: Operation) -> list[Operation]:
        """What it does to the result of the plain update."""
        return []

    def after(self, stage: Stage) -> list[Operation]:
        """For a term that is too stiff to be explicit: what it does to the result of a stage."""
        return []

    def least_speed(self, block: Block, at_faces: Operand) -> Operand:
        """Of the waves that the step must respect, given the fastest at the element's faces."""
        return 0.0

    def rate(self, block: Block) -> Operand:
        """The inverse of the step that it allows."""
        return 0.0

    def tables(self, blocks: list[Blocks], part: Part) -> Timed | None:
        """Add the arrays that it reads to the blocks' geometry. Returns what keeps them up to date, if they change."""
        return None


def volume_moments(block: Block, terms: tuple[VolumeTerm, ...]) -> View | None:
    """(variables × modes, solution points): Ŝₖ = E[S(u) Φₖ] for the sum S of the terms, if any adds to it."""
    if all((type(term).add, type(term).add_moments) == (VolumeTerm.add, VolumeTerm.add_moments) for term in terms):
        return None
    layout, size = block.layout, block.element.size
    moments, prepared = block.frame.scratch(layout.moments, size), [term.prepare(block) for term in terms]
    arrays = [block.state, *(array for own in prepared for array in own)]

    def project(number: Position) -> None:
        def total(values: State, node: Position) -> State:
            state, rest = values[: layout.variables], iter(values[layout.variables :])
            rates: State = [0.0] * layout.variables
            for term, own in zip(terms, prepared, strict=True):
                rates = term.add(
                    Point(block, number, node, state, list(itertools.islice(rest, sum(map(len, own))))), rates
                )
            return rates[: layout.carried]

        store = layout.by_variable(moments)[:, :, number].__setitem__
        at_nodes(block.frame, layout.space, [array[:, :, number] for array in arrays], total, layout.carried, store)

    is_short = layout.space.modes == 1 and all(term.is_short for term in terms)
    for number in range(size) if is_short else loop(size):
        project(number)
    for term in terms:
        term.add_moments(block, layout.by_variable(moments))
    return moments


def credit_sources(block: Block, terms: tuple[VolumeTerm, ...], moments: View | None) -> None:
    """Enter the expected gain of the first variable in the accounts."""
    if moments is not None and any(term.feeds_first_variable for term in terms):
        rates = [rate - sum(term.only_moved(block, point) for term in terms) for point, rate in enumerate(moments[0])]
        volume = lane_share(block.frame, block.item) * block.sizes[Size.SOLID]
        block.layout.credit(block.frame, Account.SOURCES, volume * dot(block.weights, rates))
