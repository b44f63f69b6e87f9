"""States that a case gives by formulas, at the start and on boundaries."""

from collections.abc import Callable, Mapping

import numpy as np

from frsg_mpi.arrays import Array, Value, format_point
from frsg_mpi.errors import InputError
from frsg_mpi.physics.equation import AXES, Equation
from frsg_mpi.problem.inputs.uncertainty import Uncertainty
from frsg_mpi.problem.scope import Formula

Inputs = Mapping[str, Array]  # values of the independent inputs, all of one shape
LARGEST = 1e150
LEAST_SLOPE = 1e-7  # less may be round-off


class GivenState:
    """The formulas give the equation's primitive variables."""

    may_be_zero: tuple[str, ...] = ()

    def __init__(
        self,
        key: str,
        formulas: dict[str, Formula],
        equation: Equation,
        equation_for: Callable[[Inputs], Equation],
        uncertainty: Uncertainty,
    ) -> None:
        self.key, self.formulas, self.equation = key, formulas, equation
        self._equation_for, self._uncertainty = equation_for, uncertainty
        self.depends_on_time = any("t" in formula.needs for formula in formulas.values())

    @property
    def size(self) -> int:
        return len(self.equation.conserved)

    def __call__(self, points: Array, time: float, inputs: Inputs) -> Array:
        """From points (..., dimension) and inputs (pieces, nodes) to (variables, pieces, nodes, ...), checked."""
        flat = points.reshape(1, 1, -1, points.shape[-1])
        values = self.at(flat, time, {name: rows[..., None] for name, rows in inputs.items()})
        return values.reshape(*values.shape[:3], *points.shape[:-1])

    def at(self, points: Array, time: float, inputs: Inputs) -> Array:
        """(variables, ...), where the points and the inputs broadcast against each other."""
        arguments = coordinates(points) | {"t": np.float64(time)} | dict(inputs)
        known = dict(arguments)
        return self.conserved({name: formula(known) for name, formula in self.formulas.items()}, arguments)

    def conserved(self, given: Mapping[str, Value], arguments: Mapping[str, Value]) -> Array:
        """From the values of the formulas for some arguments."""
        equation = self._equation_for(arguments)
        with np.errstate(all="ignore"):
            state = equation.to_conserved([given[name] for name in equation.primitive])
            positive = equation.positive(state)
        for name, value in given.items():
            self._check(name, value, name in positive, arguments)
        for name, value in zip(equation.conserved, state, strict=True):
            self._check(name, value, False, arguments)
        for name, value in positive.items():
            self._check(name, value, True, arguments)
        return _stacked(state, arguments)

    def _check(self, name: str, value: Value, is_positive: bool, arguments: Mapping[str, Value]) -> None:
        may_be_zero = name in self.may_be_zero
        is_good = (value > (0 if is_positive else -LARGEST)) & (value < LARGEST) | (may_be_zero & (value == 0))
        if np.all(is_good):
            return
        is_good, value, *columns = np.broadcast_arrays(is_good, value, *arguments.values())
        place = np.unravel_index(is_good.argmin(), is_good.shape)
        there = dict(zip(arguments, columns, strict=True))
        if name in self.formulas:  # if a table has a gap there, this says so
            self.formulas[name]({key: column[place] for key, column in there.items()})
        point = np.array([there[axis][place] for axis in AXES[: self.equation.dimension]])
        key = self.formulas[name].key if name in self.formulas else f"{self.key}.{name}"
        moment = f" and t = {there['t'][place]:g}" if self.depends_on_time else ""
        inputs = self._uncertainty.describe(there, place)
        wanted = "0 or more" if may_be_zero else "positive" if is_positive else "finite"
        wanted = f"smaller than {LARGEST:g}" if LARGEST <= abs(value[place]) < np.inf else wanted
        raise InputError(
            f"{key}: it is {value[place]:g} at {format_point(point)}{moment}{inputs}; it must be {wanted} everywhere"
        )


class GivenWater(GivenState):
    """On terrain: the height may be zero, or follow from a surface."""

    may_be_zero = ("height",)

    def conserved(self, given: Mapping[str, Value], arguments: Mapping[str, Value]) -> Array:
        for name, value in given.items():
            self._check(name, value, name == "height", arguments)
        if "surface" in given:
            given = {**given, "height": np.maximum(given["surface"] - given["bottom"], 0.0)}
        return _stacked(self.equation.to_conserved([given[name] for name in self.equation.primitive]), arguments)


class GivenOpening(GivenState):
    """What an inlet or an outlet takes, in place of a state. An angle becomes a unit vector, or zero if left out."""

    may_be_zero = ("discharge", "flow")  # a river may be dry

    @property
    def size(self) -> int:
        return len(self.formulas.keys() - {"angle"}) + self._has_direction * self.equation.dimension

    @property
    def _has_direction(self) -> bool:
        return "total_pressure" in self.formulas

    def conserved(self, given: Mapping[str, Value], arguments: Mapping[str, Value]) -> Array:
        for name, value in given.items():
            self._check(name, value, name not in ("angle", "surface"), arguments)
        values = [value for name, value in given.items() if name != "angle"]
        if self._has_direction:
            angle = np.radians(given.get("angle", 0.0))
            values += [("angle" in given) * part(angle) for part in (np.cos, np.sin)[: self.equation.dimension]]
        return _stacked(values, arguments)


class GivenWall(GivenOpening):
    """Its temperature, or 0 if it is adiabatic, and its velocity."""

    @property
    def size(self) -> int:
        return 1 + self.equation.dimension

    def conserved(self, given: Mapping[str, Value], arguments: Mapping[str, Value]) -> Array:
        for name, value in given.items():
            self._check(name, value, name == "temperature", arguments)
        velocity = [given[f"velocity_{axis}"] for axis in AXES[: self.equation.dimension]]
        return _stacked([given.get("temperature", 0.0), *velocity], arguments)


class GivenSlope(GivenOpening):
    """It gives √slope / n."""

    size = 1

    def conserved(self, given: Mapping[str, Value], arguments: Mapping[str, Value]) -> Array:
        slope, manning = super().conserved(given, arguments)
        return (np.sqrt(slope) / manning)[None]


class GivenRating(GivenOpening):
    """What it gives depends on the flow, so the scheme works that out. Until then, 1 stands in."""

    def at(self, points: Array, time: float, inputs: Inputs) -> Array:
        return _stacked([1.0], coordinates(points) | dict(inputs))


def _stacked(values: list[Value] | Value, arguments: Mapping[str, Value]) -> Array:
    shape = np.broadcast_shapes(*map(np.shape, arguments.values()))
    return np.stack([np.broadcast_to(value, shape) for value in values])


def coordinates(points: Array) -> dict[str, Value]:
    return {"x": points[..., 0], "y": points[..., 1] if points.shape[-1] == 2 else np.float64(0)}


def describe_first(is_bad: Array, arguments: Inputs, uncertainty: Uncertainty, dimension: int) -> str:
    """For a message: the first place and inputs at which something is bad."""
    is_bad, *arrays = np.broadcast_arrays(is_bad, *arguments.values())
    there, place = dict(zip(arguments, arrays, strict=True)), np.unravel_index(is_bad.argmax(), is_bad.shape)
    point = np.array([there[axis][place] for axis in AXES[:dimension] if axis in there])
    return (f" at {format_point(point)}" if len(point) else "") + uncertainty.describe(there, place)


class Continued(GivenState):
    """What an outflow knows of the initial state: its value at a point, and then its average behind that.

    A point's coordinates are followed by those of its element's solution points, each with its weights in that average
    and in the slope along the normal.
    """

    def __init__(self, initial: GivenState, manning: Formula | None) -> None:
        super().__init__(initial.key, initial.formulas, initial.equation, initial._equation_for, initial._uncertainty)
        self._initial, self._manning = initial, manning

    @property
    def size(self) -> int:
        return 2 * self._initial.size + isinstance(self._initial, GivenWater)

    def at(self, points: Array, time: float, inputs: Inputs) -> Array:
        dimension = self.equation.dimension
        state = self._initial.at(points[..., :dimension], time, inputs)
        further = np.split(points[..., dimension:], (points.shape[-1] - dimension) // (dimension + 2), axis=-1)
        changes = [self._initial.at(own[..., :-2], time, inputs) - state for own in further]
        average, slope = (
            sum(own[..., column] * change for own, change in zip(further, changes, strict=True)) for column in (-2, -1)
        )
        values = [*state, *(state + average)]
        if len(values) < self.size:
            manning = self._manning(coordinates(points[..., :dimension]) | dict(inputs)) if self._manning else 0.0
            values.append(_river_factor(state[0], np.asarray(slope), manning))
        return np.stack(values)


def _river_factor(height: Array, slopes: Array, manning: Value) -> Array:
    """√slope / n, where the bed falls toward the boundary with friction. 0 elsewhere, and in a lake."""
    fall = -slopes[-1]
    is_lake = (height > 0) & (slopes[0] > fall / 2)
    is_river = (fall > LEAST_SLOPE) & (manning > 0) & ~is_lake
    return np.where(is_river, np.sqrt(np.abs(fall)) / np.where(is_river, manning, 1.0), 0.0)
