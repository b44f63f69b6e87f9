"""Measuring a run's whole error by companion runs, which lie in a folder inside its own."""

import json
from dataclasses import replace
from math import log
from pathlib import Path

from frsg_mpi.drivers.launch import Launch
from frsg_mpi.drivers.studies import companions, table
from frsg_mpi.drivers.studies.budget import Budget, Companions
from frsg_mpi.drivers.studies.sweep import at_value, folder_of
from frsg_mpi.errors import InputError
from frsg_mpi.output.monitors.quantities import Quantities
from frsg_mpi.output.results.error_maps import write_error_maps
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.directory import read_summary
from frsg_mpi.output.storage.files import write_text, writing
from frsg_mpi.output.storage.format import COMPANIONS, CONVERGENCE, ERROR_FIELDS, ERRORS
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.problem import Problem


class Verification:
    """Collective. Every run is resumed, so one that is stopped loses nothing."""

    def __init__(self, case: Case, launch: Launch) -> None:
        self._case, self._directory, self._progress = case, launch.directory, launch.progress()
        for name in case.sweep:
            value = case.define[name]
            if isinstance(value, str):
                raise InputError(f"define.{name}: verify takes the sweep's run at this value; make it a number")
            self._case, self._directory = at_value(case, name, value), folder_of(launch.directory, name, value)
        options = replace(launch.options, resume=not launch.options.overwrite)
        self._launch = replace(launch, options=options, is_of_study=True)
        self._companions: dict[str, StoredRun] = {}

    def run(self, meshes: int) -> None:
        self._launch.solve(self._case, self._directory)
        run = self._open(self._directory)
        if meshes == 1:
            for_fields = [self._at_degree(degree) for degree in companions.other_degrees(self._case.scheme.degree)]
            for_fields += self._for_steps(run, for_fields[0])
            for_quantities = self._for_forces(run) or for_fields
        else:
            for_fields = for_quantities = [self._refined(levels) for levels in range(1, meshes)]
        found = Companions(for_fields, for_quantities, self._for_nodes(run))
        self._launch.world.on_root(lambda: self._report(run, found))

    def _at_degree(self, degree: int) -> StoredRun:
        return self._companion(f"degree-{degree}", companions.at_degree(self._case, degree))

    def _refined(self, levels: int) -> StoredRun:
        return self._companion(f"refine-{levels}", companions.refined(self._case, levels))

    def _for_steps(self, run: StoredRun, other: StoredRun) -> list[StoredRun]:
        """Where a source or a boundary sets the step, every degree takes nearly the same, and has the same error."""
        clock, theirs = run.snapshot.clock, other.snapshot.clock
        if self._case.time.steady or not (clock.steps and theirs.steps):
            return []
        expected = companions.step_factor(self._case.scheme.degree, other.problem.case.scheme.degree)
        if log(clock.steps / theirs.steps) / log(expected) > 0.5:
            return []
        return [self._companion("shorter-steps", companions.with_shorter_steps(self._case, clock))]

    def _for_forces(self, run: StoredRun) -> list[StoredRun]:
        quantities = self._launch.world.on_root(lambda: list(run.finite_quantities()))
        case = companions.for_forces(self._case, run.problem, quantities)
        return [self._companion(f"degree-{case.scheme.degree}", case)] if case else []

    def _open(self, directory: Path) -> StoredRun:
        with self._launch.world.together():
            return StoredRun(directory, equation=self._launch.options.equation)

    def _companion(self, name: str, case: Case) -> StoredRun:
        """A steady one starts from the run itself."""
        if name in self._companions:
            return self._companions[name]
        directory, launch = self._directory / COMPANIONS / name, self._launch
        self._progress.say(f"\ncompanion run: {directory}")
        launch.solve(case, directory, self._directory)
        return self._companions.setdefault(name, self._open(directory))

    def _for_nodes(self, run: StoredRun) -> tuple[StoredRun, StoredRun] | None:
        """The error from random space hardly depends on the degree, so it is measured at a low one."""
        if run.problem.has_local_rules and self._case.quantities:  # they were added on --resume, and ask for a campaign
            return run, self._companion("more-nodes", companions.at_degree(self._case, self._case.scheme.degree))
        is_low = self._case.scheme.degree <= 1
        cheap = companions.at_degree(self._case, min(self._case.scheme.degree, 1))
        finer = companions.with_more_nodes(cheap, run.problem, run.problem.space.pieces)
        if finer is None:
            return None
        same_nodes = run if is_low else self._at_degree(1)
        return same_nodes, self._companion("more-nodes", finer)

    def _report(self, run: StoredRun, found: Companions) -> None:
        others = [*found.for_fields, *found.for_quantities, *(found.for_nodes or ())]
        warnings = list(dict.fromkeys(filter(None, (_doubt(other, run) for other in (run, *others)))))
        budget = Budget(run, found, _watched(self._case, run.problem))
        record = {"fields": budget.fields, "quantities": budget.quantities, "warnings": warnings}
        with writing(self._directory):
            write_error_maps(run, budget.maps, self._directory / ERROR_FIELDS)
            if budget.has_three_meshes:
                from frsg_mpi.drivers.studies.plots import plot_convergence

                plot_convergence(budget, self._directory / CONVERGENCE)
        write_text(self._directory / ERRORS, json.dumps(record, indent=2) + "\n")
        written = ", ".join([ERRORS, ERROR_FIELDS, *[CONVERGENCE] * budget.has_three_meshes])
        self._progress.say(f"\nwrote {written} in {self._directory}; frsg-mpi plot --error shows where the error is")
        for warning in warnings:
            self._progress.warn(warning)
        for line in table.lines(budget):
            self._progress.say(line)


def _watched(case: Case, problem: Problem) -> list[str]:
    return [Quantities(problem).name(name) for name in case.stochastic.quantities]


def _doubt(other: StoredRun, run: StoredRun) -> str | None:
    if not read_summary(other.directory).get("converged", True):
        return f"{other.directory} did not converge, so the errors hold some of its own; raise time.max_steps"
    if not run.problem.case.time.steady and other.snapshot.clock.time != run.snapshot.clock.time:
        return f"{other.directory} ended at another time, so the errors are not true; raise time.max_steps"
    return None
