"""The common flux F*(u⁻, u⁺) · n at a point of a face. This one serves any equation, and others derive from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from frsg_mpi.arrays import Array, State
from frsg_mpi.compiler.memory import Index, Position, View
from frsg_mpi.compiler.packs import Operand, maximum
from frsg_mpi.compiler.products import largest
from frsg_mpi.compiler.programs import Arrays
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.parallel.world import World
from frsg_mpi.physics.boundaries import Site
from frsg_mpi.physics.catalogue import BoundaryType, waves_between
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.riemann import RiemannSolver, Waves
from frsg_mpi.scheme.kernels.layout import Block, EquationAt, Layout
from frsg_mpi.scheme.kernels.records import traces
from frsg_mpi.scheme.sites import Timed


@dataclass(frozen=True)
class FacePoint:
    """The same point of a batch of faces."""

    frame: Frame
    layout: Layout
    batch: Index
    point: Position
    normal: State  # out of the left element, of unit length
    length: Operand  # of the side, as seen from this point
    equation_at: EquationAt
    penalty: Operand = 0.0  # of a viscous flux
    surveyed: State = ()  # what the flux has learned of the whole face


@dataclass(frozen=True)
class SurfaceFlux:
    """A state here holds a side's rows at one random node."""

    solver: RiemannSolver

    sides: ClassVar = 1  # that have a flux of their own: with one, the right element gains what the left one loses
    tracer: ClassVar[Callable[..., None]] = staticmethod(traces)  # the kernel that writes the rows of the records

    def face_tables(
        self, layout: Layout, world: World, sides: Array, points: Callable[[], Array]
    ) -> tuple[Arrays, Timed | None]:
        """The arrays that it reads on some batches of inner faces, and what keeps them up to date if they change.

        `sides` has one for each lane. Collective.
        """
        return {}, None

    def inner_rows(self, block: Block) -> list[View]:
        """Further moments that `inner_flux` needs, each (rows, modes, solution points)."""
        return []

    def inner_flux(self, equation: Equation, state: State, normal: State) -> State:
        """The flux inside an element that goes with it. The state is followed by those rows."""
        return equation.flux(state, normal)

    def survey(self, face: FacePoint, sides: Sequence[View]) -> State:
        """What all points of an inner face share, from both sides' (rows, modes, points)."""
        return ()

    def face_rows(self, face: FacePoint, sides: Sequence[View]) -> list[View]:
        """Further moments (rows, modes, points) that it derives from those of the sides. They follow the left state."""
        return []

    def waves(self, equation: Equation, left: State, right: State, normal: State) -> Waves:
        return waves_between(equation, left, right, normal)

    def speed(self, equation: Equation, left: State, right: State, normal: State, waves: Waves) -> Operand:
        """What the step must respect."""
        return maximum(-waves.slowest, waves.fastest)

    def further_measures(self, face: FacePoint, equation: Equation, left: State, right: State) -> State:
        """Of each, both elements learn the largest on the face."""
        return ()

    def jump(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves, is_inner: bool) -> Operand:
        """What the filter feels: the largest 2 |a − b| / (a + b) of the positive quantities.

        Without any, it is |a − b| over the variable's range.
        """
        equation, frame = face.equation_at(node), face.frame
        if pairs := waves.positive_jumps(equation, left, right):
            jump = _largest_ratio(pairs)
        else:
            inverse_ranges = frame.numbers("inverse ranges", face.layout.variables)
            jump = largest(abs(a - b) * scale for a, b, scale in zip(left, right, inverse_ranges, strict=True))
        if not face.layout.local_steps:
            return jump
        return jump * (1 + frame.numbers("extra at shocks", 1)[0] * waves.shock_share(equation, left, right, jump))

    def between(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves) -> State:
        """Along the normal: one value for each carried variable, of each of its `sides`."""
        return self.solver(face.equation_at(node), left, right, face.normal, waves)

    def on_boundary(self, equation: Equation, inside: State, outside: State, normal: State, flux: State) -> State:
        """From the flux that the boundary's condition gives."""
        return flux

    def beside_condition(self, face: FacePoint, node: Position, kind: BoundaryType, site: Site, rows: State) -> State:
        """What it adds to each row that a boundary returns."""
        return ()


def _largest_ratio(pairs: list[tuple[Operand, Operand]]) -> Operand:
    numerator: Operand = 0.0
    denominator: Operand = 1.0
    for jump, total in pairs:  # a common denominator saves divisions
        numerator = maximum(numerator * total, jump * denominator)
        denominator = denominator * total
    return 2 * numerator / maximum(denominator, 1e-300)
