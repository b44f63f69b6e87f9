"""Integrating the initial state over elements in which it jumps or varies fast, at each random node."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from frsg_mpi.arrays import Array, Value, any_along, format_point
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.shapes import TRIANGLE
from frsg_mpi.mesh.geometry import Cells, lattice_derivatives, lattice_interpolation
from frsg_mpi.problem.audit.halving import INSET, Boxes, evaluate, spanned, sums_by_owner, survey
from frsg_mpi.problem.audit.quadrature import Quadrature, Tally
from frsg_mpi.problem.expressions.bounds import Bounds
from frsg_mpi.problem.states import GivenState, Inputs, coordinates

ALLOWED_DOUBT = 0.12  # of the whole feature; a rule errs by a twentieth of its doubt, and at worst by a sixth
AROUND = np.linspace(-0.9, 1.9, 6)  # where an element's surroundings are sampled, in units of its extent


def may_hide_something(state: GivenState, cells: Cells, inputs: Inputs) -> Array:
    """For each element, whether a formula may be rough there for some of these values of the inputs."""
    middle = cells.coordinates.mean(axis=1, keepdims=True)
    outline = cells.coordinates + INSET * (middle - cells.coordinates)
    box = {name: spanned(values) if np.ndim(values) else values for name, values in coordinates(outline).items()}
    return _is_rough(state, box, inputs, len(cells))


def is_rough_in_inputs(state: GivenState, points: Array, inputs: Inputs) -> Array:
    """For each element, whether a formula may be rough in the inputs at one of its points (elements, points, axes)."""
    flat = points.reshape(-1, points.shape[-1])
    return any_along(_is_rough(state, coordinates(flat), inputs, len(flat)).reshape(points.shape[:2]), 1)


def _is_rough(state: GivenState, places: dict[str, Value], inputs: Inputs, count: int) -> Array:
    ranges = {name: Bounds(values.min(), values.max()) for name, values in inputs.items()}
    _, turns = survey(state.formulas.values(), places | ranges | {"t": 0.0}, count)
    return any_along(turns > 1, 0)


@dataclass(frozen=True)
class Resolved:
    """Each array starts with (elements, nodes)."""

    projection: Array  # (..., variables, solution points), in the reference element
    means: Array  # (..., variables + formulas), weighted by the Jacobian
    lows: Array  # (..., variables + formulas)
    highs: Array
    doubts: Array  # (..., formulas): how much of a formula's mean may have been missed

    def __getitem__(self, elements: Array) -> "Resolved":
        return Resolved(*(array[elements] for array in vars(self).values()))


class _Owners:
    """Each element at each random node."""

    def __init__(self, cells: Cells, inputs: Inputs, nodes: int) -> None:
        self.cells, self.inputs, self.nodes, self.count = cells, inputs, nodes, len(cells) * nodes
        self._offsets = cells.coordinates - cells.coordinates[:, :1]

    def in_boxes(self, function: Callable[[Array], Array], shares: Array) -> Array:
        """A function of reference points as (boxes, points, ...). Owners share boxes, so each is done once."""
        keys = shares[:, 0, 0] + 1j * shares[:, 0, -1]
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        values = function(_in_reference(self.cells, shares[firsts]))
        return values.reshape(len(firsts), shares.shape[1], *values.shape[1:])[places]

    def places(self, owners: Array, shares: Array) -> Array:
        cells, elements = self.cells, owners // self.nodes
        matrices = self.in_boxes(partial(lattice_interpolation, cells.shape, cells.order), shares)
        return cells.coordinates[elements, :1] + matrices @ self._offsets[elements]

    def jacobians(self, owners: Array, shares: Array) -> Array:
        def derivatives(reference: Array) -> Array:
            return lattice_derivatives(self.cells.shape, self.cells.order, reference).swapaxes(0, 1)

        matrices = self.in_boxes(derivatives, shares)
        offsets = self._offsets[owners // self.nodes]
        return _determinant([matrices[:, :, axis] @ offsets for axis in range(shares.shape[-1])])

    def arguments_at(self, owners: Array, places: Array) -> dict[str, Value]:
        at_nodes = {name: values.ravel()[owners % self.nodes, None] for name, values in self.inputs.items()}
        return coordinates(places) | at_nodes | {"t": np.float64(0)}

    def arguments(self, owners: Array, shares: Array) -> dict[str, Value]:
        return self.arguments_at(owners, self.places(owners, shares))


def resolve(
    state: GivenState, cells: Cells, element: Element, inputs: Inputs, nodes: int, points: int, slack: float = 1.0
) -> Resolved:
    """`inputs` holds `nodes` values of each input, and `points` is the size of the rule along a box."""
    shape, formulas, everyone = cells.shape, list(state.formulas.values()), _Owners(cells, inputs, nodes)
    variables, count = len(state.equation.conserved), everyone.count
    tally, volumes = Tally(variables + len(formulas), count), np.zeros(count)
    modes, doubts = np.zeros((variables, element.size, count)), np.zeros((len(formulas), count))
    quadrature = Quadrature(formulas, everyone.arguments, shape.dimension, points, slack)
    for leaves in quadrature.leaves(count, _jumps_alongside(state, everyone)):
        owners, shares = leaves.owners, leaves.points
        conserved = state.conserved(dict(zip(state.formulas, leaves.values, strict=True)), leaves.arguments)
        weights = leaves.weights * (2 * (1 - shares[..., 1]) if shape is TRIANGLE else 1.0)
        basis = everyone.in_boxes(partial(shape.modes, element.degree), shares)
        projected = (conserved * weights).swapaxes(0, 1) @ basis
        modes += sums_by_owner(owners, projected.transpose(1, 2, 0), count)

        values = np.concatenate([conserved, leaves.values])
        weights = weights * everyone.jacobians(owners, shares)
        tally.meet(owners, values)
        tally.integrals += sums_by_owner(owners, np.einsum("vbq,bq->vb", values, weights), count)
        volumes += sums_by_owner(owners, weights.sum(axis=-1), count)
        doubts += sums_by_owner(owners, leaves.doubts, count)
    projection = np.einsum("vmo,sm->ovs", modes, element.vandermonde)
    arrays = projection, (tally.integrals / volumes).T, tally.low.T, tally.high.T, doubts.T
    return Resolved(*(array.reshape(len(cells), nodes, *array.shape[1:]) for array in arrays))


def _jumps_alongside(state: GivenState, everyone: _Owners) -> Array:
    """(formulas, owners): the height of a broad step that passes by an element without entering it, or else zero.

    Bounds cannot prove that a jump along a slanting side stays outside, so halving would never end there.
    """
    owners, dimension = np.arange(everyone.count), everyone.cells.shape.dimension
    inside = everyone.places(owners, Boxes.whole(owners, dimension).outline(order=4))
    lattice = AROUND[np.indices([len(AROUND)] * dimension).reshape(dimension, -1).T]
    around = inside.min(axis=1, keepdims=True) + lattice * np.ptp(inside, axis=1, keepdims=True)
    own, others = (
        evaluate(state.formulas.values(), everyone.arguments_at(owners, places), places.shape[:2])
        for places in (inside, around)
    )
    quarter, others = len(lattice) // 4, np.sort(others, axis=-1)
    with np.errstate(invalid="ignore"):
        heights = others[..., -1 - quarter] - others[..., quarter]
        return np.where(np.isfinite(heights) & (np.ptp(own, axis=-1) < 0.1 * heights), heights, 0.0)


def _in_reference(cells: Cells, shares: Array) -> Array:
    """(points, dimension). A triangle is a square with one side collapsed."""
    unit = shares.reshape(-1, shares.shape[-1]).copy()
    if cells.shape is TRIANGLE:
        unit[:, 0] *= 1 - unit[:, 1]
    return 2 * unit - 1


def _determinant(tangents: list[Array]) -> Array:
    if len(tangents) == 1:
        return tangents[0][..., 0]
    first, second = tangents
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def unresolved_warning(key: str, place: Array) -> str:
    return (
        f"{key} has detail near {format_point(place)} that is too fine to integrate, so some of it may be missing; "
        "widen it, or refine the mesh there"
    )
