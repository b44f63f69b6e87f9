"""The hybrid flux of a gas, which keeps contacts and shear but falls back to HLL at a shock.

A carbuncle grows on the faces that cross a shock, where the two sides hardly differ. But the pressure varies along
such a face. So the sensor looks at both ends of both sides, and needs no neighbour.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from frsg_mpi.arrays import State
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import maximum, minimum
from frsg_mpi.compiler.products import largest, smallest
from frsg_mpi.mesh.parts import Part
from frsg_mpi.physics.euler_riemann import hybrid
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.terms.surface import FacePoint, SurfaceFlux

# Of (highest − lowest) / (highest + lowest) pressure: the ratios 1.1 and 1.35, of normal shocks at Mach 1.04 and 1.14.
# With 0.2 and 0.4, a bow shock at Mach 15 may not settle.
FADING = 0.05, 0.15


@dataclass(frozen=True)
class ShockAware(SurfaceFlux):
    def survey(self, face: FacePoint, sides: Sequence[View]) -> State:
        gas, ends = face.equation_at(0), {0, face.layout.side_points - 1}
        pressures = [gas.pressure(list(side[:, 0, end])[: face.layout.variables]) for side in sides for end in ends]
        high, low = largest(pressures), smallest(pressures)
        if face.layout.equation.dimension == 2 and len(ends) == 1:  # degree 0 shows nothing along a face
            return [0.0]
        return [maximum(minimum((FADING[1] - (high - low) / (high + low)) * (1 / (FADING[1] - FADING[0])), 1.0), 0.0)]

    def between(self, face: FacePoint, node: Position, left: State, right: State, waves: Any) -> State:
        return super().between(face, node, left, right, replace(waves, sharpness=face.surveyed[0]))


def shock_aware(problem: Problem, part: Part, flux: SurfaceFlux) -> SurfaceFlux:
    return ShockAware(flux.solver) if flux.solver is hybrid else flux
