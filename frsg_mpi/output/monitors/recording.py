"""The rows of the monitors' files."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.locate import Places
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.answers.patches import Solution
from frsg_mpi.output.monitors.averages import Series, averaged_columns
from frsg_mpi.output.monitors.measurements import Measurement
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.parallel.world import World
from frsg_mpi.stochastic.between import band
from frsg_mpi.stochastic.spaces import Nodes, RandomSpace
from frsg_mpi.stochastic.statistics import describe


class PartOfSolution(Solution, Protocol):
    part: Part


class Gauges:
    """The monitors on one rank's part. Collective."""

    def __init__(self, solution: PartOfSolution, probes: Mapping[str, Places], world: World) -> None:
        self._solution, self._world, self._probes = solution, world, probes
        self._series: dict[str, Series] = {}
        self._find_places()

    def _find_places(self) -> None:
        def own_probe(name: str) -> Places:
            place = self._probes[name]
            return Places(place.groups, np.flatnonzero(part.rows[place.groups[0]] == place.rows[0]), place.reference)

        self._part = part = self._solution.part
        names = self._solution.problem.case.monitor
        self._measurements = {
            name: Measurement(self._solution, name, own_probe, part.groups.__getitem__, part.boundaries.__getitem__)
            for name in names
        }

    def samples(self, name: str, clock: Clock) -> tuple[RandomSpace, dict[str, Array]]:
        """Each column at the nodes of a space."""
        if self._part is not self._solution.part:  # the elements were dealt anew
            self._find_places()
        measurement = self._measurements[name]
        space = measurement.widest_space()
        return space, measurement.from_sums(self._world.total(measurement.sums(clock, space)), space)

    def follow(self, name: str, clock: Clock) -> tuple[RandomSpace, dict[str, Array]]:
        """The samples, which also enter the monitor's averages."""
        space, columns = self.samples(name, clock)
        if (start := self._solution.problem.averaged_monitors.get(name)) is not None:
            goes_on = name in self._series  # the step at which a run is resumed must not add a row
            self._series[name] = self._series.get(name) or Series(clock, name, start)
            self._series[name].add(clock.time, np.array(list(columns.values())), is_kept=goes_on)
        return space, columns

    def row(self, name: str, clock: Clock) -> dict[str, float]:
        space, columns = self.follow(name, clock)
        if name in self._series:
            self._series[name].sum_up(len(space.weights))
            columns |= averaged_columns(clock, name, list(columns))
        if isinstance(space, Nodes):  # a batch keeps each node's own, to be merged with the others'
            return {f"{column} {node}": value for column, row in columns.items() for node, value in enumerate(row)}
        table = statistics_table(space, list(columns), np.array(list(columns.values()))[:, None])
        return {heading: float(values[0]) for heading, values in table.items()}


def statistics_table(space: RandomSpace, columns: list[str], samples: Array) -> dict[str, Array]:
    """The columns of a monitor's file, from samples (columns, rows, nodes). The quantiles of all come last."""
    flat, table = samples.reshape(-1, samples.shape[-1]), dict[str, Array]()
    for statistics in (describe(space, flat), band(space, flat)):
        for number, column in enumerate(columns):
            table |= {f"{column}_{kind}": own.reshape(len(columns), -1)[number] for kind, own in statistics.items()}
    return table
