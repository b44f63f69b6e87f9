"""The viscous flux on a face, by the second method of Bassi and Rebay: that of a gradient to which the jump is added.

A penalty is what a jump adds, for each unit of it. A boundary's rule gives the state on it, and the flux through it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.boundaries import Site, mirrored
from frsg_mpi.physics.equation import Equation

Gradient = Sequence[State]  # one vector for each variable
ViscousRule = Callable[[Equation, Site, Gradient, Value], tuple[State, State]]


def _with_jump(gradient: Gradient, inside: State, beyond: State, penalty: Value, normal: State) -> Gradient:
    jumps = [penalty * (far - near) for near, far in zip(inside, beyond, strict=True)]
    return [
        [part + jump * n for part, n in zip(own, normal, strict=True)]
        for own, jump in zip(gradient, jumps, strict=True)
    ]


def between(equation: Equation, left: State, right: State, gradient: Gradient, penalty: Value, normal: State) -> State:
    """The gradient and the penalty are the means of both sides'."""
    middle = [0.5 * (a + b) for a, b in zip(left, right, strict=True)]
    return equation.viscous_flux(middle, _with_jump(gradient, left, right, penalty, normal), normal)


def _held_at(state: State, equation: Equation, site: Site, gradient: Gradient, penalty: Value) -> State:
    """The jump to the mirror image is twice that to the boundary."""
    return equation.viscous_flux(state, _with_jump(gradient, site.inside, state, 2 * penalty, site.normal), site.normal)


def given_state(equation: Equation, site: Site, gradient: Gradient, penalty: Value) -> tuple[State, State]:
    return site.given, _held_at(site.given, equation, site, gradient, penalty)


def open_end(equation: Equation, site: Site, gradient: Gradient, penalty: Value) -> tuple[State, State]:
    """Nothing changes along the normal, so a wake or a boundary layer leaves with its shear."""
    across = [dot(own, site.normal) for own in gradient]
    along = _with_jump(gradient, across, [0.0] * len(across), 1.0, site.normal)
    return site.inside, equation.viscous_flux(site.inside, along, site.normal)


def _across(equation: Equation, values: State, normal: State) -> State:
    """The normal part of each vector, and no scalar."""
    return [0.5 * (own - image) for own, image in zip(values, mirrored(equation, values, normal), strict=True)]


def symmetry(equation: Equation, site: Site, gradient: Gradient, penalty: Value) -> tuple[State, State]:
    state = [own - part for own, part in zip(site.inside, _across(equation, site.inside, site.normal), strict=True)]
    return state, _across(equation, _held_at(state, equation, site, gradient, penalty), site.normal)


def no_slip(equation: Equation, site: Site, gradient: Gradient, penalty: Value) -> tuple[State, State]:
    """Each vector is zero, and no scalar passes."""
    is_vector = [name.endswith(("_x", "_y")) for name in equation.conserved]
    state = [0.0 if vanishes else own for own, vanishes in zip(site.inside, is_vector, strict=True)]
    flux = _held_at(state, equation, site, gradient, penalty)
    return state, [own if passes else 0.0 for own, passes in zip(flux, is_vector, strict=True)]


def gas_wall(gas: Any, site: Site, gradient: Gradient, penalty: Value) -> tuple[State, State]:
    """It is given a temperature, or 0 if it is adiabatic, and a velocity, of which the part along it counts."""
    (temperature, *given), density = site.given, site.inside[0]
    velocity = [own - dot(given, site.normal) * n for own, n in zip(given, site.normal, strict=True)]
    pressure = np.where(temperature > 0, density * gas.gas_constant * temperature, gas.pressure(site.inside))
    state = gas.to_conserved([density, *velocity, pressure])
    mass, *traction, power = _held_at(state, gas, site, gradient, penalty)
    return state, [mass, *traction, np.where(temperature > 0, power, dot(traction, velocity))]
