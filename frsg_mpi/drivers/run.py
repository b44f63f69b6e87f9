"""Running a case: once, or for each value of its sweep."""

from collections.abc import Iterable
from os import PathLike

from frsg_mpi.drivers.launch import Options, launched
from frsg_mpi.drivers.prepare import CaseSource, OwnEquation
from frsg_mpi.drivers.studies.sweep import sweep
from frsg_mpi.output.results.result import Result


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
    groups: int | None = None,
) -> Result:
    """Solve a case, given as the path of a TOML file or as a dict of its tables. Under mpirun, every rank calls it.

    The options are those of the command line; `settings` holds what `--set` takes, and `equation` is your own
    conservation law. Raises InputError, RunError, or StoppedError after a checkpoint. Of a `[sweep]` it returns the
    last run.
    """
    options = Options(output, settings, preset, equation, resume, overwrite, wall_time, quiet, groups)
    with launched(case, options) as (parsed, launch), launch.claim(launch.directory) as claim:
        return sweep(parsed, launch, claim) if parsed.sweep else launch.solve(parsed, claim)
