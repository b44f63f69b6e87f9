"""Projecting the initial state onto the polynomials of space and of random space."""

import copy
from collections.abc import Iterator
from math import inf

import numpy as np

from frsg_mpi.arrays import Array, batches, unit_vectors
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.audit.halving import evaluate
from frsg_mpi.problem.audit.initial import (
    ALLOWED_DOUBT,
    Resolved,
    is_rough_in_inputs,
    may_hide_something,
    resolve,
    unresolved_warning,
)
from frsg_mpi.problem.audit.quadrature import feature_size
from frsg_mpi.problem.bed import has_subcells
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates
from frsg_mpi.scheme.blocks import mean_weights
from frsg_mpi.stochastic.spaces import RandomSpace

# An element is integrated again, more finely, if its projection misses by these shares of its values or of their range.
ROUGH, ROUGH_IN_RANGE = 0.01, 0.08
SLACK = 0.5  # times the root of the number of nodes: the errors at a jump that moves with the inputs average out


def points_across(element: Element) -> int:
    """Even, so that none lies on a jump through the middle of an element."""
    return max(4, element.degree + 2 + element.degree % 2)


class Projection:
    """One Gauss rule in each element, and one in random space."""

    def __init__(
        self, problem: Problem, element: Element, space: RandomSpace, rule: tuple[Array, Array] | None = None
    ) -> None:
        self.problem, self.element, self.space = problem, element, space
        self.across = points_across(element)
        self.points, self.weights = rule or element.shape.quadrature(self.across)
        self.to_nodal = element.vandermonde @ element.shape.modes(element.degree, self.points).T * self.weights
        self.to_points = element.interpolation(self.points)
        self.values_each = len(self.points) * space.pieces * space.nodes

    def sample(self, cells: Cells) -> Array:
        """(elements, pieces, variables, nodes, points)"""
        return self.problem.initial(cells.at(self.points), 0.0, self.space.values).transpose(3, 1, 0, 2, 4)

    def project(self, cells: Cells, samples: Array) -> Array:
        """(elements, pieces, variables, modes, solution points), with the exact mean on curved elements too."""
        base = samples[..., :1, :1]  # deviations from one sample keep a constant exact
        moments = self.space.to_moments @ np.subtract(samples, base, order="C")
        fine = cells.jacobians(self.points) * self.weights
        fine = fine / fine.sum(axis=1, keepdims=True)
        nodal = _with_means(moments @ self.to_nodal.T, moments @ fine[:, None, None, :, None], cells, self.element)
        nodal[..., :1, :] += base
        return nodal

    def misses(self, moments: Array, samples: Array) -> Array:
        """(elements, variables): the largest distance between a projection and its samples."""
        gaps = self.space.basis @ (moments @ self.to_points.T)
        gaps -= samples
        return np.abs(gaps, out=gaps).max(axis=(1, 3, 4))


def _with_means(nodal: Array, means: Array, cells: Cells, element: Element) -> Array:
    weights = mean_weights(element, cells.jacobians(element.points))
    nodal += means - nodal @ weights[:, None, None, :, None]
    return nodal


def _by_piece(space: RandomSpace, values: Array) -> Array:
    """From (elements, pieces × nodes, variables, points) to (elements, pieces, variables, nodes, points)."""
    return values.reshape(len(values), space.pieces, space.nodes, *values.shape[2:]).swapaxes(2, 3)


def _in_moments(space: RandomSpace, values: Array) -> Array:
    return space.to_moments @ _by_piece(space, values)


def _is_smooth_in_inputs(found: Resolved, space: RandomSpace) -> Array:
    """For each element, whether its chaos modes hold nearly all that differs between the nodes."""
    values = _by_piece(space, found.projection)
    misses = np.abs(space.basis @ (space.to_moments @ values) - values).max(axis=(1, 3, 4))
    spreads = np.ptp(values, axis=3).max(axis=(1, 3))
    return (misses <= ROUGH * spreads + 1e-10 * np.abs(values).max(axis=(1, 3, 4))).all(axis=1)


def natural_sizes(problem: Problem, sizes: Array) -> Array:
    """From the sizes (..., variables) of a state. A vector may be zero, so it counts as at least a wave's worth."""
    is_vector = np.array([name.endswith(("_x", "_y")) for name in problem.equation.conserved])
    equation = problem.equation_for({name: values[0, 0] for name, values in problem.space.values.items()})
    with np.errstate(all="ignore"):
        at_rest = [0.0 * row if is_zero else row for row, is_zero in zip(sizes.T, is_vector, strict=True)]
        _, speed = equation.wave_speeds(at_rest, unit_vectors(problem.dimension)[0])
    result, wave = sizes.copy(order="K"), np.nan_to_num(sizes[..., 0] * np.abs(speed))
    for index in np.flatnonzero(is_vector):
        result[..., index] = np.maximum(sizes[..., index], wave)
    return result


class InitialState:
    """Projects any elements, and remembers the extremes that it met and what it could not resolve."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._formulas = problem, list(problem.initial.formulas.values())
        self.extremes = np.repeat([[inf], [-inf]], len(problem.equation.conserved), axis=1)
        self._doubts = np.zeros(len(self._formulas))
        self._beyond_middles = np.zeros(len(self._formulas))  # what resolving added to the midpoint rule
        self._spans = np.full((2, len(self._formulas)), -inf)  # the depth and the height of each formula
        self._worst: list[tuple[float, list[float]]] = [(0.0, [])] * len(self._formulas)

    def project(self, cells: Cells, element: Element, space: RandomSpace) -> Iterator[tuple[Array, Array]]:
        """Some elements at a time: their numbers, and their moments."""
        coarse, finer = Projection(self.problem, element, space.refined(1)), space.refined(6)
        for batch in batches(len(cells), 4 * coarse.values_each):
            some = cells[batch]
            samples = coarse.sample(some)
            moments = coarse.project(some, samples)
            low, high = samples.min(axis=(1, 3)).min(axis=2), samples.max(axis=(1, 3)).max(axis=2)  # long loops first
            self._meet(low, high)
            sizes = natural_sizes(self.problem, np.maximum(high, -low))
            allowed = np.clip(ROUGH_IN_RANGE * (high - low), 1e-10 * sizes, ROUGH * sizes)
            is_rough = (coarse.misses(moments, samples) > allowed).any(axis=1)
            rough = np.flatnonzero(self._needs_resolving(is_rough, some, coarse, finer))
            for part in batches(len(rough), 4 * element.size * finer.pieces * finer.nodes):
                moments[rough[part]] = self._resolved(some[rough[part]], coarse, finer)
            yield np.arange(batch.start, batch.stop), moments

    def _needs_resolving(self, is_rough: Array, cells: Cells, coarse: Projection, finer: RandomSpace) -> Array:
        """Subcells take the bed from their own samples. So on them it matters only where the water's formulas vary."""
        given = self.problem.initial
        if has_subcells(self.problem):
            given = copy.copy(given)
            given.formulas = {name: formula for name, formula in given.formulas.items() if name != "bottom"}
            arguments = coordinates(cells.at(coarse.points)[..., None, :]) | finer.flat_values | {"t": 0.0}
            values = evaluate(list(given.formulas.values()), arguments, (len(cells), len(coarse.points), finer.pieces))
            is_rough = is_rough & np.ptp(values, axis=2).any(axis=(0, 2))
        return is_rough | may_hide_something(given, cells, finer.values)

    def _meet(self, low: Array, high: Array) -> None:
        self.extremes[0] = np.minimum(self.extremes[0], low.min(axis=0))
        self.extremes[1] = np.maximum(self.extremes[1], high.max(axis=0))

    def _resolved(self, cells: Cells, coarse: Projection, finer: RandomSpace) -> Array:
        """On the finer nodes only where the inputs need them, since each node costs a whole integration."""
        element, space, initial = coarse.element, coarse.space, self.problem.initial
        moments = np.empty((len(cells), space.pieces, initial.size, space.modes, element.size))

        def integrate(chosen: Array, nodes: RandomSpace, slack: float = 1.0) -> Resolved:
            return resolve(initial, cells[chosen], element, nodes.values, len(nodes.weights), coarse.across, slack)

        has_finer = finer.nodes > space.nodes
        moves = has_finer & is_rough_in_inputs(initial, cells.at(coarse.points), finer.values)
        if len(chosen := np.flatnonzero(moves)):
            found = integrate(chosen, finer, max(1.0, SLACK * finer.nodes**0.5))
            moments[chosen] = self._accept(found, cells[chosen], element, finer)
        if len(chosen := np.flatnonzero(~moves)):
            found = integrate(chosen, space)
            stays = _is_smooth_in_inputs(found, space) | (not has_finer)
            if stays.any():
                moments[chosen[stays]] = self._accept(found[stays], cells[chosen[stays]], element, space)
            if len(chosen := chosen[~stays]):
                moments[chosen] = self._accept(integrate(chosen, finer), cells[chosen], element, finer)
        return moments

    def _accept(self, found: Resolved, cells: Cells, element: Element, space: RandomSpace) -> Array:
        """Remember what was found, and give its moments."""
        variables = self.problem.initial.size
        low, high = found.lows.min(axis=1), found.highs.max(axis=1)
        self._meet(low[:, :variables], high[:, :variables])
        self._spans = np.maximum(self._spans, np.array([-low, high])[..., variables:].max(axis=1))
        means = space.weights @ found.means[..., variables:]
        self._beyond_middles += (means.T - self._at_middles(cells)) @ cells.volumes()
        doubts = space.weights @ found.doubts * cells.volumes()[:, None]
        self._doubts += doubts.sum(axis=0)
        for index, column in enumerate(doubts.T):
            place = cells.coordinates[column.argmax()].mean(axis=0)
            self._worst[index] = max(self._worst[index], (float(column.max()), place.tolist()))
        nodal, means = _in_moments(space, found.projection), _in_moments(space, found.means[..., :variables, None])
        return _with_means(nodal, means, cells, element)

    def _at_middles(self, cells: Cells) -> Array:
        """(formulas, elements), and zero where one is undefined."""
        inputs = {name: np.median(values) for name, values in self.problem.space.values.items()}
        middles = coordinates(cells.coordinates.mean(axis=1))
        values = evaluate(self._formulas, middles | inputs | {"t": 0.0}, (len(cells),))
        return np.where(np.isfinite(values), values, 0.0)

    def warnings(self, all_cells: list[Cells], world: World) -> list[str]:
        """Of formulas whose unresolved detail is not small beside all that they describe. Collective."""
        doubts = world.total(self._doubts)
        if not doubts.any():
            return []
        worst = [max(column) for column in zip(*world.gather_all(self._worst), strict=True)]
        findings = zip(self._formulas, doubts, self._features(all_cells, world), worst, strict=True)
        return [
            unresolved_warning(formula.key, np.array(place))
            for formula, doubt, feature, (_, place) in findings
            if doubt > ALLOWED_DOUBT * feature
        ]

    def _features(self, all_cells: list[Cells], world: World) -> Array:
        """The size of what each formula describes. An element that is smooth is judged from its middle."""
        volumes = np.concatenate([cells.volumes() for cells in all_cells])
        values = np.hstack([self._at_middles(cells) for cells in all_cells])
        spans = np.maximum(self._spans, np.array([-values, values]).max(axis=2, initial=-inf))
        depth, height = world.maximum(spans)
        integrals = world.total(values @ volumes + self._beyond_middles)
        return feature_size(integrals, -depth, height, world.total(volumes.sum()))
