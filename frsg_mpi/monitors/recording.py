"""The monitors' CSV files, which grow while the run goes."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.ensembles.patches import Solution
from frsg_mpi.mesh.locate import Places
from frsg_mpi.mesh.parts import Part
from frsg_mpi.monitors.measurements import Measurement
from frsg_mpi.parallel.world import World
from frsg_mpi.stochastic.spaces import Nodes, RandomSpace
from frsg_mpi.stochastic.statistics import describe
from frsg_mpi.storage.clock import Clock
from frsg_mpi.storage.format import MONITORS, RESIDUALS
from frsg_mpi.storage.history import History


class Gauges:
    """The monitors on one rank's part. Collective."""

    def __init__(self, solution: Solution, part: Part, probes: Mapping[str, Places], world: World) -> None:
        self.solution, self.world, self._probes = solution, world, probes
        self.use(part)

    def use(self, part: Part) -> None:
        def own_probe(name: str) -> Places:
            place = self._probes[name]
            return Places(place.groups, np.flatnonzero(part.rows[place.groups[0]] == place.rows[0]), place.reference)

        self.part, solution = part, self.solution
        names = solution.problem.case.monitor
        self.measurements = {name: Measurement(solution, name, own_probe, part.groups.__getitem__) for name in names}

    def samples(self, name: str, clock: Clock) -> tuple[RandomSpace, dict[str, Array]]:
        """Each column at the nodes of a space."""
        measurement = self.measurements[name]
        space = measurement.widest_space()
        return space, measurement.from_sums(self.world.total(measurement.sums(clock, space)), space)

    def row(self, name: str, clock: Clock) -> dict[str, float]:
        space, columns = self.samples(name, clock)
        if isinstance(space, Nodes):  # a batch keeps each node's own, to be merged with the others'
            return {f"{column} {node}": value for column, row in columns.items() for node, value in enumerate(row)}
        return {
            f"{column}_{kind}": float(value)
            for column, samples in columns.items()
            for kind, value in describe(space, samples).items()
        }


class Monitors:
    """Collective. The root writes."""

    def __init__(self, gauges: Gauges, directory: Path, clock: Clock, last_step: int) -> None:
        self.gauges, self.world, self._case = gauges, gauges.world, gauges.solution.problem.case
        columns = {_file(name): list(gauges.row(name, clock)) for name in self._case.monitor}
        if self._case.time.steady:
            columns[RESIDUALS] = ["residual", "relative_residual"]
        with self.world.together():
            own = columns if self.world.is_root else {}
            self.histories = {file: History(directory / file, names, last_step) for file, names in own.items()}

    def record(self, clock: Clock, is_output: bool, steps_taken: int = 1) -> None:
        """A row is due if a multiple of its interval lies among the steps that were just taken."""
        rows = {
            _file(name): self.gauges.row(name, clock)
            for name, monitor in self._case.monitor.items()
            if is_output or clock.steps % monitor.steps < steps_taken
        }
        if self._case.time.steady and clock.steps:
            rows[RESIDUALS] = {"residual": clock.residual, "relative_residual": clock.relative_residual}
        if rows:
            with self.world.together():
                for file in rows.keys() & self.histories.keys():
                    self.histories[file].append(clock.steps, clock.time, rows[file])


def _file(name: str) -> str:
    return MONITORS.replace("*", name)
