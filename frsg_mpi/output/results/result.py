"""A stored run at one time."""

import json
import warnings
from collections.abc import Callable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from frsg_mpi.arrays import Array, format_point
from frsg_mpi.errors import InputError
from frsg_mpi.output.answers.ensemble import Ensemble
from frsg_mpi.output.answers.questions import ringing_message
from frsg_mpi.output.monitors.stencils import over_domain
from frsg_mpi.output.results.quantity import Quantity
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.format import SUMMARY
from frsg_mpi.physics.equation import AXES, Equation
from frsg_mpi.stochastic.inputs import groups_of

if TYPE_CHECKING:
    import xarray


def load(
    directory: str | PathLike[str], time: float | None = None, *, equation: Equation | type[Equation] | None = None
) -> "Result":
    """Open the run in `directory` at one of its output times; by default the last.

    For a run of your own equation, pass it again to get its derived variables too.
    """
    return Result(StoredRun(Path(directory), time, equation))


class Result:
    """Made by `run` and `load`. Points are (n, 2), or (n,) on a line, and each answer has one value for each."""

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored

    def __repr__(self) -> str:
        return f"<Result of {self._stored.directory} at time {self.time:g}>"

    @property
    def time(self) -> float:
        """In a steady run, the number of steps."""
        return self._stored.snapshot.clock.time

    @property
    def times(self) -> list[float]:
        """Every time that `load` can open."""
        return list(self._stored.times)

    @property
    def variables(self) -> list[str]:
        return list(self._stored.problem.variable_names)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json; empty until the run has ended once."""
        path = self._stored.directory / SUMMARY
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}

    def mean(self, variable: str, points: ArrayLike) -> Array:
        return self._ask(points, lambda ensemble: ensemble.mean(variable))

    def std(self, variable: str, points: ArrayLike) -> Array:
        return self._ask(points, lambda ensemble: ensemble.std(variable))

    def standard_error(self, variable: str, points: ArrayLike) -> Array:
        """Of the mean of a sampled run."""
        return self._ask(points, lambda ensemble: ensemble.standard_error(variable))

    def realization(self, variable: str, points: ArrayLike, **inputs: ArrayLike) -> Array:
        """The solution for given values of the inputs. A field takes the values of its terms, along a last axis.

        Arrays broadcast against each other, as in NumPy, and the points come last in the answer.
        """
        return self._ask(points, lambda ensemble: ensemble.realization(variable, inputs))

    def quantile(self, variable: str, points: ArrayLike, probability: float) -> Array:
        return self._of_tail(variable, points, lambda ensemble: ensemble.quantile(variable, probability))

    def exceedance(self, variable: str, points: ArrayLike, level: float) -> Array:
        """The probability of being above the level."""
        return self._of_tail(variable, points, lambda ensemble: ensemble.exceedance(variable, level))

    def sobol(self, variable: str, points: ArrayLike) -> dict[str, tuple[Array, Array]]:
        """The first-order and the total index of each input, or group of correlated ones; zero where nothing varies."""
        indices = self._ask(points, lambda ensemble: np.array(list(ensemble.sobol(variable).values())))
        groups = groups_of(self._stored.problem.space.inputs)
        return {group: (first, total) for group, (first, total) in zip(groups, indices, strict=True)}

    def coefficients(self, variable: str, points: ArrayLike) -> Array:
        """A Galerkin run's chaos coefficients (modes, points), in the orthonormal basis whose degrees `modes` gives.

        If an input has several pieces, they are (pieces, modes, points).
        """
        found = self._ask(points, lambda ensemble: ensemble.coefficients(variable))
        return found[0] if len(found) == 1 else found

    @property
    def modes(self) -> dict[str, Array]:
        """For each input of a Galerkin run, its degree in each mode."""
        space = self._stored.problem.space
        return {item.name: space.indices[:, axis].copy() for axis, item in enumerate(space.expanded_inputs)}

    def to_xarray(self, points: ArrayLike) -> "xarray.Dataset":
        """The mean and the deviation of every variable, named as in the files, along the dimension `point`."""
        try:
            import xarray
        except ImportError:
            raise InputError("to_xarray needs xarray; pip install xarray") from None
        problem, places = self._stored.problem, _as_points(points, self._stored.problem.dimension)
        names = list(Ensemble.empty(problem).describe(self.variables))
        values = self._ask(places, lambda ensemble: np.array(list(ensemble.describe(self.variables).values())))
        return xarray.Dataset(
            {name: ("point", row) for name, row in zip(names, values, strict=True)},
            {axis: ("point", row) for axis, row in zip(AXES, places.T, strict=False)} | {"time": self.time},
            {"equation": problem.equation.name, "method": problem.case.stochastic.method},
        )

    def integral(self, variable: str) -> float:
        """The expected value of the integral over the domain."""
        total, stored = 0.0, self._stored
        for stencil in over_domain(stored.cells, stored.problem.case.scheme.degree, stored.problem.has_axis):
            for patch in stored.patches(stencil.shape, stencil.elements, stored.snapshot.clock):
                samples = patch.as_solved(stencil.reference).samples(variable)
                total += float((stencil.weights_in(patch)[..., 0] * samples).sum(axis=0) @ patch.setting.space.weights)
        return total

    def boundary(self, name: str) -> Array:
        """Points along a boundary, in their order, for any of the questions above."""
        points = self._stored.walk_along(name).points
        return points if self._stored.problem.dimension == 2 else points[:, 0]

    def quantity(self, monitor: str, column: str | None = None) -> Quantity:
        """The distribution at this snapshot of a monitor's column, as ("c", "lift") or "c.lift", or of a quantity."""
        return self._stored.quantity(str(monitor)) if column is None else self._stored.column(monitor, column)

    def _of_tail(self, variable: str, points: ArrayLike, question: Callable[[Ensemble], Array]) -> Array:
        answers, rings = self._ask(points, lambda ensemble: np.array([question(ensemble), ensemble.rings(variable)]))
        if rings.any():
            first = format_point(_as_points(points, self._stored.problem.dimension)[rings.argmax()])
            others = f" and {rings.sum() - 1:.0f} more points" if rings.sum() > 1 else ""
            warnings.warn(ringing_message(f"{variable} at {first}{others}"), stacklevel=3)
        return answers

    def _ask(self, points: ArrayLike, question: Callable[[Ensemble], Array]) -> Array:
        coordinates = _as_points(points, self._stored.problem.dimension)
        places = self._stored.locate(coordinates)
        for point in coordinates[places.groups < 0][:1]:
            raise InputError(f"the point {format_point(point)} is outside the mesh; leave it out")
        return self._stored.ask(places, question)


def _as_points(points: ArrayLike, dimension: int) -> Array:
    wanted = f"points must be finite numbers in an array of shape {'(n,)' if dimension == 1 else '(n, 2)'}"
    try:
        given = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    array = given.reshape(-1, dimension) if given.ndim < 2 and (dimension == 1 or given.size in (0, 2)) else given
    if array.shape[1:] != (dimension,) or not (np.abs(array) < 1e150).all():
        raise InputError(f"{wanted}; these have shape {given.shape}")
    return array
