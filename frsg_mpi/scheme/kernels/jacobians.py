"""The Jacobian of the first-order scheme on the element means, as a sparse matrix of blocks.

It comes from central differences of the pointwise fluxes, so it serves every equation and boundary condition.
Lane k of a pack holds the state with its variable k disturbed.
"""

from collections.abc import Callable
from enum import IntEnum

from frsg_mpi.arrays import State, difference
from frsg_mpi.compiler.memory import Index, View
from frsg_mpi.compiler.packs import Operand, Pack, current
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.compiler.transposes import transposed
from frsg_mpi.physics import viscous
from frsg_mpi.physics.boundaries import Site
from frsg_mpi.physics.catalogue import BoundaryType, waves_between
from frsg_mpi.physics.equation import Equation, is_viscous, with_parameters
from frsg_mpi.physics.riemann import RiemannSolver


class LinkItem(IntEnum):
    """A face, its two elements, and the entries of the matrix that it adds to."""

    FACE = 0
    LEFT = 1
    RIGHT = 2
    LEFT_BY_LEFT = 3
    LEFT_BY_RIGHT = 4
    RIGHT_BY_LEFT = 5
    RIGHT_BY_RIGHT = 6
    SIZE = 7


class _Differences:
    def __init__(self, frame: Frame, equation: Equation, parameters: tuple[str, ...]) -> None:
        self.frame, self.variables = frame, len(equation.conserved)
        self.equation, self._parameters = equation, parameters
        self.blocks = frame.packs("blocks", -1, self.variables)
        self.flat: list[State] = [[0.0] * equation.dimension] * self.variables  # the gradient of a mean

    def penalty(self, face: Index) -> Pack:
        return self.frame.numbers("penalties", -1)[face]

    def state(self, element: Index) -> list[Pack]:
        return list(self.frame.numbers("means", -1, current().lanes)[element])[: self.variables]

    def geometry(self, face: Index) -> tuple[list[Pack], Pack]:
        """The equation gets this face's parameters."""
        values = self.frame.numbers("parameters", -1, len(self._parameters))[face]
        self.equation = with_parameters(self.equation, dict(zip(self._parameters, values, strict=True)))
        *normal, length = self.frame.numbers("normals", -1, self.equation.dimension + 1)[face]
        return normal, length

    def block(self, flux: Callable[[State], State], element: Index, length: Operand) -> list[Pack]:
        """length · ∂F/∂u at an element's mean."""
        nudge = self.frame.packs("nudges", -1)[element]
        nudges = [unit * nudge for unit in self.frame.packs("identity", self.variables)]
        state = self.state(element)
        above = flux([value + change for value, change in zip(state, nudges, strict=True)])
        below = flux([value - change for value, change in zip(state, nudges, strict=True)])
        scale = 0.5 * length / nudge
        return transposed([scale * (a - b) for a, b in zip(above, below, strict=True)])[: self.variables]

    def add(self, entry: Index, block: list[Pack], sign: float) -> None:
        self.blocks[entry] = [old + sign * new for old, new in zip(self.blocks[entry], block, strict=True)]


def face_jacobians(frame: Frame, equation: Equation, parameters: tuple[str, ...], solver: RiemannSolver) -> None:
    """What leaves the left element enters the right one."""
    differences = _Differences(frame, equation, parameters)

    def link(item: View) -> None:
        normal, length = differences.geometry(item[LinkItem.FACE])
        left, right = item[LinkItem.LEFT], item[LinkItem.RIGHT]

        def flux(near: State, far: State) -> State:
            waves = waves_between(differences.equation, near, far, normal)
            common = solver(differences.equation, near, far, normal, waves)
            if not is_viscous(equation):
                return common
            flat, penalty = differences.flat, differences.penalty(item[LinkItem.FACE])
            return difference(common, viscous.between(differences.equation, near, far, flat, penalty, normal))

        by_left = differences.block(lambda state: flux(state, differences.state(right)), left, length)
        differences.add(item[LinkItem.LEFT_BY_LEFT], by_left, 1)
        differences.add(item[LinkItem.RIGHT_BY_LEFT], by_left, -1)
        by_right = differences.block(lambda state: flux(differences.state(left), state), right, length)
        differences.add(item[LinkItem.LEFT_BY_RIGHT], by_right, 1)
        differences.add(item[LinkItem.RIGHT_BY_RIGHT], by_right, -1)

    for item in frame.items(LinkItem.SIZE):
        link(item)


def boundary_jacobians(
    frame: Frame, equation: Equation, parameters: tuple[str, ...], solver: RiemannSolver, kind: BoundaryType, size: int
) -> None:
    """An item is a face, its element, and that element's diagonal entry. `size` values are given on each face."""
    differences = _Differences(frame, equation, parameters)

    def close(face: Index, element: Index, entry: Index) -> None:
        normal, length = differences.geometry(face)
        given = list(frame.numbers("given", -1, size)[face]) if size else []

        def flux(inside: State) -> State:
            outside, chosen = kind.condition(differences.equation, solver, site := Site(normal, inside, given, inside))
            waves = waves_between(differences.equation, inside, outside, normal)
            common = chosen(differences.equation, inside, outside, normal, waves)
            if not is_viscous(equation):
                return common
            return difference(
                common, kind.viscous(differences.equation, site, differences.flat, differences.penalty(face))[1]
            )

        differences.add(entry, differences.block(flux, element, length), 1)

    for item in frame.items(3):
        close(*item)
