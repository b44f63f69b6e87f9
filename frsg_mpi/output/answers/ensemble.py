"""The statistics of the solution at some points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from frsg_mpi.arrays import Array, batches
from frsg_mpi.errors import InputError
from frsg_mpi.output.answers.accuracy import HARDLY, Ranges
from frsg_mpi.output.answers.admissible import pulled_back
from frsg_mpi.output.answers.questions import checked_inputs, checked_probability, one_number, require_inputs
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.gradients import gradient_variables
from frsg_mpi.problem.config.schema import Statistic
from frsg_mpi.problem.problem import ARRIVAL, AVERAGE, PEAK, Problem
from frsg_mpi.problem.states import Inputs, coordinates
from frsg_mpi.stochastic import statistics
from frsg_mpi.stochastic.between import Between, evenly_between
from frsg_mpi.stochastic.spaces import RandomSpace, Sampling

FINE_RESOLUTION = 2**14  # values of the inputs at which an expansion is evaluated for its distribution
EASY_RESOLUTIONS = 2**11, 2**12  # with one input and with more: they find a probability to about 0.001
FIELD_RESOLUTION = 2**10
ROUGH_BISECTIONS = 5  # where an interpolant is inadmissible, it is a rough guess anyway
ROUND_OFF = 1e-11  # of a conserved variable's scale: what a long run may gather


@dataclass(frozen=True)
class Setting:
    """What it takes, beside moments, to answer a question."""

    problem: Problem
    space: RandomSpace
    clock: Clock

    @property
    def scales(self) -> list[float]:
        """Of the conserved variables."""
        return self.clock.of(Ranges).scales or [1.0] * len(self.problem.equation.conserved)


@dataclass(frozen=True)
class Slopes:
    values: Array  # (variables, dimension, points, pieces × nodes)
    normals: Array  # (dimension, points, nodes or 1): out of the side on which a point lies, or NaN


@dataclass(frozen=True)
class Ensemble:
    """Derived variables are worked out at each random node, never from the mean state."""

    setting: Setting
    moments: Array  # (variables, points, pieces, modes)
    points: Array  # (points, dimension)
    anchors: Array | None = None  # admissible moments to fall back on, unless the others surely are
    resolution: int = FINE_RESOLUTION
    peaks: Array | None = None  # (peaks, points, pieces × nodes)
    slopes: Callable[[], Slopes] | None = None

    @staticmethod
    def empty(problem: Problem) -> "Ensemble":
        """At no points: it refuses what any ensemble would, and its answers have the same names."""
        variables, space = len(problem.equation.conserved), problem.space
        setting = Setting(problem, space, Clock())
        peaks = np.empty((len(problem.record_names), 0, len(space.weights)))
        return Ensemble(setting, np.empty((variables, 0, space.pieces, space.modes)), np.empty((0, 2)), None, 2, peaks)

    def coarse(self) -> "Ensemble":
        """For fields, which have many points."""
        return replace(self, resolution=min(self.resolution, FIELD_RESOLUTION))

    @property
    def problem(self) -> Problem:
        return self.setting.problem

    @property
    def space(self) -> RandomSpace:
        return self.setting.space

    @cached_property
    def states(self) -> Array:
        """(variables, points, pieces × nodes)"""
        shape = (*self.moments.shape[:2], self.space.pieces * self.space.nodes)
        states = self.space.at_nodes(self.moments).reshape(shape)
        if self.anchors is None:
            return states
        return pulled_back(
            self.problem, states, self.space.at_nodes(self.anchors).reshape(shape), self.space.flat_values
        )

    @cached_property
    def _variables(self) -> dict[str, Array]:
        variables = self._derive(self.states, self.space.flat_values)
        for name, peak in zip(self.problem.peak_names, () if self.peaks is None else self.peaks, strict=False):
            # Between the solution points its polynomial may dip below what the variable is even now.
            variables[PEAK + name] = np.maximum(peak, variables.get(name, peak))
        first = len(self.problem.peak_names)
        for name, average in zip(
            self.problem.average_names, () if self.peaks is None else self.peaks[first:], strict=False
        ):
            variables[AVERAGE + name] = average
        if self.problem.arrival and self.peaks is not None:
            variables[ARRIVAL] = self.peaks[-1].clip(0.0, self.setting.clock.time)
        return variables

    def _is_record(self, variable: str) -> bool:
        """Whether the state at its point does not give it."""
        return self.problem.variable(variable) in (*self.problem.record_names, *self.problem.gradient_names)

    def _derive(self, states: Array, inputs: Inputs, points: slice | Array = slice(None)) -> dict[str, Array]:
        return self.problem.variables(states, inputs, self.points[points, None], self.setting.clock.time)

    def samples(self, variable: str) -> Array:
        """(points, pieces × nodes)"""
        name, conserved = self.problem.variable(variable), self.problem.equation.conserved
        if name in self.problem.gradient_names:
            return self._of_gradient(name)
        return self.states[conserved.index(name)] if name in conserved else self._variables[name]

    @cached_property
    def gradient(self) -> Slopes:
        assert self.slopes
        return self.slopes()

    @property
    def equation(self) -> Equation:
        """With its parameters at each point and node."""
        return self.problem.equation_for(self.space.flat_values | coordinates(self.points[:, None]))

    def _of_gradient(self, name: str) -> Array:
        if not self.slopes:
            return self.states[0]  # of no points
        if self.problem.is_only_on_boundary(name) and np.isnan(self.gradient.normals).any():
            raise InputError(f"{name} exists only on a boundary; ask for it along one")
        if own := self.problem.own_variables.with_gradient.get(name):
            needed = {other: self._of_gradient(other) for other in own.needs.intersection(self.problem.gradient_names)}
            known = self.space.flat_values | coordinates(self.points[:, None]) | {"t": self.setting.clock.time}
            with np.errstate(all="ignore"):
                return np.broadcast_to(own(known, self._variables | needed), self.states.shape[1:])
        formula = gradient_variables(self.problem.equation)[name]
        return formula(self.equation, list(self.states), list(self.gradient.values), list(self.gradient.normals))

    def mean(self, variable: str) -> Array:
        means = self.space.mean(self.samples(variable))
        if self.problem.variable(variable) == ARRIVAL:
            return means.clip(0.0, self.setting.clock.time)
        present = self.problem.variable(variable).removeprefix(PEAK)
        if present != self.problem.variable(variable) and self._is_record(variable) and present in self._variables:
            means = np.maximum(means, self.mean(present))
        is_positive = present in self.problem.positive_names
        return np.maximum(means, 0.0) if is_positive else means  # some of a sparse grid's weights are negative

    def std(self, variable: str) -> Array:
        return np.sqrt(self.space.variance(self.samples(variable)))

    def coefficients(self, variable: str) -> Array:
        """(pieces, modes, points): the projection of its values at the nodes."""
        space = self.space
        if not space.expanded_inputs:
            raise InputError('only a Galerkin run has chaos coefficients; give method = "galerkin" in [stochastic]')
        samples = self.samples(variable).reshape(-1, space.pieces, space.nodes)
        return (samples @ space.to_moments.T).transpose(1, 2, 0)

    def standard_error(self, variable: str) -> Array:
        return statistics.standard_error(self.space, self.samples(variable))

    def noise(self, variable: str) -> Array:
        """How far round-off in the conserved variables may move this one."""
        name, scales = self.problem.variable(variable), self.setting.scales
        if self._is_record(name):
            return ROUND_OFF * np.abs(self.samples(name)).max(axis=1)
        node = slice(heaviest := int(self.space.weights.argmax()), heaviest + 1)
        state, inputs = self.states[..., node], {key: row[node] for key, row in self.space.flat_values.items()}
        exact, noise = self.samples(name)[:, node], np.zeros(state.shape[1:])
        for index, scale in enumerate(scales):
            disturbed = state.copy()
            disturbed[index] += ROUND_OFF * np.maximum(scale, np.abs(state[index]))
            noise = np.fmax(noise, np.abs(self._derive(disturbed, inputs)[name] - exact))
        return noise[:, 0]

    def sobol(self, variable: str) -> dict[str, tuple[Array, Array]]:
        require_inputs(self.space)
        indices = statistics.sobol_indices(self.space, self.samples(variable), self.noise(variable))
        return {name: (first.clip(max=1), total.clip(max=1)) for name, (first, total) in indices.items()}

    def realization(self, variable: str, inputs: Mapping[str, ArrayLike]) -> Array:
        """(the shape to which the inputs broadcast, points)"""
        arrays = checked_inputs(self.problem.uncertainty, self.space, inputs)
        if not arrays:
            return self.mean(variable)
        shape, points = next(iter(arrays.values())).shape, self.moments.shape[1]
        between = Between(self.space, {name: values.ravel() for name, values in arrays.items()})
        return self._realize(variable, slice(None), between).T.reshape(*shape, points)

    def quantile(self, variable: str, probability: float) -> Array:
        probability = checked_probability(probability)
        is_far_out = not 0.01 <= probability <= 0.99
        enough = FINE_RESOLUTION if is_far_out else EASY_RESOLUTIONS[len(self.space.inputs) > 1]
        ensemble = replace(self, resolution=min(self.resolution, enough))
        return ensemble._of_distribution(
            variable, lambda values: np.quantile(values, probability, axis=1, method="hazen")
        )

    def exceedance(self, variable: str, level: float) -> Array:
        level = one_number("the level", level)
        return self._of_distribution(variable, lambda values: (values > level).mean(axis=1))

    def rings(self, variable: str) -> Array:
        samples = self.samples(variable)
        return statistics.rings(self.space, samples, HARDLY * np.abs(samples).max(axis=1))

    def _realize(self, variable: str, points: slice | Array, between: Between) -> Array:
        """Between the nodes a polynomial may be inadmissible; there it gives way to the nearest node's state."""
        name, inputs = self.problem.variable(variable), between.values
        samples = self.samples(name)[points]
        if self._is_record(name):
            return self._within_range(name, between(samples))
        conserved = self.problem.equation.conserved
        if name in conserved and not self.space.expanded_inputs and self.anchors is None:
            values = between(samples)
            if name in self.problem.positive_names and (is_bad := values <= 0).any():
                return np.where(is_bad, samples.take(between.nearest, axis=1), values)
            return values
        values = self._derive(self._states_between(points, between), inputs, points)[name]
        is_expansion = self.space.modes > 1  # then the nodes show only the same polynomial
        return values if is_expansion else between.bounded(values, samples)

    def _states_between(self, points: slice | Array, between: Between) -> Array:
        states = between.interpolant.realize(self.moments[:, points])
        if not self.problem.positive_names:
            return states
        anchors = self.states[:, points][..., between.nearest]
        return pulled_back(self.problem, states, anchors, between.values, ROUGH_BISECTIONS)

    def states_for(self, between: Between) -> Array:
        """(variables, points, n). A sampled run gives those of its nearest samples."""
        if len(self.space.weights) == 1 or isinstance(self.space, Sampling):
            states = self.states
            return between.linear(states.reshape(-1, states.shape[2])).reshape(*states.shape[:2], between.count)
        return self._states_between(slice(None), between)

    def _within_range(self, record: str, values: Array) -> Array:
        if record == ARRIVAL:
            return values.clip(0.0, self.setting.clock.time)
        return np.maximum(values, 0.0) if record.removeprefix(PEAK) in self.problem.positive_names else values

    def _of_distribution(self, variable: str, statistic: Callable[[Array], Array]) -> Array:
        """A statistic of equally likely values: the samples, or the expansion at evenly spread inputs."""
        result, name = np.empty(self.moments.shape[1]), self.problem.variable(variable)
        if isinstance(self.space, Sampling) or len(self.space.weights) == 1:
            return statistic(self.samples(name)) if len(result) else result
        between, samples = evenly_between(self.space, self.resolution), self.samples(name)
        varies = (samples != samples[:, :1]).any(axis=1)  # dry land, or gas that no wave has reached, costs nothing
        if not varies.all():
            result[~varies] = statistic(samples[~varies, :1])
        points = np.flatnonzero(varies)
        for batch in batches(len(points), self.resolution * len(self.moments)):
            result[points[batch]] = statistic(self._realize(name, points[batch], between))
        return result

    def describe(self, variables: list[str]) -> dict[str, Array]:
        """Each variable's mean and standard deviation, under the names that files give them."""
        return {
            f"{name}_{kind}": values
            for name in map(self.problem.variable, variables)
            for kind, values in (
                statistics.describe(self.space, self.samples(name)) | {"mean": self.mean(name)}
            ).items()
        }

    def answer(self, asked: Statistic) -> dict[str, Array]:
        name = self.problem.variable(asked.variable)
        if asked.quantile is not None:
            return {f"{name}_quantile_{asked.quantile:.12g}": self.quantile(name, asked.quantile)}
        if asked.exceedance is not None:
            return {f"{name}_exceedance_{asked.exceedance:.12g}": self.exceedance(name, asked.exceedance)}
        if asked.realization is not None:
            label = "".join(f"_{key}_{_written(value)}" for key, value in asked.realization.items())
            values = self.realization(name, asked.realization)
            if values.ndim > 1:
                raise InputError(
                    "this takes one realization at a time; give each input one value, and a field its terms"
                )
            return {f"{name}_realization{label}": values}
        answers: dict[str, Array] = {}
        for key, (first, total) in self.sobol(name).items():
            answers |= {f"{name}_sobol_first_{key}": first, f"{name}_sobol_total_{key}": total}
        return answers

    def variance_by_degree(self, variables: slice = slice(None)) -> tuple[Array, Array]:
        """The variance in the top chaos modes, and all of it: sums over some conserved variables, each scaled."""
        space, moments = self.space, self.moments[variables]
        weights = space.piece_weights / np.square(self.setting.scales[variables])[:, None]
        means = moments[..., 0]
        energies = np.einsum("vxpk,vxpk,vp->xk", moments, moments, weights)
        between = np.einsum("vxp,vp->x", (means - (means @ space.piece_weights)[..., None]) ** 2, weights)
        is_top = (space.mode_degrees == space.order) & (space.order > 0)
        return energies[:, is_top].sum(axis=1), energies[:, 1:].sum(axis=1) + between


def _written(value: float | list[float]) -> str:
    """With no comma, which would split the name of a CSV column."""
    return "_".join(f"{number:.12g}" for number in np.atleast_1d(value))
