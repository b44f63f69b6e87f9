"""The monitors' files and the residual's, which grow while the run goes. The root writes."""

from collections.abc import Iterable, Mapping
from time import monotonic

from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.output.monitors.averages import LONGEST_GAP, Averages
from frsg_mpi.output.monitors.recording import Gauges
from frsg_mpi.output.storage.format import RESIDUALS, monitor_file
from frsg_mpi.output.storage.history import History

Row = dict[str, float]


class Histories(Callback):
    """Some files, each with a row from time to time."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._files: dict[str, History] = {}

    def _open(self, columns: Mapping[str, Iterable[str]]) -> None:
        """The files keep their rows up to the step that was stored last."""
        archive = self._archive
        with archive.world.together():
            for file in columns if archive.world.is_root else ():
                self._files[file] = History(archive.directory / file, list(columns[file]), archive.stored_steps)

    def _append(self, march: March, rows: dict[str, Row]) -> None:
        if rows:
            with self._archive.world.together():
                for file in rows.keys() & self._files.keys():
                    self._files[file].append(march.clock.steps, march.clock.time, rows[file])


class Monitors(Histories):
    def __init__(self, gauges: Gauges, archive: Archive) -> None:
        super().__init__(archive)
        self._gauges, self._monitors = gauges, archive.problem.case.monitor

    def start(self, march: March) -> None:
        for name in self._archive.changed_monitors:
            march.clock.of(Averages).rows.pop(name, None)
        rows = {monitor_file(name): self._gauges.row(name, march.clock) for name in self._monitors}
        self._open(rows)
        beginning = rows if self._archive.stored_steps < 0 else map(monitor_file, self._archive.changed_monitors)
        self._append(march, {file: rows[file] for file in beginning})

    def after_step(self, march: March, vote: float) -> None:
        """Averages do not wait for the file's next row, which may be a whole cycle away."""
        started, clock, rows = monotonic(), march.clock, {}

        def is_due(interval: int) -> bool:
            """Whether a multiple of it lies among the steps that were just taken."""
            return clock.steps % interval < clock.steps - march.steps_before

        for name, monitor in self._monitors.items():
            if march.is_output or is_due(monitor.steps):
                rows[monitor_file(name)] = self._gauges.row(name, clock)
            elif (
                monitor.average_from is not None and is_due(LONGEST_GAP) and self._is_near(march, monitor.average_from)
            ):
                self._gauges.follow(name, clock)
        self._append(march, rows)
        march.seconds["output"] += monotonic() - started

    @staticmethod
    def _is_near(march: March, start: float) -> bool:
        return march.clock.time + 2 * LONGEST_GAP * march.stepper.last_step > start


class Residuals(Histories):
    def start(self, march: March) -> None:
        self._open({RESIDUALS: ["residual", "relative_residual"]})

    def after_step(self, march: March, vote: float) -> None:
        residual = march.stepper.residual
        self._append(march, {RESIDUALS: {"residual": residual.residual, "relative_residual": residual.relative}})
