"""What a resumed run takes from its files, since the defaults may have changed or a file of data may be gone."""

from dataclasses import replace
from pathlib import Path

from frsg_mpi.output.storage.data_file import restore_earlier
from frsg_mpi.output.storage.directory import Entry, batch_folders, survey
from frsg_mpi.output.storage.format import RULES
from frsg_mpi.output.storage.snapshot import Snapshot
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.inputs.data import Earlier
from frsg_mpi.problem.inputs.methods import with_method
from frsg_mpi.problem.record import was_smoothed


def as_it_began(case: Case, directory: Path, world: World) -> tuple[Case, Earlier | None]:
    """Collective. Only the root gets what the run's inputs were."""
    entry = world.on_root(lambda: _newest(directory)) if case.random else None
    if entry is None:
        return case, None
    record = entry.header.case
    if not case.stochastic.method and record["stochastic"]["method"] == "galerkin":
        case = with_method(case, "galerkin")
    correlation = case.correlation.model_copy(update={"smooth": was_smoothed(record)})
    with world.together():
        earlier = _inputs(directory, entry) if world.is_root else None
    return case.model_copy(update={"correlation": correlation}), earlier


def _newest(directory: Path) -> Entry | None:
    surveys = (survey(folder)[0] for folder in (directory, *batch_folders(directory)))
    return next((entries[-1] for entries in surveys if entries), None)


def _inputs(directory: Path, entry: Entry) -> Earlier:
    return replace(restore_earlier(directory, entry.header.case), has_local_rules=RULES in Snapshot(entry.path).file)
