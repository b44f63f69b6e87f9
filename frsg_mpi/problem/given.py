"""From the tables `[initial]` and `[boundary]` to the states that they give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from frsg_mpi.errors import InputError, located, simplified
from frsg_mpi.physics.catalogue import TERRAIN_OPENINGS, BoundaryType, boundary_types
from frsg_mpi.physics.equation import AXES, Equation
from frsg_mpi.physics.terrain import Terrain
from frsg_mpi.problem.config.fields import spelled
from frsg_mpi.problem.config.schema import Boundary
from frsg_mpi.problem.inputs.uncertainty import Uncertainty
from frsg_mpi.problem.scope import Formula, Scope
from frsg_mpi.problem.states import GivenOpening, GivenRating, GivenSlope, GivenState, GivenWall, GivenWater, Inputs

Sources = Mapping[str, str | float]
LEVELS = {"height", "surface"}  # on terrain a state gives either


def boundary_type(equation: Equation, name: str, table: Boundary) -> BoundaryType:
    known = boundary_types(equation)
    if table.type not in known:
        raise InputError(
            f"boundary.{name}: an {table.type} is for the built-in euler and shallow-water; "
            "use farfield, and give it the whole state"
        )
    others = TERRAIN_OPENINGS.get(table.type, {}) if isinstance(equation, Terrain) else {}
    keys = [key for key in (*others, *known[table.type].keys) if key in map(simplified, table.state)]
    if others and len(keys) > 1:
        raise InputError(f"boundary.{name}: give {keys[0]} or {keys[1]}, not both")
    return replace(others[keys[0]], keys=(keys[0],)) if others.keys() & keys else known[table.type]


@dataclass(frozen=True)
class StateReader:
    scope: Scope
    equation: Equation
    equation_for: Callable[[Inputs], Equation]
    uncertainty: Uncertainty
    terrain: Mapping[str, Formula]

    @property
    def bottom(self) -> Formula | None:
        return self.terrain.get("bottom")

    @property
    def _names(self) -> tuple[str, ...]:
        """That a state needs."""
        return self.equation.primitive[:-1] if self.bottom else self.equation.primitive

    def initial(self, sources: Sources) -> GivenState:
        given = self._formulas("initial", sources)
        for name in self._names:
            is_implied = name.endswith(("_x", "_y")) or (self.bottom and "surface" in given)
            if name not in given and not is_implied:
                needs = f"{self.equation.name} needs {', '.join(self._names)}"
                raise InputError(f"initial: the key '{name}' is missing; {needs}")
        zeros = {name: self.scope.formula(f"initial.{name}", 0) for name in self._names}
        return self._state("initial", zeros, given)

    def stand_in(self, boundaries: Mapping[str, Boundary]) -> GivenState:
        """For a case that only names a run to start from. No boundary may then rely on the initial formulas."""
        scalars = [name for name in self._names if not name.endswith(("_x", "_y"))]
        for name, table in boundaries.items():
            kind = boundary_type(self.equation, name, table)
            given = {"height" if key == "surface" else key for key in map(simplified, table.state)}
            if kind.takes_state and not given.issuperset(map(simplified, scalars)):
                raise InputError(
                    f"boundary.{name}: it takes its state from the formulas of [initial], which has only from; "
                    f"give {', '.join(scalars)} there as well"
                )
        return self.initial(dict.fromkeys(scalars, 1.0))

    def on_boundaries(self, tables: Mapping[str, Boundary], initial: GivenState) -> dict[str, GivenState]:
        states = {}
        for name, table in tables.items():
            key, kind = f"boundary.{name}", boundary_type(self.equation, name, table)
            if kind.takes_state:
                states[name] = self._state(key, initial.formulas, self._formulas(key, table.state))
            elif table.is_wall and kind.keys:
                states[name] = self._wall(key, kind.keys[: 1 + self.equation.dimension], table.state)
            elif kind.keys:
                states[name] = self.opening(key, kind.keys, table.state)
            elif table.state:
                raise InputError(
                    f"{key}: a boundary of type {table.type} takes only type and where; remove {', '.join(table.state)}"
                )
        return states

    def _wall(self, key: str, names: tuple[str, ...], sources: Sources) -> GivenWall:
        with located(key):
            sources = dict.fromkeys(names[1:], 0.0) | spelled("key", sources, names)
        formulas = {name: self.scope.formula(f"{key}.{name}", source) for name, source in sources.items()}
        return GivenWall(key, formulas, self.equation, self.equation_for, self.uncertainty)

    def _state(self, key: str, defaults: dict[str, Formula], given: dict[str, Formula]) -> GivenState:
        if not self.bottom:
            return GivenState(key, defaults | given, self.equation, self.equation_for, self.uncertainty)
        if LEVELS.issubset(given):
            raise InputError(f"{key}: give height or surface, not both")
        if not LEVELS.isdisjoint(given):
            defaults = {name: formula for name, formula in defaults.items() if name not in LEVELS}
        formulas = defaults | given | {"bottom": self.bottom}
        return GivenWater(key, formulas, self.equation, self.equation_for, self.uncertainty)

    def opening(self, key: str, names: tuple[str, ...], sources: Sources) -> GivenOpening:
        with located(key):
            sources = spelled("key", sources, names)
            for name in (name for name in names if name not in sources and name != "angle"):
                raise InputError(f"the key '{name}' is missing; add it")
        without = AXES if {"flow", "rating"}.intersection(names) else ()  # a total is the same everywhere
        variables = ["flow"] if "rating" in names else []
        given = [name for name in names if name in sources]
        formulas = {name: self.scope.formula(f"{key}.{name}", sources[name], without, variables) for name in given}
        if "slope" in names:
            if "manning" not in self.terrain:
                raise InputError(f"{key}.slope: a normal depth needs friction; add manning to [equation]")
            formulas["manning"] = self.terrain["manning"]
        kind = {"slope": GivenSlope, "rating": GivenRating}.get(names[0], GivenOpening)
        return kind(key, formulas, self.equation, self.equation_for, self.uncertainty)

    def _formulas(self, table: str, sources: Sources) -> dict[str, Formula]:
        names = (*self._names, "surface") if self.bottom else self._names
        # A case written for two dimensions may keep its zero velocity_y on a line.
        across = [simplified(name[:-1] + "y") for name in names if name.endswith("_x") and self.equation.dimension == 1]
        sources = {
            key: source for key, source in sources.items() if not (simplified(key) in across and source in (0, "0"))
        }
        with located(table):
            sources = spelled("variable", sources, names)
        return {name: self.scope.formula(f"{table}.{name}", source) for name, source in sources.items()}
