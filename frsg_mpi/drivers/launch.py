"""What all runs of one command share: its options, its ranks, its time limit and its screen."""

import shlex
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from math import inf
from os import PathLike
from pathlib import Path
from time import monotonic

from threadpoolctl import threadpool_limits

from frsg_mpi.drivers.claim import Claim
from frsg_mpi.drivers.earlier import as_it_began
from frsg_mpi.drivers.march.stopping import Deadline, catching_signals, parse_duration, seconds_left_in_job
from frsg_mpi.drivers.prepare import CaseSource, OwnEquation, case_path, prepare, read_case, starter
from frsg_mpi.drivers.reporting.closing import report_end
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.drivers.ways import Simulation
from frsg_mpi.errors import InputError, located
from frsg_mpi.output.results.result import Result, load
from frsg_mpi.parallel.failure import ending_all_ranks
from frsg_mpi.parallel.world import World, connect
from frsg_mpi.problem.config.schema import Case


@dataclass(frozen=True)
class Options:
    output: str | PathLike[str] | None = None
    settings: Iterable[str] = ()
    preset: str | None = None
    equation: OwnEquation = None
    resume: bool = False
    overwrite: bool = False
    wall_time: float | str | None = None
    quiet: bool = False
    groups: int | None = None

    def check(self, ranks: int) -> None:
        if self.resume and self.overwrite:
            raise InputError("--resume continues results and --overwrite replaces them; give one of the two")
        if self.groups is not None and self.groups not in range(1, ranks + 1):
            raise InputError(f"--groups {self.groups}: give a number from 1 to that of the ranks, which is {ranks}")


@dataclass(frozen=True)
class Launch:
    path: Path  # of the case file
    directory: Path
    options: Options
    world: World
    deadline: Deadline
    is_of_study: bool = False  # then a finished run is left as it is, and the study has the last word

    def progress(self) -> Progress:
        return Progress(is_silent=self.options.quiet or not self.world.is_root)

    def solve(self, case: Case, directory: Path, near: Path | None = None) -> Result:
        """One run. If it is steady, it may start from one that is `near`. Collective."""
        started, options, world = monotonic(), self.options, self.world
        with closing(self.progress()) as progress:
            with closing(Claim(directory, world, progress, options.resume, options.overwrite)) as claim:
                claim.take(create=False)
                with located(self.path):
                    case, earlier = as_it_began(case, directory, world) if options.resume else (case, None)
                    prepared = prepare(case, self.path.parent, options.equation, world, world.size, earlier)
                    prepared.start = starter(near, prepared.problem) if near and case.time.steady else prepared.start
                    summary = Simulation(
                        prepared, claim, self.deadline, started, options.groups, self.is_of_study
                    ).solve()
            with world.together():
                result = load(directory, equation=options.equation)
                if not self.is_of_study:
                    report_end(prepared.problem, summary, result, directory, self._verify_command(), progress)
        return result

    def _verify_command(self) -> str:
        if not self.path.is_file():  # the case was a dict
            return "on a case file, frsg-mpi verify"
        options, words = self.options, ["frsg-mpi", "verify", str(self.path)]
        words += ["--preset", options.preset] if options.preset else []
        words += [f"--set={setting}" for setting in options.settings]
        words += ["--output", str(options.output)] if options.output else []
        return shlex.join(words)


@contextmanager
def launched(source: CaseSource, options: Options) -> Iterator[tuple[Case, Launch]]:
    started, world, path = monotonic(), connect(), case_path(source)
    options.check(world.size)
    wall_seconds = inf if options.wall_time is None else parse_duration(options.wall_time)
    settings = [options.settings] if isinstance(options.settings, str) else list(options.settings)
    options = replace(options, settings=settings)
    with catching_signals(), ending_all_ranks(world), threadpool_limits(1):
        with located(path):
            case = read_case(source, world, options.preset, settings)
        deadline = Deadline(started, wall_seconds, world.on_root(seconds_left_in_job))
        yield (
            case,
            Launch(path, Path(options.output or case.output.directory or f"{path.stem}.out"), options, world, deadline),
        )
