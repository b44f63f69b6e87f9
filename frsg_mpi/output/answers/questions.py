"""Checking the numbers in a question."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.problem.inputs.uncertainty import Uncertainty
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.spaces import RandomSpace

RAREST_SCORE = 6.0  # in deviations


def one_number(name: str, value: object) -> float:
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{name} must be one finite number, not {value!r}")
    return float(value)


def checked_probability(probability: float) -> float:
    if not 0 <= one_number("the probability", probability) <= 1:
        raise InputError(f"a quantile's probability lies between 0 and 1, not at {probability:g}; write 95% as 0.95")
    return probability


def checked_inputs(uncertainty: Uncertainty, space: RandomSpace, inputs: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """From a value of each of the user's inputs, or arrays of them, to the independent ones in one shape."""
    if sorted(inputs) != sorted(uncertainty.names):
        listed = ", ".join(uncertainty.names) or "there are none"
        raise InputError(f"a realization needs a value for each random input ({listed}), and no other")
    named = _broadcast(uncertainty, inputs)
    for name in uncertainty.correlated:
        _check_range(name, named[name], uncertainty.laws[name].support)
    independent = uncertainty.as_independent(named)
    for item in space.inputs:
        if uncertainty.independent[item.name].owner in uncertainty.correlated:
            _check_likely(item, independent[item.name], named)
        else:
            _check_range(item.name, independent[item.name], item.distribution.support)
    return independent


def _broadcast(uncertainty: Uncertainty, inputs: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """The last axis of a field, which holds its terms, stays out of it."""
    try:
        arrays = {name: np.asarray(values, dtype=float) for name, values in inputs.items()}
        shapes = [array.shape[:-1] if name in uncertainty.fields else array.shape for name, array in arrays.items()]
        shape = np.broadcast_shapes(*shapes)
    except (TypeError, ValueError):
        raise InputError("the inputs of a realization must be numbers, or arrays whose shapes fit together") from None
    terms = {name: (len(field.terms),) for name, field in uncertainty.fields.items()}
    for name, (count,) in terms.items():
        if (arrays[name].shape[-1:] or (1,)) != (count,):
            raise InputError(f"{name} is a field; give a list of {count} standard normal value(s), one for each term")
    return {name: np.broadcast_to(array, shape + terms.get(name, ())) for name, array in arrays.items()}


def _check_range(name: str, values: Array, support: tuple[float, float]) -> None:
    low, high = support
    for value in values[~((low <= values) & (values <= high) & np.isfinite(values))][:1]:
        raise InputError(f"{name} = {value:g} is outside its range, {low:g} to {high:g}, where the run knows nothing")


def _check_likely(item: RandomInput, values: Array, named: Mapping[str, Array]) -> None:
    """Of a hidden input behind correlated ones, each of which is within its own range."""
    is_unlikely = ~(np.abs(values) <= min(item.distribution.support[1], RAREST_SCORE))
    if is_unlikely.any():
        listed = ", ".join(f"{name} = {named[name][is_unlikely][0]:g}" for name in item.group.split("+"))
        raise InputError(
            f"{listed} is too unlikely under their correlation, or at the very end of a range, and the run knows "
            "nothing there; choose more usual values"
        )


def require_inputs(space: RandomSpace) -> None:
    if not space.inputs:
        raise InputError("this run has no random inputs, so it has no Sobol indices; add some in [random]")


def ringing_message(what: str) -> str:
    return (
        f"the Galerkin expansion of {what} rings, so quantiles and exceedances there may be far off, even impossible; "
        'raise stochastic.pieces, or use method = "collocation"'
    )
