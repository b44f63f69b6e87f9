"""The longest stable step, from the Bloch waves of a regular mesh.

The Courant number is ν = Δt Σ λ |side| / (2 |element|). The mesh is a cell and its mirror image through a
point, repeated. A quad's operator is the sum of two lines', so it has the line's limit.
"""

import itertools
from functools import cache

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.operators import Element, reference_element
from frsg_mpi.mesh.elements.shapes import LINE, TRIANGLE, Shape
from frsg_mpi.scheme.integrators import INTEGRATORS

SAFETY = 0.9
GROWTH = 2e-3  # allowed while a wave crosses a cell: forward Euler amplifies long waves at any step

# Each side's share of the advection and of the dissipation. Upwinding stands for the waves of a system
# that cross the sides, and dissipation alone for those that stand still under a Lax–Friedrichs flux.
FLOWS: dict[Shape, list[tuple[tuple[float, ...], tuple[float, ...]]]] = {
    LINE: [((-1, 1), (1, 1)), ((0, 0), (1, 1))],
    TRIANGLE: [
        *(((1, -share, share - 1), (1, share, 1 - share)) for share in (0, 0.25, 0.5)),
        *(((0, 0, 0), sides) for sides in ((1, 1, 1), (1, 1, 0), (2, 1, 1))),
    ],
}


@cache
def eigenvalues(element: Element) -> Array:
    return np.concatenate([_spectrum(element, *map(np.array, flow)) for flow in FLOWS[element.shape]])


@cache
def courant_limit(element: Element, integrator: str) -> float:
    shape = TRIANGLE if element.shape is TRIANGLE else LINE
    spectrum = eigenvalues(reference_element(shape, element.degree, element.correction))
    stable, unstable = 1e-7, 16.0
    for _ in range(16):
        middle = np.sqrt(stable * unstable)
        growth = np.abs(INTEGRATORS[integrator].amplification(middle * spectrum)).max() - 1
        stable, unstable = (middle, unstable) if growth <= GROWTH * middle else (stable, middle)
    return float(stable)


def _spectrum(element: Element, advection: Array, dissipation: Array) -> Array:
    """The eigenvalues of the scheme, in units in which ν = Δt."""
    shape, points = element.shape, len(element.side_weights)
    velocity = np.linalg.lstsq(shape.side_normals(), advection, rcond=None)[0]
    volume = element.divergence[:, : shape.dimension * element.size] @ np.kron(velocity[:, None], np.eye(element.size))
    own = element.to_flux_points
    facing = own.reshape(shape.sides, points, -1)[:, ::-1].reshape(own.shape)
    angles = np.linspace(0, 2 * np.pi, 96 if shape is LINE else 6, endpoint=False)
    phases = np.exp(1j * np.array([(0, *others) for others in itertools.product(angles, repeat=shape.sides - 1)]))

    def rows(sign: int, phase: Array) -> list[Array]:
        outgoing, incoming = (sign * advection + dissipation) / 2, (sign * advection - dissipation) / 2 * phase
        return [
            sign * volume + element.lift * np.repeat(outgoing, points) @ own,
            element.lift * np.repeat(incoming, points) @ facing,
        ]

    operators = [np.block([rows(1, phase), rows(-1, phase.conj())[::-1]]) for phase in phases]
    return -np.linalg.eigvals(np.array(operators)).ravel() * 2 * shape.volume / dissipation.sum()
