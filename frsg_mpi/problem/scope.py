"""The names that a case's expressions can use."""

import re
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from frsg_mpi.arrays import Value
from frsg_mpi.errors import InputError, located, unknown
from frsg_mpi.problem.expressions.lookups import Incomplete, Lookup, known_part
from frsg_mpi.problem.expressions.parser import FUNCTIONS, LOGIC, NAME, Expression
from frsg_mpi.problem.expressions.symbols import Symbol
from frsg_mpi.problem.inputs.derived import CorrelatedValue, FieldValue
from frsg_mpi.problem.inputs.uncertainty import Uncertainty

PLACE_AND_TIME = ("x", "y", "t")
Step = Expression | CorrelatedValue | FieldValue


def _check_spelling(key: str, name: str) -> None:
    if not re.fullmatch(NAME, name) or name in LOGIC:
        raise InputError(f"{key}: a name is letters, digits and _, and does not start with a digit; rename it")


class Scope:
    """Coordinates, time, random inputs, tables, and the formulas of the equation's parameters and of `[define]`."""

    def __init__(
        self,
        uncertainty: Uncertainty,
        parameters: Mapping[str, str | float],
        defined: Mapping[str, str | float],
        lookups: Mapping[str, Lookup],
    ) -> None:
        self._lookups = lookups
        for name in lookups:
            _check_spelling(f"data.{name}", name)
            if name in FUNCTIONS:
                raise InputError(f"data.{name}: there is a function of this name already; rename the table")
        self.inputs, self._uncertainty = tuple(uncertainty.independent), uncertainty
        self._known = [*PLACE_AND_TIME, "pi", *parameters]
        self._shared = {"bottom"}.intersection(parameters)  # a variable of the solution too, and the same
        self._formulas: dict[str, Step] = {**uncertainty.derived}
        for name in uncertainty.names:
            self._declare(f"random.{name}", name)
        for name, source in defined.items():
            self._formulas[name] = self._parse(f"define.{name}", source)
            self._declare(f"define.{name}", name)
        self._formulas |= {name: self._parse(f"equation.{name}", source) for name, source in parameters.items()}
        try:
            self._order = list(
                TopologicalSorter({name: item.names for name, item in self._formulas.items()}).static_order()
            )
        except CycleError as error:
            raise InputError(
                f"equation: {' needs '.join(error.args[1])}; a parameter cannot depend on itself"
            ) from None

    @property
    def names(self) -> set[str]:
        return set(self._known)

    def _declare(self, key: str, name: str) -> None:
        self.check_new_name(key, name)
        self._known.append(name)

    def check_new_name(self, key: str, name: str) -> None:
        _check_spelling(key, name)
        if name in self._known:
            raise InputError(f"{key}: the name '{name}' is taken (in use: {', '.join(self._known)}); rename it")

    def _parse(self, key: str, source: str | float, variables: Sequence[str] = ()) -> Expression:
        with located(key):
            expression = Expression(source, self._lookups)
            for name in sorted(expression.names.difference(self._known, variables)):
                if name in self._lookups:
                    raise InputError(f"'{name}' is a table; call it, as in {name}(x, y) or {name}(t)")
                raise unknown("name", name, [*self._known, *variables])
            for name in sorted(expression.names.intersection(self._known, variables) - self._shared):
                raise InputError(f"'{name}' is both a variable of the solution and a name of the case; rename that one")
        return expression

    def formula(
        self, key: str, source: str | float, without: Iterable[str] = (), variables: Sequence[str] = ()
    ) -> "Formula":
        """The expression under a key of the case. It must not depend on `without`, and may use `variables`."""
        return self.formula_of(key, self._parse(key, source, variables), without)

    def symbols(self) -> dict[str, Value]:
        """For all that formulas are made of."""
        return {name: Symbol(name) for name in (*PLACE_AND_TIME, *self.inputs, *self._uncertainty.derived)}

    def formula_of(self, key: str, expression: Expression | Symbol, without: Iterable[str] = ()) -> "Formula":
        needed = set(expression.names)
        for name in reversed(self._order):
            if name in needed and name in self._formulas:
                needed |= self._formulas[name].names
        if forbidden := self._forbidden(needed, set(without)):
            raise InputError(
                f"{key}: this value cannot depend on {', '.join(forbidden)}; take that out of its expression"
            )
        steps = {name: self._formulas[name] for name in self._order if name in needed and name in self._formulas}
        return Formula(key, expression, steps, needed)

    def _forbidden(self, needed: set[str], without: set[str]) -> list[str]:
        """By the names that the user wrote."""
        derived = self._uncertainty.derived
        culprits = [name for name, step in derived.items() if name in needed and step.names & without]
        return culprits or sorted(needed & without)


class Formula:
    """An expression together with the definitions that it needs."""

    def __init__(self, key: str, expression: Expression | Symbol, steps: dict[str, Step], needs: set[str]) -> None:
        self.key, self.needs = key, needs
        self._expression, self._steps = expression, steps
        self.tables = expression.tables.union(*(step.tables for step in steps.values()))

    def __call__(self, values: dict[str, Value], variables: Mapping[str, Value] | None = None) -> Value:
        """Definitions are added to `values` as they are worked out, for the next formula to reuse."""
        result = self._work_out(values, variables)
        if isinstance(result, Incomplete):
            with located(self.key):
                raise result.gaps[0].error()
        return result

    def where_known(self, values: dict[str, Value]) -> Value:
        """NaN where a table has no value. This is for looking at places that the run itself may never meet."""
        return known_part(self._work_out(values, None))

    def _work_out(self, values: dict[str, Value], variables: Mapping[str, Value] | None) -> Value:
        values.setdefault("pi", np.pi)
        with located(self.key):
            for name, step in self._steps.items():
                if name not in values:
                    values[name] = step(values)
            return self._expression({**variables, **values} if variables else values)
