"""The flux over a step in the bottom, which keeps a lake at rest."""

from dataclasses import dataclass
from typing import Any

from frsg_mpi.arrays import State, dot
from frsg_mpi.compiler.memory import Position
from frsg_mpi.compiler.packs import Operand, absolute, maximum, where
from frsg_mpi.compiler.products import largest
from frsg_mpi.mesh.parts import Part
from frsg_mpi.physics.riemann import Waves
from frsg_mpi.physics.terrain import DRY, Step, in_thin_water, pushed, step_fluxes
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.terms.surface import FacePoint, SurfaceFlux
from frsg_mpi.scheme.terms.water.shore import film_depth

THIN_FILMS = 20  # 0.2 mm in a flood from a dry start
KINEMATIC_WAVE = 5 / 3  # its speed over the water's, by Manning's law: above Froude 1.5 it outruns the gravity waves


@dataclass(frozen=True)
class WellBalanced(SurfaceFlux):
    """Each side loses the common flux less its own pressure, which `Slope` stands for inside."""

    has_friction: bool

    sides = 2

    def inner_flux(self, water: Any, state: State, normal: State) -> State:
        return water.carried_flux(state, normal)

    def speed(self, water: Any, left: State, right: State, normal: State, waves: Waves) -> Operand:
        fastest = super().speed(water, left, right, normal, waves)
        if not self.has_friction:
            return fastest
        return maximum(
            KINEMATIC_WAVE * largest(absolute(dot(water.velocity(own), normal)) for own in (left, right)), fastest
        )

    def jump(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves, is_inner: bool) -> Operand:
        """In height: a step in the bottom is no jump in the flow."""
        step = Step.between(left, right)
        return absolute(step.left - step.right)

    def between(self, face: FacePoint, node: Position, left: State, right: State, waves: Waves) -> State:
        return self.over_step(
            face.equation_at(node), left, right, face.normal, waves, film_depth(face.frame, face.layout)
        )

    def over_step(self, water: Any, left: State, right: State, normal: State, waves: Waves, film: Operand) -> State:
        waves = in_thin_water(water, left, right, normal, waves, THIN_FILMS * film)
        from_left, from_right = step_fluxes(water, left, right, normal, waves)
        return [*from_left[:-1], *from_right[:-1]]

    def on_boundary(self, water: Any, inside: State, outside: State, normal: State, flux: State) -> State:
        is_wet = (inside[0] > 0) | (outside[0] > DRY)  # dry land must stay exactly empty
        return [where(is_wet, part, 0.0) for part in pushed(flux, -water.pressure(inside[0]), normal)]


def well_balanced(problem: Problem, part: Part, flux: SurfaceFlux) -> SurfaceFlux:
    return WellBalanced(flux.solver, bool(problem.pointwise.manning)) if problem.terrain else flux
