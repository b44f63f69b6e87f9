"""The hybrid flux of a gas, which keeps contacts and shear but falls back to HLL at a shock.

A carbuncle grows on the faces that cross a shock, where the two sides hardly differ. But the pressure varies along
such a face. So the sensor looks at both ends of both sides, and needs no neighbour.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from frsg_mpi.arrays import State, dot
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Operand, maximum, minimum
from frsg_mpi.compiler.products import largest, smallest
from frsg_mpi.mesh.parts import Part
from frsg_mpi.physics.euler_riemann import hybrid
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.terms.surface import FacePoint, SurfaceFlux

# Of (highest − lowest) / (highest + lowest) pressure: the ratios 1.1 and 1.35, of normal shocks at Mach 1.04 and 1.14.
# With 0.2 and 0.4, a bow shock at Mach 15 may not settle.
FADING = 0.05, 0.15
# The same measure times Mach⁴, at which a steady flow's flux is halfway to HLL. At 5e-4 an airfoil's lift is rougher.
UNEVEN = 2.5e-4


@dataclass(frozen=True)
class ShockAware(SurfaceFlux):
    def survey(self, face: FacePoint, sides: Sequence[View]) -> State:
        gas, ends = face.equation_at(0), {0, face.layout.side_points - 1}
        if gas.dimension == 2 and len(ends) == 1:  # degree 0 shows nothing along a face
            return [0.0]
        states = [list(side[:, 0, end])[: face.layout.variables] for side in sides for end in ends]
        high, low = (extreme(map(gas.pressure, states)) for extreme in (largest, smallest))
        spread = (high - low) / (high + low)
        sharpness = maximum(minimum((FADING[1] - spread) * (1 / (FADING[1] - FADING[0])), 1.0), 0.0)
        return [sharpness * _outside_streaks(gas, states, spread) if face.layout.local_steps else sharpness]

    def between(self, face: FacePoint, node: Position, left: State, right: State, waves: Any) -> State:
        return super().between(face, node, left, right, replace(waves, sharpness=face.surveyed[0]))


def _outside_streaks(gas: Any, states: Sequence[State], spread: Operand) -> Operand:
    """A standing shock leaves streaks that depend on its place in the cell. Left sharp, they make forces rough in the
    inputs. So fast flow is kept sharp only at an even pressure, and slow flow, as at a wall or a corner, always."""
    mach_squared = smallest(dot(own[1:-1], own[1:-1]) / (gas.gamma * own[0] * gas.pressure(own)) for own in states)
    return 1 / (1 + (spread * minimum(mach_squared, 1.0) ** 2 * (1 / UNEVEN)) ** 2)


def shock_aware(problem: Problem, part: Part, flux: SurfaceFlux) -> SurfaceFlux:
    return ShockAware(flux.solver) if flux.solver is hybrid else flux
