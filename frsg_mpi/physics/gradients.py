"""The variables that need the gradient of the state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.euler import Euler
from frsg_mpi.physics.navier_stokes import NavierStokes
from frsg_mpi.physics.shallow_water import ShallowWater
from frsg_mpi.physics.terrain import DRY, Terrain
from frsg_mpi.physics.viscous import Gradient

ON_BOUNDARY = ("wall_shear", "heat_flux")  # these need its normal, which points out of the flow


def _vorticity(equation: Equation, state: State, gradient: Gradient, normal: State) -> Value:
    inverse = np.where(state[0] > DRY, 1 / np.maximum(state[0], DRY), 0.0)
    turning = state[2] * gradient[0][0] - state[1] * gradient[0][1]
    return (gradient[2][0] - gradient[1][1] - turning * inverse) * inverse


def _schlieren(equation: Equation, state: State, gradient: Gradient, normal: State) -> Value:
    return np.sqrt(dot(gradient[0], gradient[0]))


def _wall_shear(gas: Any, state: State, gradient: Gradient, normal: State) -> Value:
    """On the wall, along the direction that has the flow on its left."""
    return dot(gas.stress_and_conduction(state, gradient, normal)[0], [normal[1], -normal[0]])


def _heat_flux(gas: Any, state: State, gradient: Gradient, normal: State) -> Value:
    """Into the wall."""
    return -gas.stress_and_conduction(state, gradient, normal)[1]


def gradient_variables(equation: Equation) -> dict[str, Callable[[Any, State, Gradient, State], Value]]:
    is_plane = equation.dimension == 2
    candidates = {
        "vorticity": (_vorticity, is_plane and isinstance(equation, Euler | ShallowWater | Terrain)),
        "schlieren": (_schlieren, equation.conserved[0] == "density"),
        "wall_shear": (_wall_shear, is_plane and isinstance(equation, NavierStokes)),
        "heat_flux": (_heat_flux, isinstance(equation, NavierStokes)),
    }
    return {name: formula for name, (formula, applies) in candidates.items() if applies}
