"""Energy-stable correction functions, written as a damping of the top modes of the DG lifting.

Lines and quads follow Vincent, Castonguay and Jameson; triangles follow Castonguay, Vincent and Jameson.
"""

from math import comb, factorial

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.elements.shapes import TRIANGLE, Shape

NAMED_CORRECTIONS = ("radau", "sd", "huynh")


def correction_filter(shape: Shape, degree: int, correction: str | float, side: int) -> Array:
    """(modes, modes): (I + c K)⁻¹, which turns the DG lifting from one side into the chosen correction."""
    count = len(shape.mode_degrees(degree))
    if degree == 0:
        return np.eye(count)
    penalty = _triangle_penalty(degree) if shape is TRIANGLE else _tensor_penalty(shape, degree, side)
    largest = np.linalg.eigvalsh(penalty).max()
    if isinstance(correction, str):
        # A name fixes the damping η of the top mode. Triangles have no such names, and take the same η.
        c = {"radau": 0, "sd": degree / (degree + 1), "huynh": (degree + 1) / degree}[correction] / largest
    else:
        c = correction
    if c * largest <= -0.99:
        raise InputError(f"scheme.correction: c = {c:g} is unstable at this degree; take c > {-0.99 / largest:.4g}")
    return np.linalg.inv(np.eye(count) + min(c, 1e12 / largest) * penalty)


def _tensor_penalty(shape: Shape, degree: int, side: int) -> Array:
    """K acts on the top Legendre mode across the side: η = c (2p + 1) (a_p p!)² / 2."""
    across = np.abs(shape.side_normals()[side]).argmax()
    top_derivative = factorial(2 * degree) / (2**degree * factorial(degree))
    return np.diag(shape.lattice(degree)[:, across] == degree) * (2 * degree + 1) * top_derivative**2 / 2


def _triangle_penalty(degree: int) -> Array:
    """K sums the products of all derivatives of order p, on the equilateral triangle of side 2."""
    points, weights = TRIANGLE.quadrature(degree + 1)
    d_r, d_s = (TRIANGLE.modes(degree, points).T * weights) @ TRIANGLE.mode_gradients(degree, points)
    d_x, d_y = d_r, (2 * d_s - d_r) / np.sqrt(3)
    power = np.linalg.matrix_power
    constants = [(power(d_x, degree - m) @ power(d_y, m))[0] for m in range(degree + 1)]
    penalty = sum(comb(degree, m) * np.outer(row, row) for m, row in enumerate(constants)) / np.sqrt(3)
    top = TRIANGLE.mode_degrees(degree) == degree
    return penalty * np.outer(top, top)
