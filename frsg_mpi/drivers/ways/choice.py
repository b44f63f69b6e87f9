"""Which way a case is solved. Nothing else decides that."""

from frsg_mpi.drivers.campaign.sizing import asks_for_rounds
from frsg_mpi.drivers.ways.campaign import Campaign
from frsg_mpi.drivers.ways.local_rules import LocalRules
from frsg_mpi.drivers.ways.one_march import OneMarch
from frsg_mpi.drivers.ways.way import Way
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.directory import batch_folders
from frsg_mpi.output.storage.format import BATCHES, RULES
from frsg_mpi.output.storage.snapshot import Snapshot
from frsg_mpi.physics.equation import is_viscous
from frsg_mpi.problem.problem import Problem


def choose_way(problem: Problem, batch: int, stored: Snapshot | None = None) -> Way:
    """A batch would have `batch` nodes. A run that is resumed, from a `stored` file, goes on as it began."""
    settings = problem.case.stochastic
    if not problem.space.inputs or settings.method == "galerkin":
        return OneMarch("this run has no separate realizations")
    is_merged = stored is not None and batch_folders(stored.path.parent) != []
    is_of_campaign = (
        stored is not None and RULES not in stored.file and (is_merged or stored.path.parent.parent.name == BATCHES)
    )
    if settings.method == "adaptive":
        reason = "the stored run is one" if is_of_campaign else _against_local_rules(problem)
        has_rules = stored is not None and RULES in stored.file
        return Campaign(reason, batch) if reason and not has_rules else LocalRules(Campaign("of its corners", batch))
    if settings.has_tolerance:
        return Campaign(f"{settings.method} adds nodes until it meets its tolerance", batch)
    if is_of_campaign or (stored is None and problem.space.pieces > batch):
        return Campaign("its nodes are more than one batch", batch)
    return OneMarch("all nodes fit into one batch; a smaller stochastic.batch would make several")


def _against_local_rules(problem: Problem) -> str | None:
    case = problem.case
    if key := asks_for_rounds(problem):
        return f"it has {key}"
    obstacles = {
        "only that estimates the error of [quantities]": case.quantities,
        # A change of rule would disturb these flows, or lose their past.
        "it is steady": not problem.course.keeps_time,
        "it starts from another run": case.start,
        "it has terrain": problem.terrain,
        "it is viscous": is_viscous(problem.equation),
        "its mesh moves": problem.displacements,
        "it keeps a record of the past": problem.record_names or problem.averaged_monitors,
    }
    reason = next((reason for reason, holds in obstacles.items() if holds), None)
    return reason or ("it is rough in its inputs" if problem.is_rough_in_inputs() else None)


def way_of(run: StoredRun) -> Way:
    return choose_way(run.problem, 1, run.snapshot)
