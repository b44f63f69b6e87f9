"""How many realizations are solved together, and how many ranks solve them."""

from dataclasses import dataclass
from math import ceil

from frsg_mpi.drivers import memory
from frsg_mpi.drivers.campaign.grids import first_grid
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.drivers.reporting.summary import counted, solution_points
from frsg_mpi.errors import InputError
from frsg_mpi.problem.config.schema import BY_TOLERANCE, SAMPLERS
from frsg_mpi.problem.problem import Problem

BATCH_POINTS = 20_000  # solution points times nodes. From here on, Python takes less than a tenth of a step
MOST_BATCHES = 1024  # of the foreseen nodes, if the memory allows: each has a folder
GRID_NODES, NODES_PER_INPUT, SAMPLE_DOUBLINGS = 500, 12, 4  # the defaults of max_nodes


def most_nodes(problem: Problem) -> int:
    settings, inputs = problem.case.stochastic, len(problem.input_names)
    if settings.method in SAMPLERS:
        return settings.max_nodes or settings.samples * 2**SAMPLE_DOUBLINGS
    if settings.max_nodes and settings.max_nodes < 2 * inputs + 1:
        raise InputError(
            f"stochastic.max_nodes: the median and the ends of {counted(inputs, 'input')} are "
            f"{2 * inputs + 1} nodes; raise it to at least that"
        )
    return settings.max_nodes or _default_nodes(problem)


def _foreseen_nodes(problem: Problem) -> int:
    """With a tolerance, from the case alone: a resumed run has more nodes, but must form the same batches."""
    settings = problem.case.stochastic
    if not settings.has_tolerance:
        return problem.space.pieces
    if settings.method not in SAMPLERS:
        return 1
    # Most runs end two doublings or more below their limit, and the first round must have batches for many groups.
    return min(most_nodes(problem) // 4, settings.samples * 2**SAMPLE_DOUBLINGS)


def batch_size(prepared: Prepared) -> int:
    """The nodes of a batch take the same steps. So that results do not depend on the ranks, neither does its size."""
    problem = prepared.problem
    filling = max(1, BATCH_POINTS // solution_points(problem, prepared.outline))
    size = max(2 ** (filling.bit_length() - 1), ceil(_foreseen_nodes(problem) / MOST_BATCHES))
    return min(problem.case.stochastic.batch or size, prepared.most_pieces)


def asks_for_rounds(problem: Problem) -> str | None:
    """A key of the case that only a campaign can follow."""
    settings = problem.case.stochastic
    if settings.quantities:
        return "stochastic.quantities"
    return "stochastic.max_nodes" if settings.max_nodes not in (None, _default_nodes(problem)) else None


def _default_nodes(problem: Problem) -> int:
    return max(GRID_NODES, NODES_PER_INPUT * len(problem.input_names))


@dataclass(frozen=True)
class Sharing:
    ranks: int
    groups: int
    batch: int
    first_batches: int  # of the first round
    points: int  # of the mesh
    bytes_each: int  # of a rank

    def describe(self) -> str:
        smallest, largest = self.ranks // self.groups, ceil(self.ranks / self.groups)
        sizes = counted(largest, "rank") if smallest == largest else f"{smallest} or {largest} ranks"
        return f"{counted(self.groups, 'group')} of {sizes}, each solving {counted(self.batch, 'node')} at a time"

    @property
    def useful_ranks(self) -> int:
        """Beyond these, ranks mostly wait."""
        return self.first_batches * useful_ranks(self.points * self.batch)


def useful_ranks(points: int) -> int:
    """For one march with this many solution points times nodes."""
    return max(1, 4 * points // BATCH_POINTS)


def sharing(prepared: Prepared, batch: int, ranks: int, ranks_here: int, asked: int | None) -> Sharing:
    """Groups of one rank, unless the batches are fewer than the ranks, or one needs the memory of several."""
    problem = prepared.problem
    is_grid = problem.case.stochastic.method in BY_TOLERANCE
    nodes = first_grid(problem.whole_inputs, most_nodes(problem)).pieces if is_grid else problem.space.pieces
    batches, points = ceil(nodes / batch), solution_points(problem, prepared.outline)

    def needs(groups: int) -> memory.Estimate:
        return prepared.needs_on(ranks // groups).of_batch(batch)

    # A grid's spare groups solve the nodes that its next round is likely to want.
    wanted = max(batches, ranks // useful_ranks(points)) if is_grid and batch == 1 else batches
    groups = asked or min(ranks, wanted)
    while groups > 1 and not needs(groups).fits(ranks_here, ceil(ranks_here * groups / ranks)):
        if asked:
            raise InputError(f"--groups {asked}: the memory does not hold so many realizations at once; ask for fewer")
        groups = ranks // (ranks // groups + 1)
    return Sharing(ranks, groups, batch, batches, points, needs(groups).each_rank)
