"""Running a case."""

from collections.abc import Iterable
from contextlib import ExitStack
from math import inf
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from frsg_mpi.adaptive.balance import Balancer
from frsg_mpi.adaptive.line import stepper_class
from frsg_mpi.adaptive.scheme import AdaptiveScheme
from frsg_mpi.adaptive.uniform import OneRuleStepper, first_rule
from frsg_mpi.config.schema import Case
from frsg_mpi.errors import InputError, located
from frsg_mpi.mesh.parts import Part
from frsg_mpi.parallel.failure import ending_all_ranks
from frsg_mpi.parallel.world import connect
from frsg_mpi.problem.data import Earlier
from frsg_mpi.problem.domain import distribute
from frsg_mpi.problem.methods import with_method
from frsg_mpi.results.result import Result, load
from frsg_mpi.simd.scalar import first_calls
from frsg_mpi.simulation import advice
from frsg_mpi.simulation.archive import Archive
from frsg_mpi.simulation.campaign import Campaign
from frsg_mpi.simulation.claim import Claim
from frsg_mpi.simulation.march import March
from frsg_mpi.simulation.preparation import CaseSource, OwnEquation, Prepared, case_path, prepare, read_case
from frsg_mpi.simulation.progress import Progress
from frsg_mpi.simulation.stopping import Deadline, catching_signals, parse_duration, seconds_left_in_job
from frsg_mpi.simulation.summary import describe_cells, describe_method, describe_ranks
from frsg_mpi.solver.discretisation import Discretisation
from frsg_mpi.solver.stepper import Stepper
from frsg_mpi.storage.clock import Clock
from frsg_mpi.storage.data_file import restore_earlier
from frsg_mpi.storage.directory import Entry, batch_folders, remove_batches, survey
from frsg_mpi.storage.files import writing


def run(
    case: CaseSource,
    *,
    output: str | PathLike[str] | None = None,
    settings: Iterable[str] = (),
    preset: str | None = None,
    equation: OwnEquation = None,
    resume: bool = False,
    overwrite: bool = False,
    wall_time: float | str | None = None,
    quiet: bool = False,
) -> Result:
    """Solve a case, given as the path of a TOML file or as a dict of its tables. Under mpirun, every rank calls it.

    The options are those of the command line; `settings` holds what `--set` takes, and `equation` is your own
    conservation law. Raises InputError, RunError, or StoppedError after a checkpoint.
    """
    started, world, path = monotonic(), connect(), case_path(case)
    if resume and overwrite:
        raise InputError("--resume continues results and --overwrite replaces them; give one of the two")
    wall_seconds = inf if wall_time is None else parse_duration(wall_time)
    progress = Progress(is_silent=quiet or not world.is_root)
    with catching_signals(), ending_all_ranks(world), threadpool_limits(1), ExitStack() as cleanup:
        cleanup.callback(progress.close)
        with located(path):
            parsed = read_case(case, world, preset, [settings] if isinstance(settings, str) else settings)
        claim = Claim(Path(output or parsed.output.directory or f"{path.stem}.out"), world, progress, resume, overwrite)
        cleanup.callback(claim.release)
        claim.take(create=False)
        deadline = Deadline(started, wall_seconds, seconds_left_in_job() if world.is_root else inf)
        with located(path):
            if resume and not parsed.stochastic.method:
                parsed = _with_earlier_method(parsed, claim)
            earlier = _earlier_inputs(claim) if resume and parsed.random else None
            prepared = prepare(parsed, path.parent, equation, world, world.size, earlier)
            _set_up(prepared, claim, started).run(deadline)
        with world.together():
            return load(claim.directory, equation=equation)


def _with_earlier_method(case: Case, claim: Claim) -> Case:
    """A run goes on with the method that was the default when it began."""
    entries, _ = claim.world.on_root(lambda: survey(claim.directory))
    was_galerkin = bool(entries) and entries[-1].header.case["stochastic"]["method"] == "galerkin"
    return with_method(case, "galerkin") if was_galerkin else case


def _earlier_inputs(claim: Claim) -> Earlier | None:
    """On the root."""
    with claim.world.together():
        folders = [claim.directory, *batch_folders(claim.directory)[:1]] if claim.world.is_root else []
        entries = [entry for folder in folders for entry in survey(folder)[0]]
        return restore_earlier(claim.directory, entries[-1].header.case) if entries else None


def _stepper(prepared: Prepared, part: Part, archive: Archive) -> tuple[Stepper[Any], Entry | None]:
    problem, findings, world = prepared.problem, prepared.findings, archive.world
    if problem.has_local_rules:
        adaptive, entry = archive.restore(lambda _: AdaptiveScheme(problem, part, world))
        balancer = Balancer(prepared.domain if world.size > 1 else None)
        prepared.domain = None
        clock = entry.clock if entry else None
        kind = stepper_class(problem.dimension)
        return kind(adaptive, findings, clock, balancer, prepared.most_pieces), entry
    prepared.domain = None  # frees the whole mesh
    if problem.has_one_rule:
        first = first_rule(problem, part, world, findings)

        def with_rule(clock: Clock | None) -> Discretisation:
            space = problem.ladder.space(np.array(clock.rule if clock else first))
            return Discretisation(problem.with_space(space), part, world)

        scheme, entry = archive.restore(with_rule)
        clock = entry.clock if entry else None
        return OneRuleStepper(scheme, findings, clock, clock.rule if clock else first, prepared.most_pieces), entry
    scheme, entry = archive.restore(lambda _: Discretisation(problem, part, world))
    return Stepper(scheme, findings.timeline, entry.clock if entry else None), entry


def _set_up(prepared: Prepared, claim: Claim, started: float) -> March | Campaign:
    """Everything that can refuse the case comes before the directory is touched."""
    problem, outline, world, progress = prepared.problem, prepared.outline, claim.world, claim.progress
    archive = Archive(claim.directory, problem, outline, world, progress)
    if claim.resumes:
        archive.find_earlier_run()
    part, partitioner = distribute(prepared.domain, world, is_adaptive=problem.has_local_rules)
    facts = {"partitioner": partitioner}
    has_batches = claim.resumes and world.on_root(lambda: bool(batch_folders(claim.directory)))
    if prepared.needs_batches or has_batches:
        _begin(prepared, claim, describe_ranks(world.size, partitioner) + ("; resuming" if has_batches else ""), [])
        archive.begin(part)
        return Campaign(prepared, part, archive, facts, monotonic() - started)
    known_loops = len(first_calls)
    stepper, entry = _stepper(prepared, part, archive)
    stepper.warm_up()
    stepper.scheme.seconds_compiling += sum(first_calls[known_loops:])
    if entry and entry.header.case["time"].get("cfl") != problem.case.time.cfl:
        stepper.measure()
    ranks = describe_ranks(world.size, partitioner) + (f"; resuming from {entry.path.name}" if entry else "")
    _begin(prepared, claim, ranks, stepper.clock.warnings)
    setup_seconds = monotonic() - started
    archive.begin(stepper.scheme.part)
    return March(stepper, archive, outline, facts, setup_seconds)


def _begin(prepared: Prepared, claim: Claim, ranks: str, warnings: list[str]) -> None:
    problem, progress = prepared.problem, claim.progress
    claim.take(create=True)
    if not claim.resumes:
        claim.world.on_root(writing(claim.directory)(lambda: remove_batches(claim.directory)))
    progress.say(f"{problem.equation.name} on {describe_cells(prepared.outline)}; {describe_method(problem)}")
    progress.say(ranks)
    for note in advice.notes(problem):
        progress.say(note)
    for warning in (*advice.doubtful_settings(problem), *prepared.findings.warnings, *warnings):
        progress.warn(warning)
