"""The longest stable step of diffusion."""

from functools import cache

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.scheme.integrators import INTEGRATORS
from frsg_mpi.scheme.stability import SAFETY

# Maps from the reference element: regular, right-angled, stretched and skewed ones.
MAPS = [[[1, 0], [0, 1]], [[1, 0.5], [0, 0.866]], [[1, 0], [0, 0.01]], [[1, 0.5], [0, 0.01]], [[1, 1], [0, 0.1]]]


@cache
def diffusion_number(element: Element, integrator: str) -> float:
    """The most that Δt ν Σ (|side| / 2 |element|)² may be. An element between walls decays fastest."""
    dimension = element.shape.dimension
    return _reach(integrator) / max(_fastest(element, np.array(own)[:dimension, :dimension]) for own in MAPS)


@cache
def penalty_number(element: Element, integrator: str) -> float:
    """The same for Δt ν Σ σ |side| / 2 |element|, of a further penalty σ. It pulls on both sides of a face."""
    sides = element.shape.sides
    pairs = zip(np.hsplit(element.lift, sides), np.vsplit(element.to_flux_points, sides), strict=True)
    fastest = max(float(np.abs(np.linalg.eigvals(trace @ lift)).max()) for lift, trace in pairs)
    return _reach(integrator) / (4 * element.shape.volume * fastest)


def _reach(integrator: str) -> float:
    """Along the real axis."""
    decays = np.linspace(0, 20, 2001)
    return SAFETY * float(decays[(np.abs(INTEGRATORS[integrator].amplification(-decays + 0j)) > 1 + 1e-9).argmax() - 1])


def _fastest(element: Element, mapping: Array) -> float:
    jacobian, inverse, to_sides = np.linalg.det(mapping), np.linalg.inv(mapping), element.to_flux_points
    normals = jacobian * element.flux_normals @ inverse
    lengths = np.linalg.norm(normals, axis=1)
    rates = lengths / (2 * jacobian * element.shape.volume)
    corrected = np.array(element.corrected_derivatives) @ np.vstack([np.eye(element.size), -to_sides])
    own, corrected = (np.einsum("ra,rij->aij", inverse, matrices) for matrices in (element.derivatives, corrected))
    on_sides = np.einsum("fa,fi,aij->fj", normals, to_sides, own)
    on_sides -= (2 * element.penalty * rates * lengths)[:, None] * to_sides
    inside = jacobian * np.einsum("ra,aij->rij", inverse, corrected)
    operator = element.divergence @ np.vstack([*inside, on_sides]) / jacobian
    return float(np.abs(np.linalg.eigvals(operator)).max() / np.square(rates[:: len(element.side_weights)]).sum())
