"""From the batches of a run to its own snapshots, which are like those of any other run."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array, as_list, batches
from frsg_mpi.drivers.campaign.batches import Batch
from frsg_mpi.drivers.campaign.realizations import Place
from frsg_mpi.drivers.march.in_step import Footsteps
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.answers.accuracy import Ranges
from frsg_mpi.output.answers.ensemble import Setting
from frsg_mpi.output.answers.patches import PATCH_GROUPS, Patch
from frsg_mpi.output.monitors.averages import Averages
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.format import FURTHER_GROUPS
from frsg_mpi.output.storage.snapshot import Snapshot
from frsg_mpi.output.storage.state import Share
from frsg_mpi.output.storage.view import View
from frsg_mpi.parallel.machine import installed_bytes, process_limit
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.accounts import Balance
from frsg_mpi.stochastic.spaces import RandomSpace

KEPT_SHARE = 1 / 8  # of a machine's memory
CHUNK_VALUES = 2**23  # large, since each chunk opens every file


class BatchFiles:
    """One rank's rows of the batches' snapshots. The first that are read are kept, since each round reads all."""

    def __init__(self, part: Part, world: World) -> None:
        self.part, self._room = part, KEPT_SHARE * min(installed_bytes() / world.machine.size, process_limit())
        self._outlines: dict[Path, tuple[Clock, set[str]]] = {}
        self._kept: dict[tuple[Path, str], Array] = {}

    def outline(self, path: Path) -> tuple[Clock, set[str]]:
        """Its clock, and the HDF5 groups that it holds."""
        if path not in self._outlines:
            snapshot = Snapshot(path)
            with snapshot.file:
                groups = {"moments", "notes"} | {group for group in FURTHER_GROUPS if group in snapshot.file}
                self._outlines[path] = snapshot.clock, groups
                for group in groups:
                    self._keep(snapshot, group)
        return self._outlines[path]

    def _keep(self, snapshot: Snapshot, group: str) -> None:
        for cells, rows in zip(self.part.cells, self.part.rows, strict=True):
            name = f"{group}/{cells.shape.name}"
            size = 8 * len(rows) * int(np.prod(snapshot.file[name].shape[1:]))
            if size <= self._room:
                self._kept[snapshot.path, name] = _rows(snapshot, name, rows)
                self._room -= size

    def read(self, path: Path, group: str, shape: int, elements: Array) -> Array:
        """(elements, the batch's nodes, ...)"""
        name = f"{group}/{self.part.cells[shape].shape.name}"
        if (path, name) in self._kept:
            return self._kept[path, name][elements]
        snapshot = Snapshot(path)
        with snapshot.file:
            return _rows(snapshot, name, self.part.rows[shape][elements])


def _rows(snapshot: Snapshot, name: str, rows: Array) -> Array:
    if not len(rows):
        return snapshot.read(name, slice(0))
    order = np.argsort(rows)
    return snapshot.rows(name, rows[order])[np.argsort(order)]


def by_batch(places: list[Place]) -> list[tuple[Batch, Array, Array]]:
    """Each batch that has some of these nodes, with their positions here and in it. The first node's comes first."""
    found: dict[Path, tuple[Batch, list[int], list[int]]] = {}
    for position, (batch, piece) in enumerate(places):
        _, positions, pieces = found.setdefault(batch.folder, (batch, [], []))
        positions.append(position)
        pieces.append(piece)
    return [(batch, np.array(positions), np.array(pieces)) for batch, positions, pieces in found.values()]


def merged_series(problem: Problem, files: BatchFiles, places: list[Place]) -> list["Merged"]:
    """For each output time that all the nodes have. Steady ones each end when they converge."""
    sources = by_batch(places)
    if not problem.course.keeps_time:
        return [Merged(problem, files, [(batch.last, here, there) for batch, here, there in sources])]
    times = set.intersection(*(set(batch.snapshots) for batch, *_ in sources))
    return [
        Merged(problem, files, [(batch.snapshots[time], here, there) for batch, here, there in sources])
        for time in sorted(times)
    ]


class Merged:
    """The solution at one output time, on one rank's part."""

    def __init__(self, problem: Problem, files: BatchFiles, sources: list[tuple[Path, Array, Array]]) -> None:
        """A source is a snapshot, with some nodes' positions in the problem's space and in the snapshot."""
        self.problem, self.part, self._files, self._sources = problem, files.part, files, sources
        clocks, groups = zip(*(files.outline(path) for path, *_ in sources), strict=True)
        self._groups = sorted(set.intersection(*groups))  # a monitor may have been added after some had finished
        self.clock = max(clocks, key=lambda clock: clock.steps).copy()
        self.clock.of(Ranges).scales = as_list(np.max([clock.of(Ranges).scales for clock in clocks], axis=0))
        self.clock.of(Balance).accounts, self.clock.of(Footsteps).step_ends = {}, []
        self._merge_averages([clock.of(Averages) for clock in clocks])

    def _merge_averages(self, parts: list[Averages]) -> None:
        merged = self.clock.of(Averages)
        merged.rows, merged.latest = {}, {}
        order = np.argsort(np.concatenate([positions for _, positions, _ in self._sources]))
        for name in set.intersection(*(set(part.latest) for part in parts)):
            own = [
                np.array(part.latest[name])[:, pieces] for part, (*_, pieces) in zip(parts, self._sources, strict=True)
            ]
            merged.latest[name] = as_list(np.hstack(own)[:, order])

    @property
    def cells(self) -> list[Cells]:
        return self.part.cells

    def space_over(self, elements: list[tuple[int, Array]]) -> RandomSpace:
        return self.problem.space

    def _read(self, group: str, shape: int, elements: Array) -> Array:
        """(elements, nodes, ...)"""
        result = None
        for path, positions, pieces in self._sources:
            stored = self._files.read(path, group, shape, elements)
            if result is None:
                result = np.empty((len(elements), self.problem.space.pieces, *stored.shape[2:]))
            result[:, positions] = stored[:, pieces]
        assert result is not None
        return result

    def patches(self, shape: int, elements: Array, clock: Clock) -> Iterator[Patch]:
        problem, cells = self.problem, self.cells[shape]
        element = reference_element(cells.shape, problem.case.scheme.degree)
        setting = Setting(problem, problem.space, clock)
        each = problem.space.pieces * len(problem.equation.conserved) * element.size
        for chunk in batches(len(elements), each, CHUNK_VALUES):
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
