"""Boundary conditions. Each maps (equation, solver, inside, given state, normal) to the outside state and the flux."""

import numpy as np

from frsg_mpi.arrays import State, dot
from frsg_mpi.physics import euler_riemann, riemann
from frsg_mpi.physics.catalogue import waves_between
from frsg_mpi.physics.equation import AXES, Equation
from frsg_mpi.physics.euler import Euler
from frsg_mpi.physics.riemann import RiemannSolver


def _solve(solver: RiemannSolver, equation: Equation, inside: State, outside: State, normal: State) -> State:
    return solver(equation, inside, outside, normal, waves_between(equation, inside, outside, normal))


def dirichlet(
    equation: Equation, solver: RiemannSolver, inside: State, given: State, normal: State
) -> tuple[State, State]:
    return given, _solve(solver, equation, inside, given, normal)


def outflow(
    equation: Equation, solver: RiemannSolver, inside: State, given: State, normal: State
) -> tuple[State, State]:
    return inside, equation.flux(inside, normal)


def wall(equation: Equation, solver: RiemannSolver, inside: State, given: State, normal: State) -> tuple[State, State]:
    """Mirror every vector. An equation without one gets no flux through the wall."""
    names, mirrored = equation.conserved, list(inside)
    stems = [name.removesuffix("_x") for name in names if name.endswith("_x")]
    for stem in stems:
        places = [names.index(f"{stem}_{axis}") for axis in AXES[: equation.dimension]]
        across = dot([inside[place] for place in places], normal)
        for place, component in zip(places, normal, strict=True):
            mirrored[place] = inside[place] - 2 * across * component
    return mirrored, _solve(solver, equation, inside, mirrored, normal) if stems else [0.0] * len(names)


def farfield(
    equation: Equation, solver: RiemannSolver, inside: State, given: State, normal: State
) -> tuple[State, State]:
    """Incoming waves carry the given state, and outgoing ones leave: an upwind flux, whatever the interior uses."""
    all_leave = equation.wave_speeds(inside, normal)[0] > 0
    outside = [np.where(all_leave, own, far) for own, far in zip(inside, given, strict=True)]
    upwind: RiemannSolver = euler_riemann.hllc if type(equation) is Euler else riemann.hll
    return outside, _solve(upwind, equation, inside, outside, normal)


BOUNDARIES = {condition.__name__: condition for condition in (dirichlet, farfield, wall, outflow)}
WITH_STATE = ("dirichlet", "farfield")
