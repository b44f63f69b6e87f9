"""The formulas that kernels work out at each point: the sources, and the variables whose peaks are kept."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from frsg_mpi.arrays import State, Value
from frsg_mpi.errors import InputError, located
from frsg_mpi.physics.equation import AXES, Equation, has_source, variables_of
from frsg_mpi.physics.terrain import Terrain
from frsg_mpi.problem.config.fields import spelled
from frsg_mpi.problem.expressions.lookups import Lookup
from frsg_mpi.problem.expressions.symbols import Symbol
from frsg_mpi.problem.scope import Formula, Scope

Evaluate = Callable[[Symbol | float, Mapping[str, Any]], Value]  # on a kernel's values
Coefficients = Mapping[str, Value]


class Pointwise:
    """Collects the coefficients of all that is added to it."""

    def __init__(self, scope: Scope, variables: Sequence[str], own_variables: Mapping[str, Formula]) -> None:
        """`variables` are the equation's."""
        self._scope, self._variables, self._own_variables = scope, set(variables), own_variables
        self.coefficients: dict[str, Formula] = {}
        self.known_parts: list[Formula] = []  # the largest that do not depend on the solution
        self._split: dict[Symbol, Symbol] = {}
        self.peaks: list[Symbol | float] = []
        self.averages: list[Symbol | float] = []
        self.arrival: Symbol | float | None = None  # positive where the level is exceeded
        self.manning: str | None = None  # the name of its coefficient

    def add_sources(self, equation: Equation, table: Mapping[str, str | float], has_axis: bool) -> None:
        conserved = equation.conserved[:-1] if isinstance(equation, Terrain) else equation.conserved
        with located("source"):
            table = spelled("variable", table, conserved)
        known = [*sorted(self._variables), *self._own_variables]
        given = {name: self._scope.formula(f"source.{name}", source, (), known) for name, source in table.items()}
        self.sources = Sources(self, self._scope, equation, given, has_axis)

    def add_peaks(self, names: Sequence[str]) -> None:
        self.peaks += [self.add(self._scope.formula_of("output.peaks", Symbol(name))) for name in names]

    def add_averages(self, names: Sequence[str]) -> None:
        self.averages += [self.add(self._scope.formula_of("output.average", Symbol(name))) for name in names]

    def add_arrival(self, name: str, level: float) -> None:
        variable = self.add(self._scope.formula_of("output.arrival", Symbol(name)))
        self.arrival = Symbol(function=np.subtract, parts=(variable, level))

    def add(self, formula: Formula) -> Symbol | float:
        """The formula in terms of the equation's variables and of coefficients."""
        known: dict[str, Value] = {name: Symbol(name) for name in self._variables}
        for name, own in self._own_variables.items():
            known[name] = own(self._scope.symbols(), known)
        whole = formula(self._scope.symbols(), known)
        if not isinstance(whole, Symbol):
            return float(whole)
        self._note_known_parts(formula.key, whole, set())
        return self._without_known_parts(formula.key, whole)

    def _note_known_parts(self, key: str, symbol: Symbol, seen: set[Symbol]) -> None:
        seen.add(symbol)
        if not symbol.names & self._variables:
            self.known_parts.append(self._scope.formula_of(key, symbol))
            return
        for part in symbol.parts:
            if isinstance(part, Symbol) and part not in seen:
                self._note_known_parts(key, part, seen)

    def add_coefficient(self, formula: Formula) -> str:
        name = f"coefficient {len(self.coefficients)}"
        self.coefficients[name] = formula
        return name

    def _without_known_parts(self, key: str, symbol: Symbol) -> Symbol:
        if symbol not in self._split:
            self._split[symbol] = self._take_apart(key, symbol)
        return self._split[symbol]

    def _take_apart(self, key: str, symbol: Symbol) -> Symbol:
        is_table = isinstance(symbol.function, Lookup)
        if not symbol.names & self._variables:
            formula = self._scope.formula_of(key, symbol)
            travels = "t" in formula.needs and formula.needs.intersection(AXES)
            if not travels or symbol.tables:
                return Symbol(self.add_coefficient(formula))
        elif is_table:
            raise InputError(f"{key}: a table cannot be called with a variable of the solution; use a formula there")
        if symbol.name:
            return symbol
        parts = [self._without_known_parts(key, part) if isinstance(part, Symbol) else part for part in symbol.parts]
        return Symbol(function=symbol.function, parts=tuple(parts))


class Sources:
    """S in ∂u/∂t + ∇·F = S: the case's formulas, the equation's own source, and the terms of an axis."""

    def __init__(
        self, pointwise: Pointwise, scope: Scope, equation: Equation, given: Mapping[str, Formula], has_axis: bool
    ) -> None:
        self.formulas = given
        self._terms = {equation.conserved.index(name): pointwise.add(formula) for name, formula in given.items()}
        self.known_parts = list(pointwise.known_parts)
        self._has_own = has_source(equation)
        self.radius = pointwise.add_coefficient(scope.formula("equation.axisymmetric", "y")) if has_axis else None
        names = [*AXES[: equation.dimension], "t"] if self._has_own else []
        self._place_and_time = [pointwise.add_coefficient(scope.formula("equation", name)) for name in names]

    @property
    def keys(self) -> list[str]:
        """Of those that the user wrote, for messages."""
        return [formula.key for formula in self.formulas.values()] + ["the equation's source"] * self._has_own

    @property
    def feeds_first_variable(self) -> bool:
        return 0 in self._terms or self._has_own

    def traits(self) -> object:
        """What a kernel's code depends on."""
        return list(self.formulas), self._terms, self._has_own, self.radius, self._place_and_time

    def __bool__(self) -> bool:
        return bool(self._terms or self._has_own or self.radius)

    def __call__(self, equation: Equation, state: State, coefficients: Coefficients, evaluate: Evaluate) -> list[Value]:
        rates: list[Value] = [0.0] * len(state)
        if self._has_own:
            *position, time = (coefficients[name] for name in self._place_and_time)
            rates = list(equation.source(state, position, time))
        if self.radius:
            inverse_radius = 1 / coefficients[self.radius]
            rates = [rate - inverse_radius * part for rate, part in zip(rates, _carried(equation, state), strict=True)]
        values = {**variables_of(equation, state), **coefficients} if self._terms else {}
        for index, term in self._terms.items():
            rates[index] = rates[index] + evaluate(term, values)
        return rates


def _carried(gas: Equation, state: State) -> State:
    """About an axis, ∇·F gains (ρv, ρuv, ρv², (E + p) v) / y: the radial flux without the pressure on its momentum."""
    density, along, radial, energy = state
    velocity = radial * (1 / density)
    return [radial, along * velocity, radial * velocity, (energy + gas.pressure(state)) * velocity]
