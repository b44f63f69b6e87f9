"""The monitors' files and the residual's, which grow while the run goes. The root writes."""

from time import monotonic

from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.output.monitors.recording import Gauges
from frsg_mpi.output.storage.format import RESIDUALS, monitor_file
from frsg_mpi.output.storage.history import History


class Histories(Callback):
    def __init__(self, gauges: Gauges, archive: Archive) -> None:
        self._gauges, self._archive, self._case = gauges, archive, archive.problem.case

    def start(self, march: March) -> None:
        """The files keep their rows up to the step that was stored last."""
        archive = self._archive
        rows = {monitor_file(name): self._gauges.row(name, march.clock) for name in self._case.monitor}
        columns = {file: list(row) for file, row in rows.items()}
        if self._case.time.steady:
            columns[RESIDUALS] = ["residual", "relative_residual"]
        with archive.world.together():
            own = columns if archive.world.is_root else {}
            self._files = {file: History(archive.directory / file, own[file], archive.stored_steps) for file in own}
        beginning = rows if archive.stored_steps < 0 else map(monitor_file, archive.changed_monitors)
        self._append(march, {file: rows[file] for file in beginning})

    def after_step(self, march: March, vote: float) -> None:
        """A row is due if a multiple of its interval lies among the steps that were just taken."""
        started, clock, residual = monotonic(), march.clock, march.stepper.residual
        rows = {
            monitor_file(name): self._gauges.row(name, clock)
            for name, monitor in self._case.monitor.items()
            if march.is_output or clock.steps % monitor.steps < clock.steps - march.steps_before
        }
        if self._case.time.steady:
            rows[RESIDUALS] = {"residual": residual.residual, "relative_residual": residual.relative}
        self._append(march, rows)
        march.seconds["output"] += monotonic() - started

    def _append(self, march: March, rows: dict[str, dict[str, float]]) -> None:
        if rows:
            with self._archive.world.together():
                for file in rows.keys() & self._files.keys():
                    self._files[file].append(march.clock.steps, march.clock.time, rows[file])
