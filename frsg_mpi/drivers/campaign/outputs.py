"""What a tolerance applies to, and what the error of each is measured against.

An output is a variable over the mesh, a monitor's column over time, or a quantity. The planner sums up what it needs
of each, and the first of those sums is the integral of the deviation.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.drivers.campaign.histories import MergedHistory
from frsg_mpi.drivers.campaign.merging import Merged
from frsg_mpi.errors import InputError
from frsg_mpi.output.answers.accuracy import Ranges, reference_sizes
from frsg_mpi.output.monitors.quantities import Quantities, finite
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.schema import Stochastic
from frsg_mpi.problem.problem import Problem

# A deviation counts as at least this many times the noise of its nodes, so noise alone meets the default tolerance.
OVER_NOISE = 1 / Stochastic().tolerance
Sums = Sequence[Array]
Measure = Callable[[Array, Array], Sums]  # of values (points, nodes), with the points' weights


@dataclass
class Outputs:
    sums: dict[str, Sums] = field(default_factory=dict)
    sizes: dict[str, float] = field(default_factory=dict)
    quantities: list[str] = field(default_factory=list)  # those of them that are single numbers

    def add(self, sums: Mapping[str, Sums], scales: Array, floors: Array | float) -> None:
        """Some that are of one kind, among which those that hardly vary are exempt."""
        deviations = np.array([own[0] for own in sums.values()])
        sizes = np.maximum(reference_sizes(deviations, np.where(scales > 1e-100, scales, 1.0)), floors)
        self.sums |= sums
        self.sizes |= zip(sums, as_list(sizes), strict=True)


def measure_outputs(
    series: list[Merged], histories: Mapping[str, MergedHistory], volume: float, world: World, measure: Measure
) -> Outputs:
    """Collective. Only the root has the histories."""
    problem, outputs = series[0].problem, Outputs()
    if not problem.case.stochastic.quantities:
        _add_fields(outputs, series[-1:], "", measure, volume, world)
        if series[1:-1]:
            _add_fields(outputs, series[1:-1], " before the end", measure, volume, world)
    with world.together():
        if world.is_root and not problem.case.stochastic.quantities:
            _add_histories(outputs, problem, histories, measure)
        if world.is_root:
            _add_quantities(outputs, problem, histories, measure)
    return world.broadcast(outputs)


def _unsettled(problem: Problem) -> float:
    """A steady flow is known only to its own tolerance, so a deviation counts as at least this share of a number's
    size, or of a field's variation over the mesh."""
    return OVER_NOISE * problem.course.unsettled


def _variables(problem: Problem) -> list[str]:
    """Those that the case does not name itself, such as a velocity on dry land, may be all noise."""
    return [*problem.carried, *problem.record_names, *problem.own_variables.formulas]


def _add_fields(
    outputs: Outputs, series: list[Merged], suffix: str, measure: Measure, volume: float, world: World
) -> None:
    problem = series[0].problem
    conserved, names = problem.carried, _variables(problem)
    sums = {name: measure(np.empty((0, problem.space.pieces)), np.empty(0)) for name in names}
    largest, moments = np.zeros(len(names)), np.zeros((2, len(names)))
    for merged in series:
        for shape, cells in enumerate(merged.cells):
            for patch in merged.patches(shape, np.arange(len(cells)), merged.clock):
                ensemble = patch.as_solved(patch.element.points)
                weights = patch.cells.quadrature_weights(patch.element).ravel() / (volume * len(series))
                for number, name in enumerate(names):
                    samples = ensemble.samples(name)
                    sums[name] = [a + b for a, b in zip(sums[name], measure(samples, weights), strict=True)]
                    largest[number] = np.abs(samples).max(initial=largest[number], where=np.isfinite(samples))
                    moments[:, number] += np.nan_to_num([samples[:, 0], samples[:, 0] ** 2]) @ weights
    scales = world.maximum(largest)
    scales[: len(conserved)] = np.maximum(
        scales[: len(conserved)], series[-1].clock.of(Ranges).scales[: len(conserved)]
    )
    totals = {name + suffix: [world.total(part) for part in sums[name]] for name in names}
    mean, square = world.total(moments)
    outputs.add(totals, scales, _unsettled(problem) * np.sqrt(np.maximum(square - mean**2, 0.0)))


def _scales(history: MergedHistory) -> Array:
    """A column may be zero but for round-off, as a lift by symmetry. Then it takes the scale of its like."""
    largest = np.abs(history.samples).max(axis=(1, 2), initial=0.0, where=np.isfinite(history.samples))
    kinds = np.array([re.sub("_[xy]$|^(lift|drag|moment)$", "", column) for column in history.columns])
    return np.array([largest[kinds == kind].max() for kind in kinds])


def _add_histories(
    outputs: Outputs, problem: Problem, histories: Mapping[str, MergedHistory], measure: Measure
) -> None:
    for monitor, history in histories.items():
        settings, weights = problem.case.monitor[monitor], np.full(len(history.instants), 1 / len(history.instants))
        counts = np.isin(history.columns, _variables(problem)) | bool(settings.variables or settings.boundaries)
        sums = {
            f"{monitor}.{history.columns[number]}": measure(history.samples[number], weights)
            for number in np.flatnonzero(counts)
        }
        scales = _scales(history)[counts]
        outputs.add(sums, scales, _unsettled(problem) * scales + OVER_NOISE * history.error[counts])


def _add_quantities(
    outputs: Outputs, problem: Problem, histories: Mapping[str, MergedHistory], measure: Measure
) -> None:
    """Those that have the tolerance. If none is named, all of [quantities] that have values."""

    def at_end(monitor: str, column: str) -> Array:
        return histories[monitor].samples[histories[monitor].columns.index(column), -1]

    quantities = Quantities(problem)
    for name in quantities.with_tolerance or quantities.formulas:
        try:
            samples = finite(name, quantities.samples(name, at_end, problem.space.flat_values))
        except InputError:
            if quantities.with_tolerance:
                raise
            continue
        outputs.quantities.append(name)
        scale = np.abs(samples).max(keepdims=True)
        if name in quantities.columns:
            monitor, column = quantities.columns[name]
            scale = _scales(histories[monitor])[[histories[monitor].columns.index(column)]]
        outputs.add({name: measure(samples[None], np.ones(1))}, scale, _unsettled(problem) * scale)
