"""The flux reconstruction operators of one shape and degree."""

import math
from functools import cache, cached_property

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.corrections import correction_filter
from frsg_mpi.mesh.elements.shapes import LINE, QUAD, TRIANGLE, Shape, gauss_legendre


class Element:
    """A shape with its solution points, flux points and the matrices between them."""

    def __init__(self, shape: Shape, degree: int, correction: str | float = "radau") -> None:
        self.shape, self.degree, self.correction = shape, degree, correction
        self.points, self.weights = shape.solution_rule(degree)
        along, self.side_weights = gauss_legendre(degree + 1 if shape.dimension == 2 else 1)
        self.flux_points = shape.side_points(along).reshape(-1, shape.dimension)
        self.vandermonde = shape.modes(degree, self.points)
        self.to_modes = np.linalg.inv(self.vandermonde)
        self.mode_degrees = shape.mode_degrees(degree)

    def traits(self) -> object:
        """What a kernel's code depends on."""
        return self.shape.name, self.degree, self.correction

    @property
    def size(self) -> int:
        return len(self.points)

    def interpolation(self, points: Array) -> Array:
        """(points, solution points)"""
        return self.shape.modes(self.degree, points) @ self.to_modes

    def projection_from(self, other: "Element") -> Array:
        """(solution points, the other's): keeps the modes that this degree has."""
        points, weights = self.shape.quadrature(max(self.degree, other.degree) + 1)
        return self.vandermonde @ (self.shape.modes(self.degree, points).T * weights) @ other.interpolation(points)

    @cached_property
    def to_flux_points(self) -> Array:
        """(sides × points on a side, solution points)"""
        return self.interpolation(self.flux_points)

    @cached_property
    def to_control_points(self) -> Array:
        """From the solution points to Bernstein's coefficients. The polynomial lies in their convex hull."""
        degree, unit = self.degree, (self.points + 1) / 2
        powers, comb = self.shape.lattice(degree), np.vectorize(math.comb)
        if self.shape is TRIANGLE:
            rest = degree - powers.sum(axis=1)
            factors = comb(degree, powers[:, 0]) * comb(degree - powers[:, 0], powers[:, 1])
            basis = factors * (unit[:, None] ** powers).prod(axis=2) * (1 - unit.sum(axis=1))[:, None] ** rest
        else:
            basis = (comb(degree, powers) * unit[:, None] ** powers * (1 - unit[:, None]) ** (degree - powers)).prod(
                axis=2
            )
        return np.linalg.inv(basis)

    @cached_property
    def lebesgue_constant(self) -> float:
        """By how much a flux point may stray further than any solution point does."""
        return max(1.0, float(np.abs(self.to_flux_points).sum(axis=1).max()))

    @cached_property
    def derivatives(self) -> Array:
        """(reference direction, solution points, solution points)"""
        return self.shape.mode_gradients(self.degree, self.points) @ self.to_modes

    @cached_property
    def behind_flux_points(self) -> Array:
        """The same shape: the average along the line that runs inward from each flux point. A triangle has no such
        lines, and gives its mean."""
        weights = np.tile(self.weights, (len(self.flux_points), 1))
        if self.shape is QUAD:
            weights *= np.abs(self.to_flux_points) > 1e-12
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def flux_normals(self) -> Array:
        """(flux points, dimension), each as long as its side."""
        return np.repeat(self.shape.side_normals(), len(self.side_weights), axis=0)

    @cached_property
    def across_sides(self) -> Array:
        """(flux points, solution points): the derivative along the reference element's normals."""
        return np.einsum("fr,rfp->fp", self.flux_normals, self.to_flux_points @ self.derivatives)

    @cached_property
    def lift(self) -> Array:
        """(solution points, flux points): the divergence of each flux point's correction function."""
        modes = self.shape.modes(self.degree, self.flux_points).reshape(self.shape.sides, -1, self.size)
        columns = [
            correction_filter(self.shape, self.degree, self.correction, side) @ (modes[side].T * self.side_weights)
            for side in range(self.shape.sides)
        ]
        return self.vandermonde @ np.hstack(columns) / self.shape.volume

    @cached_property
    def divergence(self) -> Array:
        """(solution points, dimension × solution points + flux points): ∇·(F^D + F^C).

        It acts on each reference flux component at the solution points, then on the common normal flux.
        The correction's term in F^D is folded into the derivative, so F^D is never interpolated.
        """
        corrected = [
            derivative - (self.lift * normal) @ self.to_flux_points
            for derivative, normal in zip(self.derivatives, self.flux_normals.T, strict=True)
        ]
        return np.hstack([*corrected, self.lift])

    @property
    def penalty(self) -> float:
        """Times |side| / 2 |element|, it is what a jump adds to the gradient of a viscous flux.

        That is what the jump lifts to on its own side, with the margin that stability needs. At degree 0 it gives the
        difference between two centres.
        """
        count = self.degree + 1
        if self.shape is TRIANGLE:
            return count * (count + 1)
        return 1.5 * count**2 if self.degree else 2.0

    @cached_property
    def corrected_derivatives(self) -> list[Array]:
        """For each reference direction: from values, and then their corrections at the flux points."""
        pairs = zip(self.derivatives, self.flux_normals.T, strict=True)
        return [np.hstack([derivative, self.lift * normal]) for derivative, normal in pairs]

    @cached_property
    def divergence_parts(self) -> list[Array]:
        """Matrices that add up to the divergence. On a quad each direction has a mirror symmetry of its own."""
        if self.shape is not QUAD:
            return [self.divergence]
        directions = np.concatenate([np.repeat([0, 1], self.size), np.abs(self.flux_normals).argmax(axis=1)])
        return [self.divergence * (directions == direction) for direction in (0, 1)]


@cache
def along_side(points: int) -> Array:
    """(points, points): the derivative along a side of unit length, from the values at its flux points."""
    return 2 * reference_element(LINE, points - 1).derivatives[0]


@cache
def reference_element(shape: Shape, degree: int, correction: str | float = "radau") -> Element:
    return Element(shape, degree, correction)
