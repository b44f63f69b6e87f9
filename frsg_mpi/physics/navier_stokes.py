"""The laminar Navier–Stokes equations of an ideal gas, with no bulk viscosity."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.euler import Euler


class NavierStokes(Euler):
    name = "navier-stokes"
    parameters: ClassVar = {"gamma": 1.4, "viscosity": 1.0, "prandtl": 0.72}
    _optional_parameters = (*Euler._optional_parameters, "sutherland_temperature", "sutherland_constant")

    def dynamic_viscosity(self, state: State) -> Value:
        if "sutherland_constant" not in self.parameters:
            return self.viscosity
        temperature, reference = np.abs(self.temperature(state)), self.sutherland_temperature
        ratio, constant = temperature * (1 / reference), self.sutherland_constant
        return self.viscosity * ratio * np.sqrt(ratio) * (reference + constant) / (temperature + constant)

    def stress_and_conduction(self, state: State, gradient: Sequence[State], normal: State) -> tuple[State, Value]:
        """τ · n, and k ∇T · n = (γ μ / Pr) ∇e · n with the internal energy e."""
        inverse, axes = 1 / state[0], range(self.dimension)
        *velocity, energy = (value * inverse for value in state[1:])
        # Each is ρ times the gradient of a quantity per unit mass.
        *shear, heating = (
            [own[axis] - value * gradient[0][axis] for axis in axes]
            for own, value in zip(gradient[1:], (*velocity, energy), strict=True)
        )
        kinematic, swelling = self.dynamic_viscosity(state) * inverse, 2 / 3 * sum(shear[axis][axis] for axis in axes)
        strain = [[shear[min(i, j)][max(i, j)] + shear[max(i, j)][min(i, j)] for j in axes] for i in axes]
        stress = [[kinematic * (strain[i][j] - swelling if i == j else strain[i][j]) for j in axes] for i in axes]
        warming = [heating[j] - dot(velocity, [row[j] for row in shear]) for j in axes]
        return [dot(row, normal) for row in stress], kinematic * (self.gamma / self.prandtl) * dot(warming, normal)

    def viscous_flux(self, state: State, gradient: Sequence[State], normal: State) -> State:
        traction, conduction = self.stress_and_conduction(state, gradient, normal)
        return [0.0, *traction, dot([momentum * (1 / state[0]) for momentum in state[1:-1]], traction) + conduction]

    def diffusivity(self, state: State) -> Value:
        return np.maximum(4 / 3, self.gamma / self.prandtl) * self.dynamic_viscosity(state) * (1 / state[0])
