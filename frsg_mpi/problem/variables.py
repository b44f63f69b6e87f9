"""The case's own variables, which are formulas of the solution."""

from collections.abc import Mapping, Sequence

from frsg_mpi.arrays import Value
from frsg_mpi.errors import InputError, simplified
from frsg_mpi.problem.scope import Formula, Scope


class OwnVariables:
    """Each may use the equation's variables, those before it, and every name of the scope."""

    def __init__(
        self,
        scope: Scope,
        sources: Mapping[str, str | float],
        given: Sequence[str],
        of_gradient: Sequence[str],
        is_lenient: bool,
    ) -> None:
        """A lenient one leaves out what cannot be worked out, as when a stored run is opened without its equation."""
        self.formulas: dict[str, Formula] = {}
        self.with_gradient: dict[str, Formula] = {}  # which the state at a point does not give
        of_gradient = [name for name in of_gradient if name not in (*sources, *scope.names)]
        for name, source in sources.items():
            key, known = f"variables.{name}", [*given, *of_gradient, *self.formulas, *self.with_gradient]
            scope.check_new_name(key, name)
            if simplified(name) in map(simplified, known):
                raise InputError(f"{key}: there is a variable of this name already; rename it")
            try:
                formula = scope.formula(key, source, variables=known)
            except InputError:
                if not is_lenient:
                    raise
            else:
                is_plain = formula.needs.isdisjoint([*of_gradient, *self.with_gradient])
                (self.formulas if is_plain else self.with_gradient)[name] = formula

    def __call__(self, variables: Mapping[str, Value], arguments: Mapping[str, Value]) -> dict[str, Value]:
        """The given variables, and then these."""
        result, known = dict(variables), dict(arguments)
        for name, formula in self.formulas.items():
            result[name] = formula(known, result)
        return result
