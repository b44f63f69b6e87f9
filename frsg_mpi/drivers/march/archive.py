"""The output directory during a run: resuming from it, and adding to it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from time import monotonic, perf_counter
from typing import Any

from frsg_mpi.drivers.march.shares import field_shares, read_into, small_arrays, state_shares
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.answers.fields import Fields
from frsg_mpi.output.answers.patches import Solution
from frsg_mpi.output.storage import directory as contents
from frsg_mpi.output.storage import xdmf
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.data_file import store_data
from frsg_mpi.output.storage.definitions import changed_monitors, has_other_fields, store_definitions
from frsg_mpi.output.storage.files import writing
from frsg_mpi.output.storage.format import (
    CHECKPOINTS,
    CONVERGENCE,
    ERROR_FIELDS,
    ERRORS,
    INDEX,
    MESH,
    ROUNDS,
    SNAPSHOTS,
    SUMMARY,
    TARGET,
    DamagedFileError,
    Note,
    monitor_file,
)
from frsg_mpi.output.storage.mesh_file import write_mesh
from frsg_mpi.output.storage.ownership import Record
from frsg_mpi.output.storage.snapshot import Header, Snapshot
from frsg_mpi.output.storage.state import Content, FieldShare, Share, write_state
from frsg_mpi.output.storage.view import View
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.domain.domain import Outline
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.record import DIGESTS
from frsg_mpi.scheme.programs import Scheme
from frsg_mpi.scheme.stepper import Kind
from frsg_mpi.stochastic.spaces import Nodes


class Archive:
    """Collective."""

    def __init__(
        self, directory: Path, problem: Problem, outline: Outline, world: World, progress: Progress, header: Header
    ) -> None:
        self.directory, self.problem, self.world, self.progress = directory, problem, world, progress
        self.outline, self.header = outline, header
        self.view = View.of(outline.counts, problem.case.scheme.degree, outline.order)
        self.is_batch = isinstance(problem.space, Nodes)  # then it holds nothing for ParaView
        self.last_written = monotonic()
        self._part: Part | None = None
        self.seconds = self.longest_write = 0.0
        self.stored_steps = self.snapshot_steps = -1  # of the newest file, and of the newest in the series
        self.entries: list[contents.Entry] = []
        self._damaged: list[Path] = []
        self._grids: list[str] = []
        self.series: dict[float, Path] = {}  # the snapshots, by their time

    def find_earlier_run(self) -> None:
        self.entries, self._damaged = self.world.on_root(lambda: contents.survey(self.directory))

    @property
    def has_earlier_run(self) -> bool:
        return bool(self.entries)

    @property
    def stored_clock(self) -> Clock:
        return self.entries[-1].clock if self.entries else Clock()

    def summary_if_finished(self) -> dict[str, Any] | None:
        """That of the earlier run, if it has done all that the case asks for."""
        tables = ("time", "output", "monitor", "stochastic", "variables", "quantities")
        if not self.entries or any(
            self.entries[-1].header.case.get(key, {}) != self.header.case[key] for key in tables
        ):
            return None
        summary = self.world.on_root(lambda: contents.read_summary(self.directory))
        goal = self.problem.case.stochastic.goal
        return summary if summary.get("status") == "finished" and summary.get("goal", goal) == goal else None

    def restore(self, new_scheme: Callable[[], Kind]) -> tuple[Kind, contents.Entry | None]:
        """A scheme with the state of the newest whole file, if there is one."""
        while self.entries:
            entry = self.entries[-1]
            scheme, started = new_scheme(), perf_counter()
            try:
                read_into(scheme, self.view, entry.path)
            except DamagedFileError:
                self._damaged.append(self.entries.pop().path)
                continue
            self.longest_write = 3 * (perf_counter() - started)  # a guess, until a checkpoint has been written
            if entry.is_in_series:
                _forget_limiting(scheme)
                self.snapshot_steps = entry.clock.steps
            self.stored_steps = entry.clock.steps
            return scheme, entry
        return new_scheme(), None

    def begin(self, part: Part) -> None:
        """Leave only what the run continues from, with a whole mesh file and index."""
        started = perf_counter()
        for path in self._damaged:
            self.progress.warn(f"{path} is cut off or damaged; it is set aside as {path.name}.damaged")
        self.world.on_root(writing(self.directory)(self._tidy))
        self._damaged = []
        self._part = part
        self.series = {entry.clock.time: entry.path for entry in self.entries if entry.is_in_series}
        if not self.is_batch:
            self._write_shared_files(part)
        if self.entries:
            self.world.on_root(writing(self.directory)(self._take_new_definitions))
        self._count(started)

    def _write_shared_files(self, part: Part) -> None:
        write_mesh(self.directory / MESH, self.world, part, self.view, self.outline)
        if self.header.case[DIGESTS]:
            self.world.on_root(lambda: store_data(self.directory, self.problem))
        self._grids = [
            xdmf.grid(self.view, entry.path.name, entry.clock.time, entry.field_names)
            for entry in self.entries
            if entry.is_in_series
        ]
        self._write_index()

    @property
    def changed_monitors(self) -> list[str]:
        return changed_monitors(self.entries[-1].header, self.header) if self.entries else []

    def _take_new_definitions(self) -> None:
        for name in self.changed_monitors:
            Record(self.directory).set_aside(monitor_file(name))
        store_definitions(self.directory, self.entries[-1].header, self.header)

    def start_afresh(self, part: Part) -> None:
        """Remove what the run has written, which is about to be replaced."""
        self.entries, self._grids = [], []
        self.stored_steps = self.snapshot_steps = -1
        self.begin(part)

    def _tidy(self) -> None:
        record = Record(self.directory)
        record.remove_leftovers()
        record.remove(SUMMARY, ERRORS, ERROR_FIELDS, CONVERGENCE)  # they would speak of a run that has ended
        for path in self._damaged:
            record.set_aside(path.name, ".damaged")
        if not self.entries:
            record.clear(keep=lambda name: contents.is_batch(name) or name in (TARGET, ROUNDS))

    def renew_fields(self, new_scheme: Callable[[], Scheme]) -> None:
        """Write those snapshots again whose fields the case has changed since."""
        self._grids = []
        for entry in (entry for entry in self.entries if entry.is_in_series):
            if has_other_fields(self.world.on_root(partial(_header_in, entry.path)), self.header):
                read_into(scheme := new_scheme(), self.view, entry.path)
                shares = state_shares(scheme, self.view)
                shares = {name: own for name, own in shares.items() if scheme.has_stored_fluxes or "fluxes" not in name}
                self._write_with_fields(entry.path, scheme, shares, entry.clock)
            self.world.on_root(partial(self._add_to_index, entry.path))
        self._write_index()

    def write_snapshot(self, scheme: Scheme, clock: Clock) -> Path:
        self._part = scheme.part
        path = self.world.on_root(lambda: contents.next_numbered(self.directory, SNAPSHOTS))
        self._write_in_series(path, scheme, state_shares(scheme, self.view), clock)
        _forget_limiting(scheme)
        return path

    def replace_series(self, series: Sequence[tuple[Solution, dict[str, Share], Clock]]) -> None:
        """File by file, so that the directory holds a whole result at every moment."""
        self._grids, self.series = [], {}
        for number, snapshot in enumerate(series):
            self._write_in_series(contents.numbered(self.directory, SNAPSHOTS, number), *snapshot)
        self.world.on_root(writing(self.directory)(lambda: contents.keep_first_snapshots(self.directory, len(series))))

    def _write_in_series(self, path: Path, solution: Solution, shares: dict[str, Share], clock: Clock) -> None:
        started = perf_counter()
        if self.is_batch:
            self._write(path, solution, shares, clock, [])
        else:
            self._write_with_fields(path, solution, shares, clock)
            self.world.on_root(lambda: self._add_to_index(path))
            self._write_index()
        self.stored_steps = self.snapshot_steps = clock.steps
        self.series[clock.time] = path
        self._count(started)

    def _write(
        self, path: Path, solution: Solution, shares: dict[str, Share], clock: Clock, fields: list[FieldShare]
    ) -> None:
        write_state(path, self.world, Content(self.header, clock, small_arrays(solution), shares, fields))

    def _write_with_fields(self, path: Path, solution: Solution, shares: dict[str, Share], clock: Clock) -> None:
        assert self._part
        fields = Fields(solution, self.view, clock, self.problem.case.output.fields)
        self._write(path, solution, shares, clock, field_shares(self._part, fields))

    def _add_to_index(self, path: Path) -> None:
        snapshot = Snapshot(path)
        self._grids.append(xdmf.grid(self.view, path.name, snapshot.clock.time, snapshot.field_names))

    def _write_index(self) -> None:
        self.world.on_root(lambda: xdmf.write_index(self.directory / INDEX, self._grids) if self._grids else None)

    def write_checkpoint(self, scheme: Scheme, clock: Clock) -> None:
        if clock.steps != self.stored_steps:
            started = perf_counter()
            path = contents.numbered(self.directory, CHECKPOINTS, clock.steps)
            self._write(path, scheme, state_shares(scheme, self.view), clock, [])
            self.keep_checkpoints(contents.KEPT_CHECKPOINTS)
            self.stored_steps = clock.steps
            self._count(started)

    def keep_checkpoints(self, count: int) -> None:
        self.world.on_root(writing(self.directory)(lambda: contents.prune_checkpoints(self.directory, count)))

    def _count(self, started: float) -> None:
        self.seconds += (spent := perf_counter() - started)
        self.longest_write = max(self.longest_write, spent)
        self.last_written = monotonic()


def _forget_limiting(scheme: Scheme) -> None:
    """Each snapshot shows what the limiter did since the one before."""
    for blocks in scheme.blocks:
        blocks.stored["notes"][:, :, Note.LIMITER] = 0.0


def _header_in(path: Path) -> Header:
    """As it was written, whatever has been defined since."""
    return Snapshot(path).header
