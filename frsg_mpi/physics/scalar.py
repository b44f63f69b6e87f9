"""Scalar conservation laws."""

from collections.abc import Sequence
from typing import ClassVar

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.equation import Equation


class Advection(Equation):
    """F = velocity · u"""

    name = "advection"
    conserved = ("u",)
    parameters: ClassVar = {"velocity": (1.0, 0.0)}

    def flux(self, state: State, normal: State) -> State:
        return [dot(self.velocity, normal) * state[0]]

    def wave_speeds(self, state: State, normal: State) -> tuple[Value, Value]:
        return dot(self.velocity, normal), dot(self.velocity, normal)


class Burgers(Equation):
    """F = u² / 2 in every direction."""

    name = "burgers"
    conserved = ("u",)

    def flux(self, state: State, normal: State) -> State:
        return [0.5 * state[0] * state[0] * sum(normal)]

    def wave_speeds(self, state: State, normal: State) -> tuple[Value, Value]:
        return state[0] * sum(normal), state[0] * sum(normal)


class _Diffusing(Equation):
    _optional_parameters = ("viscosity",)

    def viscous_flux(self, state: State, gradient: Sequence[State], normal: State) -> State:
        return [self.viscosity * dot(gradient[0], normal)]

    def diffusivity(self, state: State) -> Value:
        return self.viscosity


class ViscousAdvection(Advection, _Diffusing):
    pass


class ViscousBurgers(Burgers, _Diffusing):
    pass
