"""One run for each value of a name in `[define]`, and a table of their quantities."""

from dataclasses import dataclass, replace
from pathlib import Path

from frsg_mpi.drivers.campaign.groups import Groups
from frsg_mpi.drivers.launch import Launch
from frsg_mpi.errors import BreakdownError, InputError, OtherCaseError, RunEndedError, RunError, StoppedError
from frsg_mpi.output.results.result import Result, load
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.directory import read_summary, results_in
from frsg_mpi.output.storage.files import write_text
from frsg_mpi.output.storage.format import SWEEP
from frsg_mpi.output.storage.history import csv_line
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.stochastic.between import BAND


def at_value(case: Case, name: str, value: float | str) -> Case:
    return case.model_copy(update={"define": case.define | {name: value}, "sweep": {}})


def folder_of(directory: Path, name: str, value: float) -> Path:
    return directory / f"{name}={value:.15g}"


@dataclass(frozen=True)
class Point:
    value: float
    status: str
    statistics: dict[str, float]
    warnings: list[str]
    error: RunEndedError | None = None


class Sweep:
    """Collective. Groups of ranks share the values."""

    def __init__(self, case: Case, launch: Launch) -> None:
        ((self.name, self.values),) = case.sweep.items()
        self._case, self._world, self._directory = case, launch.world, launch.directory
        self._progress, self._options = launch.progress(), launch.options
        self._groups = Groups(launch.world, launch.options.groups or min(launch.world.size, len(self.values)))
        quietly = replace(launch.options, groups=None, quiet=True)
        self._launch = replace(launch, world=self._groups.own, options=quietly, is_of_study=True)
        self._points: list[Point] = []  # that this rank's group has solved

    def folder(self, value: float) -> Path:
        return folder_of(self._directory, self.name, value)

    def run(self) -> None:
        self._world.on_root(self._refuse_to_replace)
        try:
            self._groups.share(self.values, self._solve, self._directory)
        except StoppedError:
            self._tabulate()
            raise
        points = self._tabulate()
        for point in points:
            for warning in point.warnings:
                self._progress.warn(f"{self.name} = {point.value:g}: {warning}")
        self._raise_failures([point for point in points if point.error])
        self._progress.say(f"finished: wrote {self._directory / SWEEP}; frsg-mpi plot --quantity draws it")
        self._progress.say(
            "the mesh's error is not in these numbers: frsg-mpi verify measures it at the value in [define]"
        )

    def _refuse_to_replace(self) -> None:
        has_results = (self._directory / SWEEP).exists() or any(results_in(self.folder(value)) for value in self.values)
        if has_results and not (self._options.resume or self._options.overwrite):
            raise InputError(
                f"{self._directory} already holds results; "
                "add --resume to continue them, --overwrite to replace them, or choose another --output"
            )
        if results_in(self._directory):
            raise InputError(f"{self._directory} holds a single run, and not a sweep; choose another --output")

    def _solve(self, value: float) -> None:
        folder, group = self.folder(value), self._groups.own
        try:
            result = self._launch.solve(
                at_value(self._case, self.name, value), folder, group.on_root(lambda: self._nearest(value))
            )
        except (BreakdownError, InputError) as error:
            if isinstance(error, OtherCaseError):
                raise
            point = Point(value, "failed", {}, [], error)
        else:
            status = "finished" if result.summary.get("converged", True) else "not converged"
            point = Point(value, status, group.on_root(lambda: self._statistics(folder)), result.summary["warnings"])
        self._points.append(point)
        self._progress.say(f"{self.name} = {value:g}: {point.status}")

    def _nearest(self, value: float) -> Path | None:
        """Of the runs that have converged. With --overwrite, those of other groups may be about to be replaced."""
        known = [point.value for point in self._points] if self._options.overwrite else self.values
        folders = (
            self.folder(other) for other in sorted(known, key=lambda other: abs(other - value)) if other != value
        )
        summaries = ((folder, read_summary(folder)) for folder in folders)
        return next(
            (folder for folder, own in summaries if own.get("status") == "finished" and own.get("converged")), None
        )

    def _statistics(self, folder: Path) -> dict[str, float]:
        run, row = StoredRun(folder, equation=self._options.equation), dict[str, float]()
        for name, quantity in run.finite_quantities().items():
            row |= {f"{name}_mean": quantity.mean(), f"{name}_std": quantity.std()}
            row |= {f"{name}_quantile_{probability:g}": quantity.quantile(probability) for probability in BAND}
        return row

    def _tabulate(self) -> list[Point]:
        own = self._points if self._groups.own.is_root else []
        found = {point.value: point for points in self._world.gather_all(own) for point in points}
        points = [found.get(value, Point(value, "not run", {}, [])) for value in self.values]
        columns = list(dict.fromkeys(column for point in points for column in point.statistics))
        rows: list[list[object]] = [
            [point.value, *(point.statistics.get(column, "") for column in columns), point.status] for point in points
        ]
        text = csv_line([self.name, *columns, "status"]) + "".join(map(csv_line, rows))
        if any(point.status != "not run" and not point.error for point in points):
            self._world.on_root(lambda: write_text(self._directory / SWEEP, text))
        return points

    def _raise_failures(self, failed: list[Point]) -> None:
        if len(failed) == len(self.values) and failed[0].error:
            raise failed[0].error
        if failed:
            values = ", ".join(f"{point.value:g}" for point in failed)
            raise RunError(
                f"the runs at {self.name} = {values} failed, and {self._directory / SWEEP} has the others. "
                f"The first: {failed[0].error}"
            )


def sweep(case: Case, launch: Launch) -> Result:
    study = Sweep(case, launch)
    study.run()
    with launch.world.together():
        return load(study.folder(study.values[-1]), equation=launch.options.equation)
