"""Keeping answers admissible where the limiter never looked: between its points, and between the random nodes."""

import numpy as np

from frsg_mpi.arrays import Array, State, batches, unit_vectors
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.physics.equation import Equation
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import Inputs
from frsg_mpi.stochastic.spaces import RandomSpace

FLOOR, MARGIN = 1e-7, 1e-2  # shares of the anchor's positive quantities: below the first, one is raised to the second
SPEED_ROOM = 2.0  # over the limiter's own bound
BISECTIONS = 16


def _fastest(equation: Equation, state: State) -> Array:
    speeds = [speed for axis in unit_vectors(equation.dimension) for speed in equation.wave_speeds(state, axis)]
    return np.abs(np.broadcast_arrays(*speeds)).max(axis=0)


def is_admissible(equation: Equation, states: Array, anchors: Array, share: float = FLOOR) -> Array:
    """Of states (variables, ...), against admissible ones that broadcast with them."""
    is_good = np.ones(states.shape[1:], dtype=bool)
    with np.errstate(all="ignore"):
        own, references = equation.positive(list(states)), equation.positive(list(anchors))
        for name, values in own.items():
            is_good &= values >= share * references[name]  # equal on dry land
        if equation.speed_limit and own:
            limit = SPEED_ROOM * equation.speed_limit * _fastest(equation, list(anchors))
            is_good &= _fastest(equation, list(states)) <= limit
    return is_good


def _shares_where(
    problem: Problem, is_bad: Array, states: Array, anchors: Array, inputs: Inputs, bisections: int = BISECTIONS
) -> Array:
    """For the bad states: how much of the way from the anchor is admissible, with a margin."""
    equation = problem.equation_for({name: np.broadcast_to(row, is_bad.shape)[is_bad] for name, row in inputs.items()})
    starts = np.broadcast_to(anchors, states.shape)[:, is_bad]
    ways, shares = states[:, is_bad] - starts, np.zeros(starts.shape[1])
    for stride in 0.5 ** np.arange(1, bisections + 1):
        shares += stride * is_admissible(equation, starts + (shares + stride) * ways, starts, MARGIN)
    return shares


def pulled_back(problem: Problem, states: Array, anchors: Array, inputs: Inputs, bisections: int = BISECTIONS) -> Array:
    """The states (variables, ..., *shape of the inputs), with the inadmissible ones moved toward their anchors."""
    is_bad = ~is_admissible(problem.equation_for(inputs), states, anchors)
    if not is_bad.any():
        return states
    shares, states = _shares_where(problem, is_bad, states, anchors, inputs, bisections), states.copy()
    states[:, is_bad] = anchors[:, is_bad] + shares * (states[:, is_bad] - anchors[:, is_bad])
    return states


def with_bounded_velocity(states: Array, solved: Array) -> Array:
    """For water on terrain, whose velocity near a dry point is a ratio of two small numbers.

    `solved` is (variables, ..., solution points), and `states` (variables, ..., other points of the same elements). A
    velocity there is clipped to the solution points' range, widened on each side by that range's own width.
    """
    velocities = solved[1:-1] / np.maximum(solved[0], 1e-200)
    low, high = velocities.min(axis=-1, keepdims=True), velocities.max(axis=-1, keepdims=True)
    heights, width = np.maximum(states[0], 0.0), high - low
    discharges = states[1:-1].clip(heights * (low - width), heights * (high + width))
    return np.concatenate([states[:1], discharges, states[-1:]])


def interpolated(moments: Array, matrix: Array) -> Array:
    """From (elements, pieces, variables, modes, solution points) to (variables, elements × points, pieces, modes)."""
    elements, pieces, variables, modes, size = moments.shape
    values = moments.reshape(elements * pieces * variables * modes, size) @ matrix.T
    values = values.reshape(*moments.shape[:4], len(matrix)).transpose(2, 0, 4, 1, 3)
    return values.reshape(variables, elements * len(matrix), pieces, modes)


def _at_nodes(space: RandomSpace, moments: Array, matrix: Array) -> Array:
    """(variables, elements, points, pieces, nodes)"""
    values = space.at_nodes(interpolated(moments, matrix))
    return values.reshape(len(values), len(moments), len(matrix), space.pieces, space.nodes)


def element_means(cells: Cells, element: Element, moments: Array) -> Array:
    """(elements, pieces, variables, modes, 1)"""
    weights = cells.quadrature_weights(element)
    weights = weights / weights.sum(axis=1, keepdims=True)
    return np.einsum("epvks,es->epvk", moments, weights)[..., None]


def doubtful_elements(problem: Problem, space: RandomSpace, element: Element, moments: Array, means: Array) -> Array:
    """Those that their control points do not prove admissible."""
    controls, anchors = _at_nodes(space, moments, element.to_control_points), _at_nodes(space, means, np.ones((1, 1)))
    return np.flatnonzero(~is_admissible(problem.equation_for(space.values), controls, anchors).all(axis=(1, 2, 3)))


def limited(
    problem: Problem, space: RandomSpace, element: Element, moments: Array, means: Array, doubtful: Array
) -> Array:
    """The moments, with each element's variation scaled until a fine lattice is admissible. That keeps its integral."""
    equation, moments = problem.equation_for(space.values), moments.copy()
    to_lattice = element.interpolation(element.shape.lattice_points(4 * element.degree))
    for batch in batches(len(doubtful), len(to_lattice) * space.pieces * space.nodes):
        chosen = doubtful[batch]
        states, anchors = (
            _at_nodes(space, moments[chosen], to_lattice),
            _at_nodes(space, means[chosen], np.ones((1, 1))),
        )
        shares = np.ones(states.shape[1:])
        is_bad = ~is_admissible(equation, states, anchors)
        shares[is_bad] = _shares_where(problem, is_bad, states, anchors, space.values)
        scaling = shares.min(axis=(1, 3))[:, :, None, None, None]
        moments[chosen] += (scaling - 1) * (moments[chosen] - means[chosen])
    return moments
