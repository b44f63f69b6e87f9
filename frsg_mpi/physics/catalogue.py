"""The built-in equations and the common fluxes that suit each."""

from frsg_mpi.arrays import State
from frsg_mpi.physics import euler_riemann, riemann
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.euler import Euler
from frsg_mpi.physics.riemann import RiemannSolver, Waves
from frsg_mpi.physics.scalar import Advection, Burgers
from frsg_mpi.physics.shallow_water import ShallowWater

EQUATIONS: dict[str, type[Equation]] = {kind.name: kind for kind in (Advection, Burgers, Euler, ShallowWater)}

# The values above which the built-in equations' parameters must lie.
LOWER_BOUNDS: dict[type[Equation], dict[str, float]] = {Euler: {"gamma": 1.0}, ShallowWater: {"gravity": 0.0}}


def waves_between(equation: Equation, left: State, right: State, normal: State) -> Waves:
    """The ideal gas's shortcuts are not for a subclass, which may have another equation of state."""
    if type(equation) is Euler:
        return euler_riemann.signal_speeds(equation, left, right, normal)
    return riemann.signal_speeds(equation, left, right, normal)


def riemann_solvers(equation: Equation) -> dict[str, RiemannSolver]:
    """By name, the default first."""
    if type(equation) is Euler:
        return {
            "hll": euler_riemann.hll,
            "lax-friedrichs": riemann.lax_friedrichs,
            "roe": euler_riemann.roe,
            "hllc": euler_riemann.hllc,
        }
    if len(equation.conserved) == 1:
        return {"lax-friedrichs": riemann.lax_friedrichs, "hll": riemann.hll, "roe": riemann.scalar_roe}
    return {"hll": riemann.hll, "lax-friedrichs": riemann.lax_friedrichs}
