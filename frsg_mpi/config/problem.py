"""A case made concrete: its equation, its random space, and its initial and boundary states."""

from collections.abc import Mapping
from functools import cached_property
from math import ceil, comb, prod
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array, Value, format_point
from frsg_mpi.config.fields import number_or_expression, spelled
from frsg_mpi.config.schema import SAMPLERS, Case
from frsg_mpi.config.scope import PLACE_AND_TIME, Formula, Scope
from frsg_mpi.errors import InputError, choose, located, simplified
from frsg_mpi.physics.boundaries import WITH_STATE
from frsg_mpi.physics.catalogue import EQUATIONS, LOWER_BOUNDS, riemann_solvers
from frsg_mpi.physics.equation import (
    Equation,
    check_formulas,
    in_dimension,
    parameter_components,
    variables_of,
    with_parameters,
)
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.spaces import Collocation, Galerkin, RandomSpace, Sampling

MOST_MODES = 500
Inputs = Mapping[str, Array]  # values of the random inputs, all of one shape


def random_inputs(case: Case) -> list[RandomInput]:
    settings = case.stochastic
    nodes = settings.nodes or ceil(1.5 * (settings.order + 1))
    return [
        RandomInput(name, item.law(), item.nodes or nodes, item.pieces or settings.pieces)
        for name, item in case.random.items()
    ]


def random_counts(case: Case) -> tuple[int, int, int]:
    """Pieces, and the modes and nodes of each, without building anything that might not fit."""
    inputs, settings = random_inputs(case), case.stochastic
    pieces, nodes = prod(item.pieces for item in inputs), prod(item.nodes for item in inputs)
    if settings.method == "galerkin" or not inputs:
        return pieces, comb(settings.order + len(inputs), len(inputs)), nodes
    return settings.samples if settings.method in SAMPLERS else pieces * nodes, 1, 1


def random_space(case: Case) -> RandomSpace:
    inputs, settings = random_inputs(case), case.stochastic
    if inputs and settings.method in SAMPLERS:
        return Sampling(inputs, settings.samples, settings.seed, sobol=settings.method == "quasi-monte-carlo")
    if inputs and settings.method == "collocation":
        return Collocation(inputs)
    for item in inputs:
        if item.nodes <= settings.order:
            raise InputError(
                f"stochastic.nodes: {item.nodes} nodes in {item.name} cannot carry order {settings.order}; "
                f"take at least {settings.order + 1}, or lower the order"
            )
    if (modes := random_counts(case)[1]) > MOST_MODES:
        raise InputError(
            f"stochastic.order: this gives {modes} modes, and {MOST_MODES} is the limit; "
            "lower it, or use quasi-monte-carlo"
        )
    return Galerkin(inputs, settings.order)


def find_equation(table: Mapping[str, Any], own: Equation | type[Equation] | None) -> Equation:
    """The user's own equation if there is one, or else the built-in one that the case names."""
    name = next((str(value) for key, value in table.items() if simplified(key) == "name"), None)
    if own is None:
        if name is None:
            raise InputError(f"equation: the key 'name' is missing; choose from: {', '.join(EQUATIONS)}")
        with located("equation.name"):
            return EQUATIONS[choose("equation", name, EQUATIONS)]()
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


class Problem:
    def __init__(self, case: Case, dimension: int, equation: Equation | type[Equation] | None = None) -> None:
        self.case, self.dimension = case, dimension
        self.equation = in_dimension(find_equation(case.equation, equation), dimension)
        self.space = random_space(case)
        self.parameter_sources = self._parameter_sources()
        self.scope = Scope(case.random, self.parameter_sources, case.define)
        self.parameters = {
            name: self.scope.formula(f"equation.{name}", source, without=PLACE_AND_TIME)
            for name, source in self.parameter_sources.items()
        }

    def _parameter_sources(self) -> dict[str, str | float]:
        with located("equation"):
            given = spelled("key", self.case.equation, ["name", *self.equation.parameters])
        sources: dict[str, str | float] = {}
        for name, components in parameter_components(self.equation).items():
            default = self.equation.parameters[name]
            value = given.get(name, default[: self.dimension] if isinstance(default, tuple) else default)
            values = value if isinstance(value, list | tuple) else [value]
            with located(f"equation.{name}"):
                if len(values) != len(components):
                    raise InputError(f"give {len(components)} value(s) on this mesh, not {len(values)}")
                sources |= zip(components, map(number_or_expression, values), strict=True)
        return sources

    @cached_property
    def flux_name(self) -> str:
        solvers = riemann_solvers(self.equation)
        with located("scheme.flux"):
            return choose(f"{self.equation.name} flux", self.case.scheme.flux or next(iter(solvers)), solvers)

    def check(self) -> None:
        """Refuse now what would otherwise be met only in the middle of setting up."""
        check_formulas(self.equation_for(self.space.values))
        _ = self.flux_name, self.initial
        for state in self.boundary_states.values():
            if state.depends_on_time and self.case.time.steady:
                raise InputError(f"{state.key}: a steady run has no time; take t out of this state's formulas")

    def names_in_use(self) -> set[str]:
        states = [self.initial, *self.boundary_states.values()]
        formulas = [*self.parameters.values(), *(formula for state in states for formula in state.formulas.values())]
        return set().union(*(formula.needs for formula in formulas))

    def parameter_values(self, inputs: Inputs) -> dict[str, Value]:
        values: dict[str, Value] = dict(inputs)
        parameters = {name: formula(values) for name, formula in self.parameters.items()}
        for name, value in parameters.items():
            bound = LOWER_BOUNDS.get(type(self.equation), {}).get(name, -np.inf)
            if (bad := ~(np.isfinite(value) & (value > bound))).any():
                place = np.unravel_index(bad.argmax(), bad.shape)
                wanted = "finite" if bound == -np.inf else f"above {bound:g}"
                raise InputError(
                    f"equation.{name}: it is {np.asarray(value)[place]:g}{describe_inputs(inputs, place)}; "
                    f"it must be {wanted}"
                )
        return parameters

    def equation_for(self, inputs: Inputs) -> Equation:
        return with_parameters(self.equation, self.parameter_values(inputs))

    def variables(self, state: Array, inputs: Inputs) -> dict[str, Array]:
        """Every variable, from states (variables, ..., *shape of the inputs)."""
        with np.errstate(all="ignore"):
            values = variables_of(self.equation_for(inputs), list(state))
        return {name: np.broadcast_to(value, state.shape[1:]) for name, value in values.items()}

    @cached_property
    def variable_names(self) -> list[str]:
        return list(
            self.variables(
                np.ones((len(self.equation.conserved), self.space.pieces, self.space.nodes)), self.space.values
            )
        )

    def variable(self, name: str) -> str:
        return choose("variable", str(name), self.variable_names)

    @cached_property
    def positive_names(self) -> list[str]:
        with np.errstate(all="ignore"):
            return list(self.equation_for(self.space.values).positive(list(np.ones(len(self.equation.conserved)))))

    @cached_property
    def initial(self) -> "GivenState":
        given = self._formulas("initial", self.case.initial)
        for name in self.equation.primitive:
            if name not in given and not name.endswith(("_x", "_y")):
                raise InputError(
                    f"initial: the key '{name}' is missing; "
                    f"{self.equation.name} needs {', '.join(self.equation.primitive)}"
                )
        return GivenState(
            self,
            "initial",
            {name: given.get(name) or self.scope.formula(f"initial.{name}", 0) for name in self.equation.primitive},
        )

    @cached_property
    def boundary_states(self) -> dict[str, "GivenState"]:
        return {
            name: GivenState(
                self, f"boundary.{name}", self.initial.formulas | self._formulas(f"boundary.{name}", item.state)
            )
            for name, item in self.case.boundary.items()
            if item.type in WITH_STATE
        }

    def _formulas(self, table: str, sources: Mapping[str, str | float]) -> dict[str, Formula]:
        names = self.equation.primitive
        # A case written for two dimensions may keep its zero velocity_y on a line.
        across = [simplified(name[:-1] + "y") for name in names if name.endswith("_x") and self.dimension == 1]
        sources = {
            key: source for key, source in sources.items() if not (simplified(key) in across and source in (0, "0"))
        }
        with located(table):
            sources = spelled("variable", sources, names)
        return {name: self.scope.formula(f"{table}.{name}", source) for name, source in sources.items()}


class GivenState:
    """A state that the case gives by formulas."""

    def __init__(self, problem: Problem, key: str, formulas: dict[str, Formula]) -> None:
        self.problem, self.key, self.formulas = problem, key, formulas
        self.depends_on_time = any("t" in formula.needs for formula in formulas.values())

    def __call__(self, points: Array, time: float, inputs: Inputs) -> Array:
        """From points (..., dimension) and inputs (pieces, nodes) to (variables, pieces, nodes, ...), checked."""
        extents = points.shape[:-1]
        points, inputs = points.reshape(-1, points.shape[-1]), {name: row[..., None] for name, row in inputs.items()}
        values = coordinates(points[None, None]) | {"t": np.float64(time)} | inputs
        shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
        equation, primitive = (
            self.problem.equation_for(inputs),
            {name: formula(values) for name, formula in self.formulas.items()},
        )
        with np.errstate(all="ignore"):
            state = equation.to_conserved([primitive[name] for name in equation.primitive])
            positive = equation.positive(state)
            checks = [(name, value, value > 0 if name in positive else True) for name, value in primitive.items()]
            checks += [(name, value, True) for name, value in zip(equation.conserved, state, strict=True)]
            checks += [(name, value, value > 0) for name, value in positive.items()]
        for name, value, is_in_range in checks:
            if not np.all(good := is_in_range & (np.abs(value) < 1e150)):
                place = np.unravel_index(np.broadcast_to(good, shape).argmin(), shape)
                key = self.formulas[name].key if name in self.formulas else f"{self.key}.{name}"
                moment = f" and t = {time:g}" if self.depends_on_time else ""
                raise InputError(
                    f"{key}: "
                    f"it is {np.broadcast_to(value, shape)[place]:g} at {format_point(points[place[-1]])}{moment}"
                    f"{describe_inputs(inputs, (*place[:2], 0))}; "
                    f"it must be {'positive' if name in positive else 'finite'} everywhere"
                )
        return np.stack([np.broadcast_to(value, shape) for value in state]).reshape(len(state), *shape[:2], *extents)


def coordinates(points: Array) -> dict[str, Value]:
    return {"x": points[..., 0], "y": points[..., 1] if points.shape[-1] == 2 else np.float64(0)}


def describe_inputs(inputs: Inputs, place: tuple[Any, ...]) -> str:
    return (
        " for " + ", ".join(f"{name} = {values[place]:g}" for name, values in inputs.items())
        if inputs and place
        else ""
    )
