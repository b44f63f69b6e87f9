"""Which equation a case solves, and the keys of `[equation]` that are no parameters of its flux."""

from collections.abc import Mapping
from typing import Any

from frsg_mpi.errors import InputError, choose, located, simplified
from frsg_mpi.physics.catalogue import EQUATIONS, WITH_VISCOSITY
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.euler import Euler
from frsg_mpi.physics.navier_stokes import NavierStokes
from frsg_mpi.physics.shallow_water import ShallowWater
from frsg_mpi.physics.terrain import Terrain
from frsg_mpi.problem.config.fields import number_or_expression
from frsg_mpi.problem.config.schema import Case

TERRAIN_KEYS = ("bottom", "manning")
OWNERS = {**dict.fromkeys(TERRAIN_KEYS, ShallowWater.name), "axisymmetric": Euler.name}


def _simplified_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    return {simplified(str(key)): value for key, value in table.items()}


def _built_in(kind: type[Equation], given: Mapping[str, Any]) -> Equation:
    if kind is ShallowWater and given.keys() & set(TERRAIN_KEYS):
        return Terrain()
    if kind is Euler and "viscosity" in given:
        raise InputError('equation.viscosity: euler has none; give name = "navier-stokes"')
    if kind is NavierStokes and "viscosity" not in given:
        raise InputError("equation: the key 'viscosity' is missing; navier-stokes needs the dynamic viscosity")
    equation = (WITH_VISCOSITY.get(kind, kind) if "viscosity" in given else kind)()
    chosen = [name for name in equation._optional_parameters if simplified(name) in given]
    if sum(name.startswith("sutherland") for name in chosen) == 1:
        raise InputError(
            "equation.sutherland: give both, as in sutherland = { temperature = 288.15, constant = 110.4 }"
        )
    vars(equation)["parameters"] = {**equation.parameters, **dict.fromkeys(chosen, 1.0)}
    return equation


def find_equation(table: Mapping[str, Any], own: Equation | type[Equation] | None) -> Equation:
    """The user's own equation if there is one, or else the built-in one that the case names."""
    given = _simplified_keys(table)
    name = str(given["name"]) if "name" in given else None
    if own is None:
        if name is None:
            raise InputError(f"equation: the key 'name' is missing; choose from: {', '.join(EQUATIONS)}")
        with located("equation.name"):
            kind = EQUATIONS[choose("equation", name, EQUATIONS)]
        return _built_in(kind, given)
    equation = own() if isinstance(own, type) else own
    if (
        not isinstance(equation, Equation)
        or not equation.name
        or isinstance(equation.conserved, str)
        or not equation.conserved
    ):
        raise InputError(
            "equation: give a subclass of frsg_mpi.Equation with a name and a tuple of conserved variables"
        )
    with located("equation.name"):
        choose("equation", name or equation.name, [equation.name])
    return equation


def known_options(equation: Equation) -> tuple[str, ...]:
    if type(equation) in (ShallowWater, Terrain):
        return TERRAIN_KEYS
    return ("axisymmetric",) if type(equation) is Euler else ()


def options_of(table: Mapping[str, Any], equation: Equation) -> dict[str, Any]:
    """Those that have an effect."""
    given = _simplified_keys(table)
    known = [*known_options(equation), *map(simplified, equation.parameters)]
    for key in (key for key in given if key in OWNERS and key not in known):
        raise InputError(f"equation.{key}: only the built-in {OWNERS[key]} takes it; remove it, or use [source]")
    if isinstance(equation, Terrain):
        options: dict[str, Any] = {"bottom": 0.0}
        for key in (key for key in TERRAIN_KEYS if key in given):
            with located(f"equation.{key}"):
                options[key] = number_or_expression(given[key])
        return options
    has_axis = given.get("axisymmetric", False) if type(equation) is Euler else False
    if not isinstance(has_axis, bool):
        raise InputError(f"equation.axisymmetric: must be true or false, not {has_axis!r}")
    if has_axis and equation.dimension == 1:
        raise InputError("equation.axisymmetric: y is the radius, so it needs a 2D mesh; on a line use [source]")
    return {"axisymmetric": True} if has_axis else {}


def needs_terrain(case: Case) -> bool:
    """Whether a flat bed is given something that only the scheme for terrain has."""
    tables = [case.initial, *(item.state for item in case.boundary.values())]
    has_keys = any({"surface", "flow", "slope", "rating"} & _simplified_keys(table).keys() for table in tables)
    is_water = type(find_equation(case.equation, None)) is ShallowWater
    return is_water and bool(
        has_keys or "height" in _simplified_keys(case.source) or case.inflow or case.dyke or case.start
    )


def on_terrain(case: Case) -> Case:
    """Of a case with a flat bed."""
    return case.model_copy(update={"equation": {**case.equation, "bottom": 0.0}})
