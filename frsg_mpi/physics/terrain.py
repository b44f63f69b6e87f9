"""Shallow water over a bottom, and on dry land. η = h + b is the surface.

The bottom is a last variable that nothing carries, so it reaches the faces and the files like the others. Pressure and
slope together are the force −g h ∇η, which is exactly zero in a lake at rest.
"""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.riemann import Waves
from frsg_mpi.physics.shallow_water import ShallowWater

DRY = 1e-60  # stands for a height of zero under a division


class Terrain(Equation):
    name = ShallowWater.name
    conserved = (*ShallowWater.conserved, "bottom")
    primitive = (*ShallowWater.primitive, "bottom")
    parameters = ShallowWater.parameters
    speed_limit = ShallowWater.speed_limit
    stays_wet = False

    def wet_height(self, state: State) -> Value:
        return state[0] if self.stays_wet else np.maximum(DRY, state[0])

    def velocity(self, state: State) -> list[Value]:
        inverse_height = 1 / self.wet_height(state)
        return [discharge * inverse_height for discharge in state[1:-1]]

    def pressure(self, height: Value) -> Value:
        return 0.5 * self.gravity * height * height

    def to_conserved(self, primitive: State) -> State:
        height, *velocity, bottom = primitive
        return [height, *(height * component for component in velocity), bottom]

    def carried_flux(self, state: State, normal: State) -> State:
        """The flux without the pressure."""
        across, inverse_height = dot(state[1:-1], normal), 1 / self.wet_height(state)
        return [across, *(discharge * across * inverse_height for discharge in state[1:-1]), 0.0]

    def flux(self, state: State, normal: State) -> State:
        return pushed(self.carried_flux(state, normal), self.pressure(state[0]), normal)

    def wave_speeds(self, state: State, normal: State) -> tuple[Value, Value]:
        height = self.wet_height(state)
        velocity, celerity = dot(state[1:-1], normal) * (1 / height), np.sqrt(self.gravity * height)
        return velocity - celerity, velocity + celerity

    def positive(self, state: State) -> dict[str, Value]:
        return {"height": state[0]}

    def derived(self, state: State) -> dict[str, Value]:
        velocity = [np.where(state[0] > DRY, component, 0.0) for component in self.velocity(state)]
        froude = np.sqrt(dot(velocity, velocity) / (self.gravity * self.wet_height(state)))
        components = dict(zip(self.primitive[1:-1], velocity, strict=True))
        return components | {"froude": froude, "surface": state[0] + state[-1]}


def pushed(flux: State, pressure: Value, normal: State) -> State:
    """With a pressure added to the flux of the discharge."""
    return [flux[0], *(part + pressure * n for part, n in zip(flux[1:-1], normal, strict=True)), flux[-1]]


@dataclass(frozen=True)
class Step:
    """The water on both sides of a step in the bottom, after Chen and Noelle (2017).

    Only what stands above the sill b* = min(max(b_L, b_R), min(η_L, η_R)) takes part in the flux.
    """

    sill: Value
    left: Value  # h* = min(η − b*, h)
    right: Value

    @staticmethod
    def between(left: State, right: State) -> "Step":
        surfaces = left[0] + left[-1], right[0] + right[-1]
        sill = np.minimum(np.maximum(left[-1], right[-1]), np.minimum(*surfaces))
        heights = (np.minimum(surface - sill, state[0]) for surface, state in zip(surfaces, (left, right), strict=True))
        return Step(sill, *heights)


def step_fluxes(water: Terrain, left: State, right: State, normal: State, waves: Waves) -> tuple[State, State]:
    """What each side loses along the normal, beyond its own pressure: HLL's flux over the sill, and the step's push

    g (h + h*) (b* − b) / 2 − g h² / 2. Momentum along the face goes with the water, so no shear is smeared.
    """
    step, (slowest, fastest) = Step.between(left, right), waves.around_face()
    share = fastest / (fastest - slowest)
    velocities = water.velocity(left), water.velocity(right)
    across = [dot(velocity, normal) for velocity in velocities]
    from_left, from_right = share * (across[0] - slowest) * step.left, (1 - share) * (across[1] - fastest) * step.right
    pressure = share * water.pressure(step.left) + (1 - share) * water.pressure(step.right)
    flow, push = from_left + from_right, from_left * across[0] + from_right * across[1] + pressure
    carried = [flow * np.where(flow > 0, a, b) for a, b in zip(*velocities, strict=True)]
    common = pushed([flow, *carried, 0.0], push - dot(carried, normal), normal)

    def seen_from(state: State, height: Value) -> State:
        push = 0.5 * water.gravity * (state[0] + height) * (step.sill - state[-1])
        return pushed(common, push - water.pressure(state[0]), normal)

    return seen_from(left, step.left), seen_from(right, step.right)


def in_thin_water(water: Terrain, left: State, right: State, normal: State, waves: Waves, thin: Value) -> Waves:
    """From twice a thin depth down to it, the fan closes in on the water's own speeds. Or HLL would diffuse films
    up dry banks.
    """
    speeds = [dot(water.velocity(state), normal) for state in (left, right)]
    closing = np.minimum(1.0, np.maximum(0.0, 2 - np.maximum(left[0], right[0]) * (1 / thin)))
    slowest, fastest = waves.slowest, waves.fastest
    return Waves(
        slowest + closing * (np.minimum(*speeds) - slowest), fastest + closing * (np.maximum(*speeds) - fastest)
    )
