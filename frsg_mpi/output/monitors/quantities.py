"""Numbers that are made of the monitors' columns and the inputs."""

import re
from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array, Value
from frsg_mpi.errors import InputError, choose, located, unknown
from frsg_mpi.output.monitors.measurements import columns
from frsg_mpi.problem.expressions.parser import NAME
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.scope import PLACE_AND_TIME, Formula

Read = Callable[[str, str], Array]  # from a monitor and one of its columns to the values at the nodes


class Quantities:
    """The columns, named as in c.lift, and then those of `[quantities]`, each of which may use all before it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, monitors = problem, problem.case.monitor
        pairs = [(name, column) for name, monitor in monitors.items() for column in columns(problem, monitor)]
        self.columns = {".".join(pair): pair for pair in pairs}
        self._spellings = {name: "_" + re.sub(r"\W", "__", name) for name in self.columns}
        self.formulas: dict[str, Formula] = {}
        for name, source in problem.case.quantities.items():
            key, known = f"quantities.{name}", [*self._spellings.values(), *self.formulas]
            problem.scope.check_new_name(key, name)
            with located(key):
                spelled = self._spelled(str(source))
            self.formulas[name] = problem.scope.formula(key, spelled, PLACE_AND_TIME, known)

    def _spelled(self, source: str) -> str:
        """With names that an expression can hold."""
        for name in sorted(self.columns, key=len, reverse=True):
            source = re.sub(rf"(?<![\w.]){re.escape(name)}(?![\w.])", self._spellings[name], source)
        for name in re.findall(rf"(?<![\w.]){NAME}\.{NAME}", source):
            raise unknown("column", name, self.columns)
        return source

    @property
    def names(self) -> list[str]:
        return [*self.columns, *self.formulas]

    def name(self, spelling: str) -> str:
        return choose("quantity", spelling, self.names)

    @property
    def with_tolerance(self) -> list[str]:
        with located("stochastic.quantities"):
            return [self.name(name) for name in self._problem.case.stochastic.quantities]

    def check(self) -> None:
        settings = self._problem.case.stochastic
        if self.with_tolerance and self._problem.space.inputs and not settings.has_tolerance:
            raise InputError(
                f"stochastic.quantities: {settings.method} has no tolerance to put on them; "
                "remove this key, or method, order and nodes"
            )

    def columns_in(self, name: str) -> list[tuple[str, str]]:
        if name in self.columns:
            return [self.columns[name]]
        return list(dict.fromkeys(pair for part in self._parts(name) for pair in self.columns_in(part)))

    def _parts(self, name: str) -> list[str]:
        needs = self.formulas[name].needs
        return [part for part in self.names if self._spellings.get(part, part) in needs]

    def samples(self, name: str, read: Read, inputs: dict[str, Array]) -> Array:
        """At the nodes that have these values of the inputs."""
        if name in self.columns:
            return read(*self.columns[name])
        parts = {self._spellings.get(part, part): self.samples(part, read, inputs) for part in self._parts(name)}
        arguments: dict[str, Value] = dict(inputs)
        return np.broadcast_to(self.formulas[name](arguments, parts), max(map(len, inputs.values()), default=1))


def finite(name: str, samples: Array) -> Array:
    if not np.isfinite(samples).all():
        raise InputError(f"{name} is not finite for every value of the inputs; mend its formula")
    return samples
