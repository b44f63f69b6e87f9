"""The random space that a case asks for."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, comb, prod

import numpy as np

from frsg_mpi.errors import InputError
from frsg_mpi.problem.config.schema import BY_TOLERANCE, SAMPLERS, Case, Stochastic
from frsg_mpi.problem.inputs.methods import asks_for_galerkin
from frsg_mpi.problem.inputs.uncertainty import Uncertainty
from frsg_mpi.stochastic.inputs import RandomInput
from frsg_mpi.stochastic.nested import NestedGrid, median_and_ends
from frsg_mpi.stochastic.spaces import Collocation, Galerkin, RandomSpace, Sampling
from frsg_mpi.stochastic.tails import without_tails

MOST_MODES = 500
MOST_ADAPTIVE_INPUTS = 6
MOST_TENSOR_INPUTS = 30  # each is an axis of an array


def random_inputs(case: Case, uncertainty: Uncertainty) -> list[RandomInput]:
    """The independent ones."""
    settings, inputs = case.stochastic, []
    nodes = settings.nodes or ceil(1.5 * (settings.order + 1))
    for name, source in uncertainty.independent.items():
        table = case.random[source.owner]
        item = RandomInput(name, source.law, table.nodes or nodes, table.pieces or settings.pieces, source.group)
        inputs.append(replace(item, nodes=min(item.nodes, item.most_nodes)))
    return inputs


def random_counts(case: Case, inputs: list[RandomInput]) -> tuple[int, int, int]:
    """Pieces, and the modes and nodes of each, without building anything that might not fit."""
    settings = case.stochastic
    pieces, nodes = prod(item.pieces for item in inputs), prod(item.nodes for item in inputs)
    if settings.method in BY_TOLERANCE or not (settings.method or asks_for_galerkin(case)):
        return 3 ** min(len(inputs), 2), 1, 1  # to begin with
    if settings.method in ("", "galerkin") or not inputs:
        return pieces, comb(settings.order + len(inputs), len(inputs)), nodes
    return settings.samples if settings.method in SAMPLERS else pieces * nodes, 1, 1


def _first_space(inputs: list[RandomInput], settings: Stochastic) -> RandomSpace:
    """A few nodes, at which the case is checked. The run chooses its own."""
    if settings.method == "adaptive" and len(inputs) > MOST_ADAPTIVE_INPUTS:
        raise InputError(
            f"stochastic.method: adaptive takes up to {MOST_ADAPTIVE_INPUTS} inputs, and this case has {len(inputs)}; "
            "use sparse-grid"
        )
    inputs = [replace(item, nodes=min(3, item.distribution.most_nodes), pieces=1) for item in inputs]
    if settings.method == "adaptive":
        return Collocation(with_cut_tails(inputs, settings.tolerance))
    none = np.empty((0, len(inputs)))
    return NestedGrid(inputs, median_and_ends(inputs), none, none)


def with_cut_tails(inputs: Sequence[RandomInput], tolerance: float) -> list[RandomInput]:
    return [replace(item, distribution=without_tails(item.distribution, tolerance)) for item in inputs]


def random_space(case: Case, inputs: list[RandomInput]) -> RandomSpace:
    settings = case.stochastic
    if settings.method in BY_TOLERANCE:
        return _first_space(inputs, settings)
    if inputs and settings.method in SAMPLERS:
        return Sampling(inputs, settings.samples, settings.seed, sobol=settings.method == "quasi-monte-carlo")
    if len(inputs) > MOST_TENSOR_INPUTS:
        raise InputError(
            f"stochastic.method: {settings.method} takes up to {MOST_TENSOR_INPUTS} inputs, and this case has "
            f"{len(inputs)}, with each term of a field; use sparse-grid or quasi-monte-carlo"
        )
    if inputs and settings.method == "collocation":
        return Collocation(inputs)
    for item in inputs:
        if item.most_nodes <= settings.order:
            raise InputError(
                f"stochastic.order: the values of random.{item.name} carry at most order {item.most_nodes - 1}, "
                f"not {settings.order}; lower it, or use collocation"
            )
        if item.nodes <= settings.order:
            raise InputError(
                f"stochastic.nodes: {item.nodes} nodes in {item.group} cannot carry order {settings.order}; "
                f"take at least {settings.order + 1}, or lower the order"
            )
    if (modes := random_counts(case, inputs)[1]) > MOST_MODES:
        raise InputError(
            f"stochastic.order: this gives {modes} modes, and {MOST_MODES} is the limit; "
            "lower it, or use quasi-monte-carlo"
        )
    return Galerkin(inputs, settings.order)
