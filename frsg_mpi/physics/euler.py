"""The Euler equations of an ideal gas, with p = ρ R T."""

from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.equation import Equation


class Euler(Equation):
    name = "euler"
    conserved = ("density", "momentum_x", "momentum_y", "energy")
    primitive = ("density", "velocity_x", "velocity_y", "pressure")
    parameters: ClassVar = {"gamma": 1.4}
    _optional_parameters: tuple[str, ...] = ("gas_constant",)
    gas_constant: Value = 1.0

    def to_conserved(self, primitive: State) -> State:
        density, *velocity, pressure = primitive
        energy = pressure / (self.gamma - 1) + 0.5 * density * dot(velocity, velocity)
        return [density, *(density * component for component in velocity), energy]

    # Each formula multiplies by the same 1 / density, so a kernel divides once for each state.

    def pressure(self, state: State) -> Value:
        density, *momentum, energy = state
        return (self.gamma - 1) * (energy - 0.5 * (1 / density) * dot(momentum, momentum))

    def temperature(self, state: State) -> Value:
        return self.pressure(state) * (1 / state[0]) * (1 / self.gas_constant)

    def sound_speed(self, state: State) -> Value:
        return np.sqrt(self.gamma * self.gas_constant * self.temperature(state))

    def normal_velocity(self, state: State, normal: State) -> Value:
        return dot(state[1:-1], normal) * (1 / state[0])

    def flux(self, state: State, normal: State) -> State:
        density, *momentum, energy = state
        mass_flux, pressure = dot(momentum, normal), self.pressure(state)
        return [
            mass_flux,
            *(m * mass_flux * (1 / density) + pressure * n for m, n in zip(momentum, normal, strict=True)),
            (energy + pressure) * (1 / density) * mass_flux,
        ]

    def wave_speeds(self, state: State, normal: State) -> tuple[Value, Value]:
        velocity, sound_speed = self.normal_velocity(state, normal), self.sound_speed(state)
        return velocity - sound_speed, velocity + sound_speed

    def positive(self, state: State) -> dict[str, Value]:
        return {"density": state[0], "pressure": self.pressure(state)}

    def derived(self, state: State) -> dict[str, Value]:
        density, *momentum, _ = state
        velocity, pressure = [component / density for component in momentum], self.pressure(state)
        # Between the points that the limiter checks, a polynomial can dip below zero.
        mach = np.sqrt(dot(velocity, velocity) * abs(density / (self.gamma * pressure)))
        components = dict(zip(self.primitive[1:-1], velocity, strict=True))
        return components | {"pressure": pressure, "temperature": self.temperature(state), "mach": mach}
