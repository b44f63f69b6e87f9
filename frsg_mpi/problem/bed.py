"""The terrain as subcells hold it: a few samples in each."""

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.subcells import SAMPLES, subcells_of
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import Inputs, coordinates

SMOOTH = 0.05  # of an element's relief: a polynomial that misses by less stands for the bed


def has_subcells(problem: Problem) -> bool:
    """Galerkin's water is nowhere near dry. Without a limiter no water may be, and at degree 0 an element is one."""
    settings = problem.case.scheme
    return bool(problem.terrain) and problem.space.modes == 1 and settings.limiter != "none" and settings.degree > 0


def sample_points(cells: Cells, element: Element) -> Array:
    """(elements, samples, subcells, dimension)"""
    samples = subcells_of(element).samples
    return cells.at(samples.reshape(-1, samples.shape[-1])).reshape(len(cells), *samples.shape)


def sampled_bed(problem: Problem, cells: Cells, element: Element, inputs: Inputs) -> Array:
    """(elements, pieces or 1, samples + 1, subcells), for inputs (pieces, 1). The last row is the element's misfit.

    The mean of a subcell's samples is the bottom at its solution point. For a smooth bed that must be the projection's
    value, or the order would be lost. So there the samples move with it, as if they were centred on that point.
    """
    points, weights = element.shape.quadrature(element.degree + 2)
    reference = np.vstack([subcells_of(element).samples.reshape(-1, points.shape[1]), points])
    to_nodal = element.vandermonde @ element.shape.modes(element.degree, points).T * weights
    to_all, formula, parts = element.interpolation(reference).T, problem.terrain["bottom"], []
    pieces = max((len(own) for name, own in inputs.items() if name in formula.needs), default=1)
    for batch in batches(max(len(cells), 1), pieces * len(reference)):
        some = cells[batch]
        values = formula(coordinates(some.at(reference)[:, None]) | dict(inputs))
        values = np.broadcast_to(values, (len(some), pieces, len(reference)))
        base = values[..., :1]  # differences from one sample keep a flat bed exact
        rise = values - base
        samples, projection = (
            rise[..., : -len(points)].reshape(len(some), pieces, SAMPLES, element.size),
            rise[..., -len(points) :] @ to_nodal.T,
        )
        is_smooth = np.abs(projection @ to_all - rise).max(axis=2, keepdims=True) <= SMOOTH * np.ptp(
            rise, axis=2, keepdims=True
        )
        nodal = np.where(is_smooth, projection, samples.mean(axis=2))
        misfit = np.abs(nodal @ to_all - rise).max(axis=2, keepdims=True) + 0 * nodal
        samples = base[..., None] + (samples + (nodal - samples.mean(axis=2))[:, :, None])
        parts.append(np.concatenate([samples, misfit[:, :, None]], axis=2))
    return np.concatenate(parts)


def bed_on_edges(problem: Problem, cells: Cells, element: Element, inputs: Inputs) -> Array:
    """(elements, pieces or 1, edges and links, samples)"""
    samples, formula = subcells_of(element).edge_samples, problem.terrain["bottom"]
    reference = samples.reshape(-1, samples.shape[-1])
    pieces = max((len(own) for name, own in inputs.items() if name in formula.needs), default=1)
    values = np.empty((len(cells), pieces, len(reference)))
    for batch in batches(len(cells), pieces * len(reference)):
        values[batch] = formula(coordinates(cells[batch].at(reference)[:, None]) | dict(inputs))
    return values.reshape(len(cells), pieces, *samples.shape[:2])


def with_dry_sills(on_edges: Array, bed: Array, element: Element) -> Array:
    """With a last sample: the level from which water enters the subcell while that is empty."""
    edges = subcells_of(element).sampled_edges
    near = bed[:, :, [edge.near for edge in edges], [[edge.cell] for edge in edges]]
    sills = np.maximum(on_edges.min(axis=3), near.min(axis=3))
    return np.concatenate([on_edges, sills[..., None]], axis=3)
