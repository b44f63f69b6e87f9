"""The parameters of an equation's flux, as formulas of the inputs and of the position."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from frsg_mpi.arrays import Value
from frsg_mpi.errors import InputError, located
from frsg_mpi.physics.catalogue import LOWER_BOUNDS
from frsg_mpi.physics.equation import AXES, Equation, parameter_components
from frsg_mpi.problem.config.fields import number_or_expression, spelled
from frsg_mpi.problem.equations import known_options
from frsg_mpi.problem.inputs.uncertainty import Uncertainty
from frsg_mpi.problem.scope import Formula
from frsg_mpi.problem.states import Inputs, describe_first


def parameter_sources(table: Mapping[str, Any], equation: Equation) -> dict[str, str | float]:
    """By component, with the defaults filled in."""
    with located("equation"):
        given = spelled("key", table, ["name", *equation.parameters, *known_options(equation)])
    sources: dict[str, str | float] = {}
    for name, components in parameter_components(equation).items():
        default = equation.parameters[name]
        value = given.get(name, default[: equation.dimension] if isinstance(default, tuple) else default)
        values = value if isinstance(value, list | tuple) else [value]
        with located(f"equation.{name}"):
            if len(values) != len(components):
                raise InputError(f"give {len(components)} value(s) on this mesh, not {len(values)}")
            sources |= zip(components, map(number_or_expression, values), strict=True)
    return sources


def parameter_values(
    formulas: Mapping[str, Formula], equation: Equation, uncertainty: Uncertainty, arguments: Inputs
) -> dict[str, Value]:
    """Without x among the arguments, a parameter that needs it has a stand-in, which will do for signs and scales."""
    known: dict[str, Value] = dict(arguments)
    values = {}
    for name, formula in formulas.items():
        lacks_position = "x" not in arguments and not formula.needs.isdisjoint(AXES)
        values[name] = value = _stand_in(equation, name) if lacks_position else formula(known)
        bound = LOWER_BOUNDS.get(type(equation), {}).get(name, -np.inf)
        if (is_bad := ~(np.isfinite(value) & (value > bound))).any():
            wanted = "finite" if bound == -np.inf else f"above {bound:g}"
            where = describe_first(is_bad, arguments, uncertainty, equation.dimension)
            raise InputError(f"equation.{name}: it is {np.asarray(value)[is_bad][0]:g}{where}; it must be {wanted}")
    return values


def _stand_in(equation: Equation, name: str) -> np.float64:
    default = equation.parameters.get(name)
    return np.float64(default if isinstance(default, int | float) else 1.0)
