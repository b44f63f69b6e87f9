"""A stored run as the initial state of another: its states at any points, for the other's inputs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, OtherCaseError
from frsg_mpi.mesh.locate import Places
from frsg_mpi.output.answers.accuracy import Ranges
from frsg_mpi.output.answers.ensemble import Ensemble
from frsg_mpi.output.answers.patches import Patch
from frsg_mpi.output.answers.questions import RAREST_SCORE
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.directory import read_summary
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.record import case_record, is_same_flow
from frsg_mpi.stochastic.between import Between
from frsg_mpi.stochastic.spaces import RandomSpace

STILL = 1e-8  # of the scale of the discharges, and of that of the heights


@dataclass
class Origin:
    name: ClassVar = "origin"
    start_checksum: int = 0  # of the snapshot that a run in time began with


class _Wanted:
    """The nodes of another space, among the stored run's."""

    def __init__(self, stored: Problem, space: RandomSpace, values: dict[str, Array]) -> None:
        self.space, count = space, len(space.weights)
        self._between = cache(lambda own: Between(own, values, count))
        self._problem = stored.with_nodes(np.reshape(list(values.values()), (-1, count)).T)
        self._patches: dict[bytes, Patch] = {}

    def patch(self, stored: Patch) -> Patch:
        """Laying water on the ground is dear, so that is done only for these nodes."""
        if stored.bed is None:
            return stored
        if (key := stored.cells.coordinates.tobytes()) not in self._patches:
            self._patches[key] = stored.between(self._between(stored.setting.space), self._problem)
        return replace(self._patches[key], places=stored.places)

    def states(self, ensemble: Ensemble) -> Array:
        is_ready = ensemble.space is self._problem.space
        return (ensemble.states if is_ready else ensemble.states_for(self._between(ensemble.space))).swapaxes(1, 2)


class Start:
    def __init__(self, directory: Path, problem: Problem) -> None:
        self.run, self._problem = StoredRun(directory), problem
        own, theirs = (list(item.equation.conserved) for item in (problem, self.run.problem))
        self.has_terrain = bool(problem.terrain)
        self._wanted: _Wanted | None = None
        self._places: dict[int, Places] = {}
        if own[: len(own) - self.has_terrain] != theirs[: len(theirs) - bool(self.run.problem.terrain)]:
            raise InputError(
                f"{directory} has the variables {', '.join(theirs)}, and this case has {', '.join(own)}; "
                "start from a run of the same equation and dimension"
            )

    @cached_property
    def has_shocks(self) -> bool:
        """Whether the stored run has found this problem's steady flow before, at a degree above 1."""
        case = self.run.problem.case
        is_sharp = case.scheme.degree > 1 and read_summary(self.run.directory).get("converged", False)
        return is_sharp and is_same_flow(self.run.snapshot.header.case, case_record(self._problem))

    @cached_property
    def checksum(self) -> int:
        return int(self.run.snapshot.read("checksum")[0])

    def refuse_if_changed(self, clock: Clock) -> None:
        """Since the run with this clock began."""
        if clock.of(Origin).start_checksum not in (0, self.checksum):
            raise OtherCaseError(
                f"initial.from: {self.run.directory} holds another state than when this run began; "
                "restore that, or start afresh with --overwrite or another --output"
            )

    def notes(self) -> Iterator[str]:
        """What is used, and what is not."""
        run, theirs, problem = self.run, self.run.problem, self._problem
        yield f"starting from {run.snapshot.path}" + ", with the time set to 0" * problem.course.keeps_time
        if lacking := [name for name in theirs.uncertainty.names if name not in problem.uncertainty.names]:
            yield f"this case has no input {', '.join(lacking)}, so the start is that at the median"
        if new := [name for name in problem.uncertainty.names if name not in theirs.uncertainty.names]:
            yield f"{run.directory} has no input {', '.join(new)}, so the start does not depend on it"
        if problem.record_names and theirs.record_names:
            yield "peaks and arrival times begin anew"

    def _values_for(self, space: RandomSpace) -> dict[str, Array]:
        """Of the stored run's independent inputs at another space's nodes: the nearest that it knows.

        The user's inputs are matched, since the same hidden ones mean others under another correlation.
        """
        ours, theirs, count = self._problem.uncertainty, self.run.problem.uncertainty, len(space.weights)
        inputs = self.run.problem.space.inputs
        medians = {item.name: np.repeat(item.distribution.quantile(np.array([0.5])), count) for item in inputs}
        named = theirs.as_named(medians | {name: own for name, own in space.flat_values.items() if name in medians})
        for name, own in ours.as_named(space.flat_values).items():
            if name in theirs.laws and name not in (*ours.fields, *theirs.fields):
                named[name] = own.clip(*theirs.laws[name].support)
        with np.errstate(all="ignore"):
            values = theirs.as_independent(named)
        for name in (name for group in theirs.groups for name in group.hidden):
            values[name] = np.nan_to_num(values[name]).clip(-RAREST_SCORE, RAREST_SCORE)
        return {item.name: values[item.name].clip(*item.distribution.support) for item in inputs}

    def states(self, places: Places, space: RandomSpace, on_ground: bool = True) -> Array:
        """(variables, the space's nodes, points), and NaN outside the mesh. A flat bed is a bottom of zero.

        Water that is not laid on the true ground has exactly its element's volume.
        """
        if self._wanted is None or self._wanted.space is not space:
            self._wanted = _Wanted(self.run.problem, space, self._values_for(space))
        wanted = self._wanted

        def seen_as(patch: Patch) -> Patch:
            return wanted.patch(patch) if on_ground else replace(wanted.patch(patch), bed=None)

        states = self.run.ask(places, wanted.states, seen_as)
        return np.concatenate([states, 0 * states[:1]]) if self.has_terrain and not self.run.problem.terrain else states

    def release(self) -> None:
        """Free what was worked out for the last space."""
        self._wanted = None

    def locate(self, points: Array) -> Places:
        """Of points (..., dimension). Every batch of a campaign asks for the same, unless its mesh moves."""
        flat = points.reshape(-1, points.shape[-1])
        if self._problem.displacements:
            return self.run.locate(flat)
        if (key := hash(flat.tobytes())) not in self._places:
            self._places[key] = self.run.locate(flat)
        return self._places[key]

    def of_elements(self, values: Array, places: Places, outside: float) -> Array:
        """From (..., the stored elements) to (..., places)."""
        firsts = np.cumsum([0, *map(len, self.run.cells)])
        return np.where(places.groups >= 0, values[..., firsts[places.groups.clip(min=0)] + places.rows], outside)

    @cached_property
    def volumes(self) -> Array:
        return np.concatenate([cells.volumes() for cells in self.run.cells])

    def is_wet(self, states: Array) -> Array:
        return states[0] > STILL * self.run.snapshot.clock.of(Ranges).scales[0]

    def is_still(self, states: Array) -> Array:
        """Of water."""
        return np.abs(states[1:-1]).max(axis=0) <= STILL * self.run.snapshot.clock.of(Ranges).scales[1]

    def is_lake(self, states: Array) -> Array:
        return self.is_still(states) & self.is_wet(states)

    def at_centres(self, space: RandomSpace) -> tuple[Array, Array, Array]:
        """Of the elements: their centres, their widths, and their states there."""
        centres = np.vstack([cells.at(cells.shape.corners.mean(axis=0)[None])[:, 0] for cells in self.run.cells])
        widths = np.concatenate([np.linalg.norm(np.ptp(cells.coordinates, axis=1), axis=1) for cells in self.run.cells])
        return centres, widths, self.states(self.locate(centres), space)
