"""From the batches of a run to its own snapshots and monitors, which are like those of any other run."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.elements.operators import reference_element
from frsg_mpi.ensembles.ensemble import Setting
from frsg_mpi.ensembles.patches import PATCH_GROUPS, Patch
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.parts import Part
from frsg_mpi.problem.problem import Problem
from frsg_mpi.simulation.batches import Batch
from frsg_mpi.stochastic.spaces import RandomSpace
from frsg_mpi.stochastic.statistics import describe
from frsg_mpi.storage.clock import Clock
from frsg_mpi.storage.files import write_text
from frsg_mpi.storage.format import FURTHER_GROUPS, MONITORS, RESIDUALS, reading
from frsg_mpi.storage.history import csv_line
from frsg_mpi.storage.snapshot import Snapshot
from frsg_mpi.storage.state import Share
from frsg_mpi.storage.view import View

Places = list[tuple[int, int]]  # of some nodes: the batch, and the piece in it


def common_moments(done: list[Batch], is_steady: bool) -> list[list[Path]]:
    """For each output time that all batches have, their snapshots. Steady ones each end when they converge."""
    if is_steady:
        return [[batch.snapshots[-1].path for batch in done]]
    by_time = [{entry.clock.time: entry.path for entry in batch.snapshots} for batch in done]
    return [[paths[time] for paths in by_time] for time in sorted(set(by_time[0]).intersection(*by_time))]


def read_nodes(paths: list[Path], places: Places, name: str, rows: Array) -> Array:
    """(rows, nodes, ...) of a dataset, from a snapshot of each batch. One file is open at a time."""
    numbers, pieces = np.transpose(places)
    order, result = np.argsort(rows), None
    for number in np.unique(numbers):
        snapshot = Snapshot(paths[number])
        with snapshot.file:
            stored = snapshot.rows(name, rows[order]) if len(rows) else snapshot.read(name, slice(0))
        result = np.empty((len(rows), len(places), *stored.shape[2:])) if result is None else result
        result[np.ix_(order, numbers == number)] = stored[:, pieces[numbers == number]]
    assert result is not None
    return result


class Merged:
    """The solution at one output time, on one rank's part."""

    def __init__(self, problem: Problem, part: Part, paths: list[Path], places: Places) -> None:
        self.problem, self.part, self._paths, self._places = problem, part, paths, places
        further = set(FURTHER_GROUPS)
        for path in paths:  # a monitor may have been added after some batch had finished
            further.intersection_update(Snapshot(path).file)
        self._groups = ["moments", "notes", *sorted(further)]

    @property
    def cells(self) -> list[Cells]:
        return self.part.cells

    def clock(self) -> Clock:
        clocks = [Snapshot(path).clock for path in self._paths]
        scales = np.max([clock.scales for clock in clocks], axis=0).tolist()
        return replace(max(clocks, key=lambda clock: clock.steps), scales=scales, accounts={})

    def verify(self, rank: int, ranks: int) -> None:
        for path in self._paths[rank::ranks]:
            Snapshot(path).verify()

    def space_over(self, elements: list[tuple[int, Array]]) -> RandomSpace:
        return self.problem.space

    def _read(self, group: str, shape: int, elements: Array) -> Array:
        name = f"{group}/{self.cells[shape].shape.name}"
        return read_nodes(self._paths, self._places, name, self.part.rows[shape][elements])

    def patches(self, shape: int, elements: Array, clock: Clock) -> Iterator[Patch]:
        problem, cells = self.problem, self.cells[shape]
        element = reference_element(cells.shape, problem.case.scheme.degree)
        setting = Setting(problem, problem.space, clock)
        each = len(self._places) * len(problem.equation.conserved) * element.size
        for chunk in batches(len(elements), each, 2**23):  # large, since each opens every file
            some = elements[chunk]
            stored = {group: self._read(group, shape, some) for group in self._groups}
            for batch in batches(len(some), each):
                own, places = {group: values[batch] for group, values in stored.items()}, np.arange(len(some))[batch]
                arrays, further = (own["moments"], own["notes"], chunk.start + places), map(own.get, PATCH_GROUPS)
                yield Patch(setting, element, cells[some[batch]], *arrays, *further)

    def shares(self, view: View) -> dict[str, Share]:
        return {
            f"{group}/{cells.shape.name}": Share(rows, view.counts[cells.shape], partial(self._read, group, shape))
            for shape, (cells, rows) in enumerate(zip(self.cells, self.part.rows, strict=True))
            for group in self._groups
        }


def merge_monitors(problem: Problem, directory: Path, done: list[Batch], places: Places) -> None:
    """Each node's history is interpolated to the times of the first batch. A steady run has only its last row."""
    for name in problem.case.monitor:
        file = MONITORS.replace("*", name)
        columns, tables = zip(*(_read_history(batch.folder / file) for batch in done), strict=True)
        if not all(map(len, tables)):  # the monitor was added after some batch had finished
            continue
        names = list(dict.fromkeys(column.rpartition(" ")[0] for column in columns[0][2:]))
        if problem.case.time.steady:
            leading, tables = (
                max((table[-1:, :2] for table in tables), key=np.max),
                tuple(table[-1:] for table in tables),
            )
        else:
            times = tables[0][:, 1]
            is_covered = [(table[0, 1] <= times) & (times <= table[-1, 1]) for table in tables]
            leading = tables[0][np.all(is_covered, axis=0), :2]
        statistics: dict[str, Array] = {}
        for number, column in enumerate(names):
            histories = ((tables[batch], 2 + number * len(done[batch].values) + piece) for batch, piece in places)
            samples = np.column_stack([np.interp(leading[:, 1], table[:, 1], table[:, at]) for table, at in histories])
            statistics |= {f"{column}_{kind}": values for kind, values in describe(problem.space, samples).items()}
        rows = np.column_stack([leading, *statistics.values()]).tolist()
        lines = [csv_line([int(step), *values]) for step, *values in rows]
        write_text(directory / file, "".join([csv_line(["step", "time", *statistics]), *lines]))
    if problem.case.time.steady:
        with reading(done[0].folder / RESIDUALS):
            write_text(directory / RESIDUALS, (done[0].folder / RESIDUALS).read_text(encoding="utf-8"))


def _read_history(path: Path) -> tuple[list[str], Array]:
    with reading(path):
        heading, *lines = path.read_text(encoding="utf-8").splitlines()
        return heading.split(","), np.array([line.split(",") for line in lines], dtype=float)
