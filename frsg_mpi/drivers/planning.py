"""All that happens before anything is solved or written. `check` ends here, and a run goes on."""

from pathlib import Path

from frsg_mpi.drivers.campaign.sizing import batch_size
from frsg_mpi.drivers.earlier import inputs_it_began_with, resumed_from
from frsg_mpi.drivers.prepare import OwnEquation, Prepared, prepare
from frsg_mpi.drivers.ways.choice import choose_way
from frsg_mpi.drivers.ways.way import Way
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.schema import Case


def plan(
    case: Case, folder: Path, equation: OwnEquation, world: World, ranks: int, resumed: Path | None = None
) -> tuple[Prepared, Way]:
    """Refuse what can be refused, and choose the way. `resumed` is the directory to go on in. Collective."""
    with world.together():
        earlier = inputs_it_began_with(resumed) if resumed and case.random and world.is_root else None
    prepared = prepare(case, folder, equation, world, ranks, earlier)
    way = world.on_root(
        lambda: choose_way(prepared.problem, batch_size(prepared), resumed_from(resumed, prepared) if resumed else None)
    )
    prepared.audit(world, way.has_ladder)
    return prepared, way
