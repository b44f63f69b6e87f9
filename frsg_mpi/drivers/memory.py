"""Whether a case fits, known before anything large is made."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isqrt

from frsg_mpi.errors import InputError
from frsg_mpi.mesh.elements.shapes import SHAPES
from frsg_mpi.mesh.refinement.size import BYTES_PER_ELEMENT
from frsg_mpi.parallel.machine import installed_bytes, process_limit
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.course import course_of
from frsg_mpi.problem.inputs.spaces import random_counts
from frsg_mpi.scheme.integrators import INTEGRATORS
from frsg_mpi.scheme.steady.cycles import STARTING_DEGREE
from frsg_mpi.stochastic.inputs import RandomInput

PROCESS_BYTES = 200 * 10**6  # Python, its libraries and the compiler
FULLEST = 0.6  # of the memory, for a run that chooses how many nodes to hold
LANES = 8
ALL_LEVELS = 1.35  # of a multigrid, over its finest
INDICES_PER_BLOCK = 14  # with those that are needed only to build it
TERRAIN = 26  # doubles for each solution point: the samples of the bed, and what subcells and friction keep
STREAMLINES, LINEAR_BASIS = 12, 12  # doubles: for each element and random node, and for each solution point


@dataclass(frozen=True)
class Estimate:
    unknowns: int
    each_rank: int
    root: int  # in addition, while it holds the whole mesh
    pieces: int = 1

    def most_pieces(self, ranks: int, has_root: bool) -> int:
        """That this machine has room for."""
        each = ranks * (self.each_rank - PROCESS_BYTES) / self.pieces
        room = FULLEST * min(installed_bytes(), ranks * process_limit())
        return max(1, int((room - ranks * PROCESS_BYTES - has_root * self.root) / each))

    def of_batch(self, pieces: int) -> "Estimate":
        each_rank = PROCESS_BYTES + (self.each_rank - PROCESS_BYTES) * pieces // self.pieces
        return Estimate(self.unknowns, each_rank, self.root, pieces)

    def fits(self, ranks: int, roots: int) -> bool:
        """On this machine, where some of the ranks also hold the whole mesh."""
        fits_limit = self.each_rank + self.root <= process_limit()
        return fits_limit and ranks * self.each_rank + roots * self.root <= installed_bytes()

    def on_machine(self, ranks: int, has_root: bool = True) -> int:
        return ranks * self.each_rank + has_root * self.root


def estimate(case: Case, inputs: list[RandomInput], counts: Mapping[str, int], variables: int, ranks: int) -> Estimate:
    (pieces, modes, _), degree = random_counts(case, inputs), case.scheme.degree
    own = {name: count // ranks + LANES for name, count in counts.items()}
    doubles = _scheme_doubles(case, inputs, own, variables, degree)
    if course_of(case.time).is_accelerated:
        doubles += _correction_doubles(case, inputs, own, variables)
        if degree > STARTING_DEGREE:
            doubles += _scheme_doubles(case, inputs, own, variables, STARTING_DEGREE)
    unknowns = pieces * modes * variables * _points(counts, degree)
    return Estimate(unknowns, PROCESS_BYTES + 8 * doubles, BYTES_PER_ELEMENT * sum(counts.values()), pieces)


def _points(counts: Mapping[str, int], degree: int) -> int:
    return sum(count * len(SHAPES[name].lattice(degree)) for name, count in counts.items())


def _scheme_doubles(
    case: Case, inputs: list[RandomInput], counts: Mapping[str, int], variables: int, degree: int
) -> int:
    pieces, modes, nodes = random_counts(case, inputs)
    stages = INTEGRATORS[case.time.integrator or ("ssprk3" if case.time.steady else "ssprk63")].stages
    registers = 1 + len({"next", *(stage.copy or stage.target for stage in stages)})
    course = course_of(case.time)
    if course.is_accelerated or course.controls_error:
        registers += 1  # the sum of some steps, or the last slope
    has_tables = bool(case.output.peaks or case.output.arrival or case.output.average or case.source)
    registers += has_tables + 2 * bool(case.mesh.move)
    values, elements = pieces * modes * variables, sum(counts.values())
    largest = max(len(SHAPES[name].lattice(degree)) for name in counts)
    records = min(elements, 200 + 20 * isqrt(elements)) * 4 * (values * (degree + 1) + LANES * pieces)
    working = pieces * nodes * (modes + len(inputs) + 12 * variables * largest)
    notes_and_means = elements * (3 * pieces + 2 * values * course.is_accelerated)
    on_terrain = pieces * TERRAIN * ("bottom" in case.equation)
    return _points(counts, degree) * (registers * values + on_terrain + 16) + notes_and_means + records + working


def _correction_doubles(case: Case, inputs: list[RandomInput], counts: Mapping[str, int], variables: int) -> int:
    """Of a steady run: one node's matrix on all levels, every node's streamlines, one piece's means at its nodes, and
    their average."""
    (pieces, modes, nodes), degree = random_counts(case, inputs), case.scheme.degree
    elements, lanes = sum(counts.values()), max(2, 1 << (variables - 1).bit_length())
    blocks = sum(count * (SHAPES[name].sides + 2) for name, count in counts.items())  # with the diagonal's inverse
    matrix = int(ALL_LEVELS * blocks * (variables * lanes + INDICES_PER_BLOCK))
    streamlines = STREAMLINES * elements * pieces * nodes + (LINEAR_BASIS + 2 * variables * modes) * _points(
        counts, degree
    )
    return matrix + streamlines + elements * variables * (3 * nodes + 4 * modes + pieces * modes)


def refuse_if_too_large(needs: Estimate, ranks_here: int, has_root: bool) -> None:
    needed, installed = needs.on_machine(ranks_here, has_root), installed_bytes()
    own, allowed = needs.on_machine(1, has_root), process_limit()
    if needed <= installed and own > allowed:
        raise InputError(
            f"a rank needs about {format_bytes(own)} of memory, and ulimit allows it {format_bytes(allowed)}. "
            "Raise that limit, use more ranks, or make the case smaller"
        )
    if needed > installed:
        raise InputError(
            f"the case needs about {format_bytes(needed)} of memory on this machine, "
            f"which has {format_bytes(installed)}. "
            "Use more machines, or lower mesh cells, scheme.degree, or stochastic order, nodes, pieces or samples"
        )


def format_bytes(count: int) -> str:
    count = min(count, 10**300)
    return (
        f"{count / 1e6:.3g} MB"
        if count < 1e9
        else f"{count / 1e9:.3g} GB"
        if count < 1e12
        else f"{count / 1e12:.3g} TB"
    )
