"""The reference elements against closed forms."""

import numpy as np
import pytest
from numpy.polynomial import Legendre

from frsg_mpi.errors import InputError
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.elements.shapes import LINE, SHAPES, TRIANGLE


@pytest.mark.parametrize("degree", range(9))
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("correction", ["radau", "huynh"])
def test_the_divergence_is_exact_for_polynomials_and_conserves(shape, degree, correction):
    element, direction = reference_element(shape, degree, correction), np.array([0.7, -0.4])[: shape.dimension]
    inner, outer = ((points @ direction + 0.2) ** degree for points in (element.points, element.flux_points))
    divergence = element.divergence @ np.concatenate(
        [np.outer(direction, inner).ravel(), outer * (element.flux_normals @ direction)]
    )
    exact = degree * (element.points @ direction + 0.2) ** max(degree - 1, 0) * (direction @ direction)
    np.testing.assert_allclose(divergence, exact, atol=1e-11)
    through_sides = np.concatenate(
        [np.zeros(shape.dimension * element.size), np.tile(element.side_weights, shape.sides)]
    )
    np.testing.assert_allclose(shape.volume * element.weights @ element.divergence, through_sides, atol=1e-12)
    assert element.weights.min() > 0


def right_radau(degree):
    return (Legendre.basis(degree) + Legendre.basis(degree - 1)) / 2


@pytest.mark.parametrize("p", range(1, 6))
def test_named_corrections_are_huynhs_polynomials(p):
    functions = {
        "radau": right_radau(p + 1),
        "sd": Legendre([0.5, 0.5]) * Legendre.basis(p),
        "huynh": (p * right_radau(p + 1) + (p + 1) * right_radau(p)) / (2 * p + 1),
    }
    for name, function in functions.items():
        element = reference_element(LINE, p, name)
        np.testing.assert_allclose(element.lift[:, 1], function.deriv()(element.points[:, 0]), atol=1e-12)


def test_a_numeric_correction_is_vincents_c():
    """Spectral differences have c = 4 / 135 at degree 2."""
    np.testing.assert_allclose(reference_element(LINE, 2, 4 / 135).lift, reference_element(LINE, 2, "sd").lift)


@pytest.mark.parametrize("shape", [LINE, TRIANGLE])
def test_an_unstable_correction_is_refused(shape):
    with pytest.raises(InputError, match="unstable"):
        _ = reference_element(shape, 2, -1.0).lift
