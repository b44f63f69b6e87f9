"""The means and deviations of several runs at the same points, and the integrals of their differences."""

from functools import cached_property

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.locate import Places
from frsg_mpi.output.answers.accuracy import HARDLY, NOISE
from frsg_mpi.output.answers.ensemble import ROUND_OFF, Ensemble
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.stochastic.statistics import standard_errors

LEAST_COMPONENT = 0.01  # of a vector's largest


class Sampled:
    """At quadrature points in each element of one run. Values are (variables, the mean and the deviation, points)."""

    def __init__(self, run: StoredRun, subdivisions: int) -> None:
        """Each side is cut into so many parts, each with its own points, to see a finer mesh."""
        self.run, self.names = run, [name for name in run.problem.variable_names if name != "bottom"]
        parts, first = [], 0
        for shape, cells in enumerate(run.cells):
            reference, rule = cells.shape.composite_quadrature(run.problem.case.scheme.degree + 2, subdivisions)
            rows = np.repeat(np.arange(len(cells)), len(rule))
            weights = (cells.jacobians(reference) * rule * cells.shape.volume).ravel()
            points = cells.at(reference).reshape(len(rows), -1)
            parts.append(
                (np.full(len(rows), shape), rows, np.tile(reference, (len(cells), 1)), points, weights, first + rows)
            )
            first += len(cells)
        *places, self._points, self._weights, self._elements = map(np.concatenate, zip(*parts, strict=True))
        self._places = Places(*places)
        self.own = self.of(run)

    def of(self, other: StoredRun) -> Array:
        def question(ensemble: Ensemble) -> Array:
            return np.array([[ensemble.mean(name), ensemble.std(name)] for name in self.names])

        is_same_mesh = other.mesh.view.counts == self.run.mesh.view.counts
        with np.errstate(all="ignore"):
            return other.ask(self._places if is_same_mesh else other.locate(self._points), question)

    def standard_errors(self) -> Array:
        def question(ensemble: Ensemble) -> Array:
            return np.array([standard_errors(ensemble.space, ensemble.samples(name)) for name in self.names])

        with np.errstate(all="ignore"):
            return self.run.ask(self._places, question)

    def integrals(self, values: Array) -> Array:
        return np.nan_to_num(np.abs(values), posinf=0.0) @ self._weights

    @cached_property
    def _natural_sizes(self) -> Array:
        """Of each variable's integral, also where it is zero, as the discharge of a lake."""

        def question(ensemble: Ensemble) -> Array:
            return np.array([ensemble.noise(name) for name in self.names])

        with np.errstate(all="ignore"):
            noise = np.nan_to_num(self.run.ask(self._places, question), posinf=0.0)
        return np.median(noise, axis=1) * self._weights.sum() / ROUND_OFF

    def relative(self, errors: Array) -> Array:
        """(variables, 2): over the integral of the deviation, or of the mean if that variable is certain.

        One that hardly varies is exempt, as from the tolerance. So is a component that should be zero.
        """
        means, deviations = self.integrals(self.own).T
        kinds = np.array([name.removesuffix("_x").removesuffix("_y") for name in self.names])
        of_vectors = np.array([[own[kinds == kind].max() for kind in kinds] for own in (means, deviations)])
        floors, carried = NOISE * np.maximum(of_vectors[0], self._natural_sizes), len(self.run.problem.carried)
        variation = np.max(deviations[:carried] / np.maximum(self._natural_sizes[:carried], 1e-150))
        least_deviations = np.maximum(LEAST_COMPONENT * of_vectors[1], HARDLY * variation * self._natural_sizes)
        least_means = np.maximum(LEAST_COMPONENT * of_vectors[0], floors)
        sizes = np.where(deviations > floors, np.maximum(deviations, least_deviations), np.maximum(means, least_means))
        return self.integrals(errors) / np.maximum(sizes, 1e-150)[:, None]

    def in_elements(self, errors: Array) -> Array:
        """The mean of the errors' sizes over each element."""
        weighted = np.nan_to_num(np.abs(errors), posinf=0.0) * self._weights
        firsts = np.flatnonzero(np.diff(self._elements, prepend=-1))
        return np.add.reduceat(weighted, firsts, axis=-1) / np.add.reduceat(self._weights, firsts)
