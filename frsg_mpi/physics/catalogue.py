"""The built-in equations, and the common fluxes and boundary conditions that suit each."""

from dataclasses import dataclass, replace

import numpy as np

from frsg_mpi.arrays import State
from frsg_mpi.physics import boundaries, euler_riemann, openings, riemann, terrain_boundaries, viscous
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.euler import Euler
from frsg_mpi.physics.navier_stokes import NavierStokes
from frsg_mpi.physics.riemann import RiemannSolver, Waves
from frsg_mpi.physics.scalar import Advection, Burgers, ViscousAdvection, ViscousBurgers
from frsg_mpi.physics.shallow_water import ShallowWater
from frsg_mpi.physics.terrain import Terrain
from frsg_mpi.physics.terrain_boundaries import OnTerrain
from frsg_mpi.physics.viscous import ViscousRule

EQUATIONS: dict[str, type[Equation]] = {
    kind.name: kind for kind in (Advection, Burgers, Euler, NavierStokes, ShallowWater)
}
WITH_VISCOSITY: dict[type[Equation], type[Equation]] = {Advection: ViscousAdvection, Burgers: ViscousBurgers}

# The values above which the built-in equations' parameters must lie.
LOWER_BOUNDS: dict[type[Equation], dict[str, float]] = {
    Euler: {"gamma": 1.0, "gas_constant": 0.0},
    NavierStokes: dict.fromkeys([*NavierStokes._optional_parameters, "viscosity", "prandtl"], 0.0) | {"gamma": 1.0},
    **{kind: {"viscosity": 0.0} for kind in WITH_VISCOSITY.values()},
    ShallowWater: {"gravity": 0.0},
    Terrain: {"gravity": 0.0},
}


@dataclass(frozen=True)
class BoundaryType:
    condition: boundaries.Condition
    takes_state: bool = False
    keys: tuple[str, ...] = ()  # that it takes in place of a state
    looks_behind: bool = False
    keeps_initial_state: bool = False
    is_total: bool = False  # whether the case gives a flow, which is shared out before the condition sees it
    viscous: ViscousRule = viscous.open_end

    @property
    def needs_data(self) -> bool:
        return self.takes_state or bool(self.keys) or self.keeps_initial_state


GENERAL_BOUNDARIES = {
    "dirichlet": BoundaryType(boundaries.dirichlet, takes_state=True, viscous=viscous.given_state),
    "farfield": BoundaryType(boundaries.farfield, takes_state=True),
    "wall": BoundaryType(boundaries.wall, viscous=viscous.no_slip),
    "slip-wall": BoundaryType(boundaries.wall, viscous=viscous.symmetry),
    "outflow": BoundaryType(boundaries.outflow, looks_behind=True, keeps_initial_state=True),
}
OPENINGS: dict[type[Equation], dict[str, BoundaryType]] = {
    Euler: {
        "inlet": BoundaryType(openings.gas_inlet, keys=("total_pressure", "total_temperature", "angle")),
        "outlet": BoundaryType(openings.gas_outlet, keys=("pressure",), looks_behind=True),
    },
    ShallowWater: {
        "inlet": BoundaryType(openings.water_inlet, keys=("discharge",)),
        "outlet": BoundaryType(openings.water_outlet, keys=("height",), looks_behind=True),
    },
}
OPENINGS[NavierStokes] = OPENINGS[Euler]
GAS_WALL = BoundaryType(boundaries.wall, keys=("temperature", "velocity_x", "velocity_y"), viscous=viscous.gas_wall)


def _on_terrain(kind: BoundaryType) -> BoundaryType:
    gives = "state" if kind.takes_state else "other"
    return replace(kind, condition=OnTerrain(kind.condition, gives))


TERRAIN_BOUNDARIES = {name: _on_terrain(kind) for name, kind in (GENERAL_BOUNDARIES | OPENINGS[ShallowWater]).items()}
TERRAIN_BOUNDARIES["outflow"] = replace(GENERAL_BOUNDARIES["outflow"], condition=terrain_boundaries.outflow)
TERRAIN_OPENINGS = {  # by the key that takes the place of the usual one
    "inlet": {"flow": replace(TERRAIN_BOUNDARIES["inlet"], is_total=True)},
    "outlet": {
        "surface": BoundaryType(OnTerrain(openings.water_outlet, "surface"), looks_behind=True),
        "slope": BoundaryType(OnTerrain(openings.sloping_outlet, "other"), looks_behind=True),
        "rating": BoundaryType(OnTerrain(openings.rated_outlet, "other"), looks_behind=True),
    },
}


def boundary_types(equation: Equation) -> dict[str, BoundaryType]:
    if isinstance(equation, Terrain):
        return TERRAIN_BOUNDARIES
    walls = {"wall": GAS_WALL} if isinstance(equation, NavierStokes) else {}
    return GENERAL_BOUNDARIES | OPENINGS.get(type(equation), {}) | walls


def waves_between(equation: Equation, left: State, right: State, normal: State) -> Waves:
    if boundaries.is_ideal_gas(equation):
        return euler_riemann.signal_speeds(equation, left, right, normal)
    return riemann.signal_speeds(equation, left, right, normal)


def riemann_solvers(equation: Equation) -> dict[str, RiemannSolver]:
    """By name, the default first."""
    if boundaries.is_ideal_gas(equation):
        return {
            "hybrid": euler_riemann.hybrid,
            "hll": euler_riemann.hll,
            "lax-friedrichs": riemann.lax_friedrichs,
            "roe": euler_riemann.roe,
            "hllc": euler_riemann.hllc,
        }
    if isinstance(equation, Terrain):
        return {"hll": riemann.hll}
    if len(equation.conserved) == 1:
        return {"lax-friedrichs": riemann.lax_friedrichs, "hll": riemann.hll, "roe": riemann.scalar_roe}
    return {"hll": riemann.hll, "lax-friedrichs": riemann.lax_friedrichs}


def positive_variables(equation: Equation) -> tuple[int, ...] | None:
    """The places of the conserved variables that must be positive. None if the equation keeps nothing positive."""
    state = list(np.ones((len(equation.conserved), 1)))
    with np.errstate(all="ignore"):
        positive = list(equation.positive(state).values())
    places = [place for place, value in enumerate(state) if any(value is own for own in positive)]
    return (*places, *[len(state) - 1] * isinstance(equation, Euler)) if positive else None


def is_built_in(equation: Equation) -> bool:
    return type(equation) in (*EQUATIONS.values(), *WITH_VISCOSITY.values(), Terrain)
