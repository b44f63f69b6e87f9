"""The public description of a conservation law."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from frsg_mpi.arrays import State, Value
from frsg_mpi.errors import InputError

AXES = ("x", "y")


class Equation:
    """∂u/∂t + ∇·F(u) = ∇·F_v(u, ∇u) + S.

    Subclass it, and give at least `name`, `conserved`, `flux` and `wave_speeds`.

    A state is a sequence with one value for each conserved variable, and a normal is a unit vector with one
    value for each dimension. A value stands for many points at once: use arithmetic and NumPy's functions
    on it, and `numpy.where` in place of `if`. Names that end in `_y` are left out in one dimension.
    """

    name: ClassVar[str] = ""
    """What `equation.name` says in a case."""

    conserved: tuple[str, ...] = ()
    """The variables of a state. A pair of names that end in `_x` and `_y` is a vector, which walls reflect."""

    primitive: tuple[str, ...] = ()
    """What `[initial]` and `[boundary]` give, if not the conserved variables. Vector components default to 0."""

    parameters: ClassVar[Mapping[str, float | str | tuple[float | str, float | str]]] = {}
    """The keys of `[equation]` with their defaults; each becomes an attribute. A pair is a vector.

    A parameter may be an expression of the inputs and of x and y, which is how a flux depends on those.
    """

    speed_limit: ClassVar[float | None] = None
    """If set, limiters also keep wave speeds below this multiple of those of the element's mean state.

    It is for laws whose speeds grow without bound as a positive quantity goes to zero.
    """

    dimension: int = 2
    _optional_parameters: tuple[str, ...] = ()  # of a built-in equation: they are parameters where a case gives them

    def flux(self, state: State, normal: State) -> State:
        """F(u) · n"""
        raise NotImplementedError

    def wave_speeds(self, state: State, normal: State) -> tuple[Value, Value]:
        """The smallest and the largest eigenvalue of ∂(F · n)/∂u."""
        raise NotImplementedError

    def viscous_flux(self, state: State, gradient: Sequence[State], normal: State) -> State:
        """F_v · n, if there is one. `gradient[variable][axis]` is that of a conserved variable. Heat has F_v = ν ∇u."""
        raise NotImplementedError

    def diffusivity(self, state: State) -> Value:
        """With a viscous flux: its largest coefficient ν, which bounds the step."""
        raise NotImplementedError

    def source(self, state: State, position: State, time: Value) -> State:
        """S, with one value for each conserved variable. The position has one for each dimension."""
        return [0.0] * len(state)

    def to_conserved(self, primitive: State) -> State:
        """The state for values in the order of `primitive`."""
        return primitive

    def positive(self, state: State) -> dict[str, Value]:
        """The quantities that limiters keep positive. The states in which they all are must form a convex set."""
        return {}

    def derived(self, state: State) -> dict[str, Value]:
        """Further variables for the output."""
        return {}

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{type(self).__name__} has no attribute or parameter '{name}'")


def has_source(equation: Equation) -> bool:
    """A parameter of that name is none, and nor is a helper that takes other arguments."""
    method = type(equation).source
    if method is Equation.source or not callable(method) or "source" in equation.parameters:
        return False
    return len(inspect.signature(equation.source).parameters) == 3


def is_viscous(equation: Equation) -> bool:
    return type(equation).viscous_flux is not Equation.viscous_flux


def in_dimension(equation: Equation, dimension: int) -> Equation:
    """A copy for a mesh of this dimension."""
    placed = copy.copy(equation)
    placed.dimension = dimension
    placed.conserved, placed.primitive = (
        tuple(name for name in names if dimension == 2 or not name.endswith("_y"))
        for names in (equation.conserved, equation.primitive or equation.conserved)
    )
    return placed


def parameter_components(equation: Equation) -> dict[str, tuple[str, ...]]:
    """The numbers that make up each parameter: itself, or a vector's `_x` and `_y`."""
    return {
        name: tuple(f"{name}_{axis}" for axis in AXES[: equation.dimension]) if isinstance(default, tuple) else (name,)
        for name, default in equation.parameters.items()
    }


def with_parameters(equation: Equation, values: Mapping[str, Value]) -> Equation:
    """A copy whose parameters are these numbers, arrays or packs, given by component."""
    bound = copy.copy(equation)
    for name, components in parameter_components(equation).items():
        setattr(bound, name, values[name] if components == (name,) else tuple(values[item] for item in components))
    return bound


def variables_of(equation: Equation, state: State) -> dict[str, Value]:
    """The conserved and the derived variables."""
    return dict(zip(equation.conserved, state, strict=True)) | equation.derived(state)


def check_formulas(equation: Equation) -> None:
    """Try a user's formulas on small arrays, where a slip is easy to name."""
    state, normal = list(np.ones((len(equation.conserved), 2, 1, 1))), [1.0, 0.0][: equation.dimension]
    trials: dict[str, tuple[tuple[Any, ...], int]] = {
        "flux": ((state, normal), len(state)),
        "wave_speeds": ((state, normal), 2),
        "to_conserved": ((list(np.ones(len(equation.primitive))),), len(state)),
    }
    if has_source(equation):
        trials["source"] = (state, state[:1] * equation.dimension, state[0]), len(state)
    if is_viscous(equation):
        trials["viscous_flux"] = (state, [state[:1] * equation.dimension] * len(state), normal), len(state)
        trials["diffusivity"] = (state,), 0
    with np.errstate(all="ignore"):
        for name, (arguments, count) in trials.items():
            try:
                values = getattr(equation, name)(*arguments)
            except NotImplementedError:
                raise InputError(f"equation: {type(equation).__name__} needs a method {name}; add it") from None
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"equation: {type(equation).__name__}.{name} failed ({error}). It works on many points at once: "
                    "use numpy.where in place of if, and use NumPy's functions, not math's"
                ) from error
            if count and (not isinstance(values, list | tuple) or len(values) != count):
                raise InputError(f"equation: {type(equation).__name__}.{name} must return a list of {count} value(s)")
        for name in variables_of(equation, state):
            if not (isinstance(name, str) and name.isidentifier()):
                raise InputError(f"equation: the variable name {name!r} goes into files; use letters, digits and _")
