"""Measuring a run's whole error by companion runs, which lie in a folder inside its own."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import log
from pathlib import Path
from typing import TypeVar

from frsg_mpi.drivers.claim import Claim, names_of_run
from frsg_mpi.drivers.launch import Launch
from frsg_mpi.drivers.studies import companions, table
from frsg_mpi.drivers.studies.budget import Budget, Companions
from frsg_mpi.drivers.ways.choice import way_of
from frsg_mpi.errors import OtherCaseError
from frsg_mpi.output.monitors.quantities import Quantities
from frsg_mpi.output.results.error_maps import write_error_maps
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.directory import read_summary
from frsg_mpi.output.storage.files import listing, writing
from frsg_mpi.output.storage.format import COMPANIONS, CONVERGENCE, ERROR_FIELDS, ERRORS
from frsg_mpi.output.storage.ownership import Record, in_the_way, write_text, writing_own
from frsg_mpi.output.storage.unrecorded import COMPANION
from frsg_mpi.problem.config.schema import BY_TOLERANCE, START, Case
from frsg_mpi.problem.course import course_of
from frsg_mpi.problem.problem import Problem

T = TypeVar("T")


def solving_anew_if_other(launch: Launch, directory: Path, solve: Callable[[Launch, Claim], T]) -> T:
    """In a folder of a study, where a run that is left from other settings is replaced."""
    with suppress(OtherCaseError), launch.claim(directory) as claim:
        return solve(launch, claim)
    launch = replace(launch, options=replace(launch.options, resume=False, overwrite=True))
    with launch.claim(directory) as claim:
        return solve(launch, claim)


class Verification:
    def __init__(self, case: Case, launch: Launch, claim: Claim) -> None:
        self._case, self._launch, self._claim = case, launch, claim
        self._directory, self._progress = claim.directory, launch.progress()
        self._companions: dict[str, StoredRun] = {}

    def _refuse_foreign(self, meshes: int) -> None:
        record, taken = Record(self._directory), listing(self._directory / COMPANIONS)
        folders = [f"{COMPANIONS}/{name}" for name in sorted(taken) if re.fullmatch(COMPANION, name)]
        for name in (ERRORS, ERROR_FIELDS, *[CONVERGENCE] * (meshes == 3), *folders):
            record.refuse_foreign(name)
        for folder in folders:
            for path in Record(self._directory / folder).foreign(names_of_run(self._case)):
                raise in_the_way(path)

    def run(self, meshes: int, needs_fields: bool = True) -> Budget | None:
        """The root gets the budget. If it needs no fields, no companion is solved for their sake alone."""
        self._launch.world.on_root(lambda: self._refuse_foreign(meshes))
        self._launch.solve(self._case, self._claim)
        run = self._open(self._directory)
        if meshes == 1 and self._launch.world.on_root(lambda: companions.has_banks(run)):
            meshes = 2
        if meshes == 1:
            for_quantities = self._for_forces(run)
            for_fields = for_quantities if for_quantities and not needs_fields else self._at_other_degrees(run)
            for_quantities = for_quantities or for_fields
        else:
            for_fields = for_quantities = [self._refined(levels) for levels in range(1, meshes)]
        has_estimate = not needs_fields and run.problem.case.stochastic.method in BY_TOLERANCE
        found = Companions(for_fields, for_quantities, None if has_estimate else self._for_nodes(run))
        with self._launch.world.together():
            return self._report(run, found, needs_fields) if self._launch.world.is_root else None

    def _at_other_degrees(self, run: StoredRun) -> list[StoredRun]:
        others = [self._at_degree(degree) for degree in companions.other_degrees(self._case.scheme.degree)]
        return others + self._for_steps(run, others[0])

    def _at_degree(self, degree: int) -> StoredRun:
        return self._companion(f"degree-{degree}", companions.at_degree(self._case, degree))

    def _refined(self, levels: int) -> StoredRun:
        return self._companion(f"refine-{levels}", companions.refined(self._case, levels))

    def _for_steps(self, run: StoredRun, other: StoredRun) -> list[StoredRun]:
        """Where a source or a boundary sets the step, every degree takes nearly the same, and has the same error."""
        clock, theirs = run.snapshot.clock, other.snapshot.clock
        if not (run.problem.course.keeps_time and clock.steps and theirs.steps):
            return []
        expected = companions.step_factor(self._case.scheme.degree, other.problem.case.scheme.degree)
        if log(clock.steps / theirs.steps) / log(expected) > 0.5:
            return []
        case = self._case.changed("time", integrator=run.problem.integrator)  # a given step has another default
        return [self._companion("shorter-steps", companions.with_shorter_steps(case, clock))]

    def _for_forces(self, run: StoredRun) -> list[StoredRun]:
        quantities = self._launch.world.on_root(lambda: list(run.finite_quantities()))
        case = companions.for_forces(self._case, run.problem, quantities)
        return [self._companion(f"degree-{case.scheme.degree}", case)] if case else []

    def _open(self, directory: Path) -> StoredRun:
        with self._launch.world.together():
            return StoredRun(directory, equation=self._launch.options.equation)

    def _companion(self, name: str, case: Case) -> StoredRun:
        """One that is left from other settings is solved again."""
        if name in self._companions:
            return self._companions[name]
        directory, launch = self._directory / COMPANIONS / name, self._launch
        self._progress.say(f"\ncompanion run: {directory}")
        launch.world.on_root(writing(directory)(lambda: Record(self._directory).add_folders([f"{COMPANIONS}/{name}"])))
        if not course_of(case.time).keeps_time:  # so that it finds the same steady state, if there are several
            case = case.model_copy(update={"initial": case.initial | {START: str(self._directory.absolute())}})
        solving_anew_if_other(launch, directory, lambda launch, claim: launch.solve(case, claim))
        return self._companions.setdefault(name, self._open(directory))

    def _for_nodes(self, run: StoredRun) -> tuple[StoredRun, StoredRun] | None:
        """The error from random space hardly depends on the degree, so it is measured at a low one."""
        if run.has_local_rules and self._case.quantities:  # they were added on --resume, and ask for a campaign
            return run, self._companion("more-nodes", companions.at_degree(self._case, self._case.scheme.degree))
        is_low = self._case.scheme.degree <= 1
        cheap = companions.at_degree(self._case, min(self._case.scheme.degree, 1))
        finer = way_of(run).finer(cheap, run.problem)
        if finer is None:
            return None
        same_nodes = run if is_low else self._at_degree(1)
        return same_nodes, self._companion("more-nodes", finer)

    def _report(self, run: StoredRun, found: Companions, needs_fields: bool) -> Budget:
        others = [*found.for_fields, *found.for_quantities, *(found.for_nodes or ())]
        doubts = filter(None, (_doubt(other, run) for other in (run, *others)))
        warnings = list(dict.fromkeys([*read_summary(self._directory)["warnings"], *doubts]))
        budget = Budget(run, found, _watched(self._case, run.problem))
        record = {
            "fields": budget.fields if needs_fields else {},
            "quantities": budget.quantities,
            "warnings": warnings,
        }
        with writing_own(self._directory / ERROR_FIELDS) as path:
            write_error_maps(run, budget.maps, path)
        if budget.has_three_meshes:
            from frsg_mpi.drivers.studies.plots import write_convergence

            write_convergence(budget, self._directory / CONVERGENCE)
        else:
            Record(self._directory).remove(CONVERGENCE)
        write_text(self._directory / ERRORS, json.dumps(record, indent=2) + "\n")
        written = ", ".join([ERRORS, ERROR_FIELDS, *[CONVERGENCE] * budget.has_three_meshes])
        self._progress.say(f"\nwrote {written} in {self._directory}; frsg-mpi plot --error shows where the error is")
        for line in table.lines(budget):
            self._progress.say(line)
        for warning in warnings:
            self._progress.warn(warning)
        return budget


def _watched(case: Case, problem: Problem) -> list[str]:
    return [Quantities(problem).name(name) for name in case.stochastic.quantities]


def _doubt(other: StoredRun, run: StoredRun) -> str | None:
    if not read_summary(other.directory).get("converged", True):
        return f"{other.directory} did not converge, so the errors hold some of its own; raise time.max_steps"
    if run.problem.course.keeps_time and other.snapshot.clock.time != run.snapshot.clock.time:
        return f"{other.directory} ended at another time, so the errors are not true; raise time.max_steps"
    return None
