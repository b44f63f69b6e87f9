"""A stored run as the initial state of another: its states at any points, for the other's inputs."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from frsg_mpi.answers.accuracy import Ranges
from frsg_mpi.answers.ensemble import Ensemble
from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.locate import Places
from frsg_mpi.problem.problem import Problem
from frsg_mpi.results.stored import StoredRun
from frsg_mpi.stochastic.between import Between
from frsg_mpi.stochastic.spaces import RandomSpace

STILL = 1e-8  # of the scale of the discharges


class Start:
    def __init__(self, directory: Path, problem: Problem) -> None:
        self.run = StoredRun(directory)
        own, theirs = (list(item.equation.conserved) for item in (problem, self.run.problem))
        self.has_terrain = bool(problem.terrain)
        if own[: len(own) - self.has_terrain] != theirs[: len(theirs) - bool(self.run.problem.terrain)]:
            raise InputError(
                f"{directory} has the variables {', '.join(theirs)}, and this case has {', '.join(own)}; "
                "start from a run of the same equation and dimension"
            )

    def notes(self, problem: Problem) -> Iterator[str]:
        """What is used, and what is not."""
        run, theirs = self.run, self.run.problem
        yield f"starting from {run.snapshot.path}" + ("" if problem.case.time.steady else ", with the time set to 0")
        if lacking := [name for name in theirs.uncertainty.names if name not in problem.uncertainty.names]:
            yield f"this case has no input {', '.join(lacking)}, so the start is that at the median"
        if new := [name for name in problem.uncertainty.names if name not in theirs.uncertainty.names]:
            yield f"{run.directory} has no input {', '.join(new)}, so the start does not depend on it"
        if problem.record_names and theirs.record_names:
            yield "peaks and arrival times begin anew"

    def _values_for(self, space: RandomSpace) -> dict[str, Array]:
        """Of the stored run's inputs at another space's nodes: the nearest that it knows."""
        values = {}
        for item in self.run.problem.space.inputs:
            median = np.repeat(item.distribution.quantile(np.array([0.5])), len(space.weights))
            values[item.name] = space.flat_values.get(item.name, median).clip(*item.distribution.support)
        return values

    def states(self, places: Places, space: RandomSpace) -> Array:
        """(variables, the space's nodes, points), and NaN outside the mesh. A flat bed is a bottom of zero."""
        values, betweens = self._values_for(space), dict[RandomSpace, Between]()

        def question(ensemble: Ensemble) -> Array:
            if ensemble.space not in betweens:
                betweens[ensemble.space] = Between(ensemble.space, values, len(space.weights))
            return ensemble.states_for(betweens[ensemble.space]).swapaxes(1, 2)

        states = self.run.ask(places, question)
        return np.concatenate([states, 0 * states[:1]]) if self.has_terrain and not self.run.problem.terrain else states

    def volumes(self, places: Places) -> Array:
        """Of the element at each place; infinite outside the mesh."""
        volumes = np.full(len(places.rows), np.inf)
        for shape, own in enumerate(self._volumes):
            volumes[places.groups == shape] = own[places.rows[places.groups == shape]]
        return volumes

    @cached_property
    def _volumes(self) -> list[Array]:
        return [cells.volumes() for cells in self.run.cells]

    def is_still(self, states: Array) -> Array:
        """Of water."""
        return np.abs(states[1:-1]).max(axis=0) <= STILL * self.run.snapshot.clock.of(Ranges).scales[1]

    def lakes(self, space: RandomSpace) -> list[tuple[Array, Array, Array]]:
        """For each node: the centres of the elements with still water, their levels, and their widths."""
        centres = np.vstack([cells.at(cells.shape.corners.mean(axis=0)[None])[:, 0] for cells in self.run.cells])
        states = self.states(self.run.locate(centres), space)
        widths = np.concatenate([np.linalg.norm(np.ptp(cells.coordinates, axis=1), axis=1) for cells in self.run.cells])
        is_lake, levels = self.is_still(states) & (states[0] > 0), states[0] + states[-1]
        return [(centres[own], level[own], widths[own]) for own, level in zip(is_lake, levels, strict=True)]
