"""Boundary conditions. Each gives the outside state, and the Riemann solver to use against it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from frsg_mpi.arrays import State, Value, dot
from frsg_mpi.physics import euler_riemann, riemann
from frsg_mpi.physics.equation import AXES, Equation
from frsg_mpi.physics.euler import Euler
from frsg_mpi.physics.navier_stokes import NavierStokes
from frsg_mpi.physics.riemann import RiemannSolver

FAINT = 1e-6  # a wave below this share of the state has no direction worth telling


@dataclass(frozen=True)
class Site:
    """What is known at a point of the boundary."""

    normal: State  # out of the domain
    inside: State
    given: State  # what the case gives there, if the condition takes anything
    behind: State  # the element's state averaged along the normal, if the condition asks for it


Outside = tuple[State, RiemannSolver]
Condition = Callable[[Equation, RiemannSolver, Site], Outside]


def either(test: Value, chosen: State, other: State) -> State:
    return [np.where(test, a, b) for a, b in zip(chosen, other, strict=True)]


def is_ideal_gas(equation: Equation) -> TypeGuard[Euler]:
    """A user's subclass may have another equation of state."""
    return type(equation) in (Euler, NavierStokes)


def upwind(equation: Equation) -> RiemannSolver:
    """The flux that smears least, whatever the interior uses."""
    return euler_riemann.hllc if is_ideal_gas(equation) else riemann.hll


def dirichlet(equation: Equation, solver: RiemannSolver, site: Site) -> Outside:
    return site.given, solver


def outflow(equation: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """The domain goes on: where a wave could enter, the outside is still in its initial state.

    That is well posed, but would drain a wave that runs along a boundary which the flow does not cross. Such a wave
    changes the first variable and not its flux across; there the outside is the element's own average instead.
    The value on the boundary itself will not do: the polynomial would extrapolate its round-off without bound.
    """
    normal, initial, initial_behind = site.normal, site.given[: len(site.inside)], site.given[len(site.inside) :]
    behind = _at_boundary(equation, site.behind, initial, initial_behind or initial)
    slowest, fastest = equation.wave_speeds(site.inside, normal)
    speed = np.maximum(-slowest, fastest)

    def flux_change(direction: State) -> Value:
        return equation.flux(behind, direction)[0] - equation.flux(initial, direction)[0]

    share: Value = 1.0
    if equation.dimension == 2:
        faint = (FAINT * speed * initial[0]) ** 2 + riemann.TINY
        across = flux_change(normal) ** 2
        along = flux_change([-normal[1], normal[0]]) ** 2 + (speed * (behind[0] - initial[0])) ** 2
        share = np.minimum(1.0, (across + faint) / (along + faint)) ** 2
        share = np.where(equation.flux(initial, normal)[0] ** 2 > faint, 1.0, share)
    outside = [own + share * (far - own) for own, far in zip(behind, initial, strict=True)]
    return either(slowest > 0, site.inside, outside), upwind(equation)


def _at_boundary(equation: Equation, average: State, initial: State, initial_average: State) -> State:
    """A stratified state differs between an element's average and its boundary. That difference is taken to last."""
    moved = [own + (there - mean) for own, there, mean in zip(average, initial, initial_average, strict=True)]
    is_admissible: Value = True
    for value, before in zip(equation.positive(moved).values(), equation.positive(average).values(), strict=True):
        is_admissible = is_admissible & (value > 0.25 * before)
    return moved if is_admissible is True else either(is_admissible, moved, average)


def mirrored(equation: Equation, values: State, normal: State) -> State:
    """With each vector reflected."""
    names, image = equation.conserved, list(values)
    for stem in (name.removesuffix("_x") for name in names if name.endswith("_x")):
        places = [names.index(f"{stem}_{axis}") for axis in AXES[: equation.dimension]]
        across = dot([values[place] for place in places], normal)
        for place, component in zip(places, normal, strict=True):
            image[place] = values[place] - 2 * across * component
    return image


def wall(equation: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """An equation without a vector gets no flux through the wall."""
    has_vector = any(name.endswith("_x") for name in equation.conserved)
    return mirrored(equation, site.inside, site.normal), solver if has_vector else lambda *_: [0.0] * len(site.inside)


def farfield(equation: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """Incoming waves carry the given state, and outgoing ones leave.

    A supersonic outflow ignores the given state, unless that flows in and drives a shock inward. The state halfway
    between the two estimates that shock's speed.
    """
    inside, given, normal = site.inside, site.given, site.normal
    halfway = [0.5 * (own + far) for own, far in zip(inside, given, strict=True)]
    is_overcome = (sum(equation.wave_speeds(given, normal)) < 0) & (equation.wave_speeds(halfway, normal)[0] < 0)
    all_leave = equation.wave_speeds(inside, normal)[0] > 0
    return either(is_overcome, given, either(all_leave, inside, given)), upwind(equation)
