"""One run for each value of a name in `[define]`, and a table of their quantities."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from frsg_mpi.drivers.campaign.groups import Groups
from frsg_mpi.drivers.claim import Claim, names_of_run
from frsg_mpi.drivers.earlier import AFRESH, stored_parts
from frsg_mpi.drivers.launch import Launch
from frsg_mpi.errors import BreakdownError, InputError, OtherCaseError, RunEndedError, RunError
from frsg_mpi.output.results.result import Result, load
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.files import writing
from frsg_mpi.output.storage.format import SWEEP
from frsg_mpi.output.storage.history import csv_line
from frsg_mpi.output.storage.ownership import Record, in_the_way, write_text
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.stochastic.between import BAND

Quantiles = dict[tuple[str, str, float, float], list[float]]  # by a value's folder, a quantity, its mean and deviation


def at_value(case: Case, name: str, value: float | str) -> Case:
    return case.model_copy(update={"define": case.define | {name: value}, "sweep": {}})


def folder_name(name: str, value: float) -> str:
    """With as many digits as tell the value from any other."""
    short = f"{value:.15g}"
    return f"{name}={short if float(short) == value else repr(value)}"


def hold_for_sweep(case: Case, launch: Launch, claim: Claim, values: Sequence[float]) -> None:
    """Take the directory, with a folder for each value. All that it holds is of one case, so one trial tells."""
    (name,), directory = case.sweep, claim.directory
    folders = [folder_name(name, value) for value in values]
    claim.look({SWEEP, *folders}.__contains__, for_sweep=True)
    stored = claim.world.on_root(lambda: _look_into_folders(directory, case, folders))
    if stored and claim.resumes:
        swept, _, value = stored[0].partition("=")
        if swept != name:
            raise OtherCaseError(f"cannot resume {directory}: it sweeps {swept}. Undo that, or {AFRESH}")
        launch.plan(at_value(case, name, float(value)), directory / stored[0])
    else:
        _refuse_unless_one_is_good(case, launch, values)
    claim.take()
    claim.world.on_root(writing(directory)(lambda: Record(directory).add_folders(folders)))


def _look_into_folders(directory: Path, case: Case, wanted: list[str]) -> list[str]:
    """Returns those that hold a run, the one that is furthest first."""
    record = Record(directory)
    for folder in (folder for folder in wanted if folder in record):
        for path in Record(directory / folder).foreign(names_of_run(case)):
            raise in_the_way(path)
    parts = {name: stored_parts(directory / name) for name in record.names if "=" in name}
    return sorted(filter(parts.get, parts), key=lambda name: -parts[name][0][-1].clock.time)


def _refuse_unless_one_is_good(case: Case, launch: Launch, values: Sequence[float]) -> None:
    (name,), errors = case.sweep, []
    for value in values:
        try:
            launch.plan(at_value(case, name, value), launch.directory / folder_name(name, value))
        except InputError as error:
            errors.append(error)
        else:
            return
    raise errors[0]


def _columns(quantity: str) -> list[str]:
    return [f"{quantity}_{kind}" for kind in ("mean", "std", *(f"quantile_{share:g}" for share in BAND))]


def _quantiles_in(table: Path) -> Quantiles:
    """Of an earlier table. They are dear, and still hold where a mean and a deviation have kept every bit."""
    known = Quantiles()
    with (
        suppress(OSError, ValueError, KeyError, TypeError, csv.Error),
        table.open(encoding="utf-8", newline="") as text,
    ):
        for row in csv.DictReader(text):
            (swept, value), *_ = row.items()
            for name in (str(key).removesuffix("_mean") for key in row if str(key).endswith("_mean") and row[key]):
                mean, std, *band = (float(row[column]) for column in _columns(name))
                known[folder_name(swept, float(value)), name, mean, std] = band
    return known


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
        self._known: Quantiles = {}
        self._points: list[Point] = []  # that this rank's group has solved

    def folder(self, value: float) -> Path:
        return self._directory / folder_name(self.name, value)

    def _label(self, value: float) -> str:
        return folder_name(self.name, value).replace("=", " = ")

    def run(self) -> None:
        self._known = self._world.on_root(lambda: _quantiles_in(self._directory / SWEEP))
        self._tabulate()  # so that no row of an earlier case outlasts a crash
        try:
            self._groups.share(self.values, self._solve, self._directory)
        except RunEndedError:
            self._tabulate()
            raise
        points = self._tabulate()
        for point in points:
            for warning in point.warnings:
                self._progress.warn(f"{self._label(point.value)}: {warning}")
        self._raise_failures([point for point in points if point.error])
        self._progress.say(f"finished: wrote {self._directory / SWEEP}; frsg-mpi plot --quantity draws it")
        self._progress.say(
            "the mesh's error is not in these numbers: frsg-mpi verify measures it at the value in [define]"
        )

    def _solve(self, value: float) -> None:
        folder, group = self.folder(value), self._groups.own
        try:
            with self._launch.claim(folder) as claim:
                result = self._launch.solve(at_value(self._case, self.name, value), claim)
        except (BreakdownError, InputError) as error:
            if isinstance(error, OtherCaseError):
                raise
            point = Point(value, "failed", {}, [], error)
        else:
            status = "finished" if result.summary.get("converged", True) else "not converged"
            point = Point(value, status, group.on_root(lambda: self._statistics(folder)), result.summary["warnings"])
        self._points.append(point)
        self._progress.say(f"{self._label(value)}: {point.status}")

    def _statistics(self, folder: Path) -> dict[str, float]:
        run, row = StoredRun(folder, equation=self._options.equation), dict[str, float]()
        for name, quantity in run.finite_quantities().items():
            moments = quantity.mean(), quantity.std()
            band = self._known.get((folder.name, name, *moments)) or map(quantity.quantile, BAND)
            row |= dict(zip(_columns(name), (*moments, *band), strict=True))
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
        self._world.on_root(lambda: write_text(self._directory / SWEEP, text))
        return points

    def _raise_failures(self, failed: list[Point]) -> None:
        if len(failed) == len(self.values) and failed[0].error:
            raise failed[0].error
        if failed:
            values = ", ".join(f"{point.value:.15g}" for point in failed)
            raise RunError(
                f"the runs at {self.name} = {values} failed, and {self._directory / SWEEP} has the others. "
                f"The first: {failed[0].error}"
            )


def sweep(case: Case, launch: Launch, claim: Claim) -> Result:
    study = Sweep(case, launch)
    hold_for_sweep(case, launch, claim, study.values)
    study.run()
    with launch.world.together():
        return load(study.folder(study.values[-1]), equation=launch.options.equation)
