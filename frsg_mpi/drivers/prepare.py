"""From what the user gave to a checked problem and its domain, with the same verdict on every rank."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, cast

from frsg_mpi.arrays import Array
from frsg_mpi.drivers import memory
from frsg_mpi.errors import InputError, located, simplified
from frsg_mpi.mesh.box import box_counts
from frsg_mpi.mesh.cells import Mesh
from frsg_mpi.mesh.elements.shapes import SHAPES
from frsg_mpi.mesh.geometry import cells_of
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.output.answers.fields import check_statistics
from frsg_mpi.output.monitors.measurements import check_monitors
from frsg_mpi.output.monitors.quantities import Quantities
from frsg_mpi.output.results.start import Start
from frsg_mpi.output.storage.snapshot import Header
from frsg_mpi.parallel.world import World
from frsg_mpi.physics.equation import Equation, in_dimension
from frsg_mpi.physics.shallow_water import ShallowWater
from frsg_mpi.problem.audit.findings import Findings, audit
from frsg_mpi.problem.config.reading import build_case, read_tables
from frsg_mpi.problem.config.schema import BY_TOLERANCE, SAMPLERS, Case
from frsg_mpi.problem.domain.domain import Domain, Outline, read_topology
from frsg_mpi.problem.domain.dryness import dry_place
from frsg_mpi.problem.domain.dykes import fitted_to_dykes
from frsg_mpi.problem.domain.motion import check_motion
from frsg_mpi.problem.equations import find_equation, needs_terrain, on_terrain
from frsg_mpi.problem.inputs.data import Earlier, has_fields, read_data
from frsg_mpi.problem.inputs.spaces import random_inputs
from frsg_mpi.problem.inputs.uncertainty import Uncertainty
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.record import case_record, equation_record
from frsg_mpi.stochastic.extremes import telling_values
from frsg_mpi.stochastic.inputs import RandomInput

MOST_SAMPLES = 2**22
CaseSource = str | PathLike[str] | Mapping[str, Any]
OwnEquation = Equation | type[Equation] | None


def case_path(source: CaseSource) -> Path:
    """A dict is taken as a file called case in the working directory."""
    if not isinstance(source, str | PathLike | Mapping):
        raise InputError(f"a case is the path of a TOML file, or a dict of its tables, not {type(source).__name__}")
    return Path("case" if isinstance(source, Mapping) else source)


def read_case(source: CaseSource, world: World, preset: str | None, settings: Iterable[str]) -> Case:
    tables = world.on_root(lambda: source if isinstance(source, Mapping) else read_tables(case_path(source)))
    return build_case(tables, preset, settings)


@dataclass
class Prepared:
    problem: Problem
    outline: Outline
    needs: memory.Estimate
    domain: Domain | None  # on the root
    most_pieces: int  # that the memory holds
    start: Callable[[], Start] | None  # opens the run that this one starts from; a resumed run may do without
    header: Header
    findings: Findings = field(init=False)  # they depend on the way

    def audit(self, world: World, has_ladder: bool) -> None:
        ladder = self.problem.ladder if has_ladder else None
        self.findings = world.on_root(lambda: audit(self.problem, cast(Domain, self.domain), ladder))

    def needs_on(self, ranks: int) -> memory.Estimate:
        """If this many ranks share the mesh."""
        problem, counts = self.problem, {shape.name: count for shape, count in self.outline.counts.items()}
        return memory.estimate(problem.case, list(problem.space.inputs), counts, len(problem.equation.conserved), ranks)


def prepare(
    case: Case, folder: Path, equation: OwnEquation, world: World, ranks: int, earlier: Earlier | None = None
) -> Prepared:
    """`ranks` is how many will share the solution. Only the root needs what an earlier run began with."""
    box, given = None if case.mesh.refine else case.mesh.box, case
    if equation is None and needs_terrain(case):
        case = on_terrain(case)
    with world.together():
        topology = read_topology(case, folder) if world.is_root and not box else None
        if topology:
            _refuse_unused_relief(given, folder, topology.mesh)
    counts = (
        box_counts(box.cells, box.shape)
        if box
        else world.broadcast(topology and {shape.name: len(nodes) for shape, nodes in topology.mesh.nodes.items()})
    )
    dimension, machine = SHAPES[next(iter(counts))].dimension, world.machine
    has_root = any(machine.gather_all(world.is_root))

    def checked_needs(inputs: list[RandomInput]) -> memory.Estimate:
        variables = len(in_dimension(find_equation(case.equation, equation), dimension).conserved)
        needs = memory.estimate(case, inputs, counts, variables, ranks)
        can_wait = case.stochastic.method in (*SAMPLERS, "collocation") and needs.pieces <= MOST_SAMPLES
        memory.refuse_if_too_large(needs.of_batch(1) if can_wait else needs, machine.size, has_root)
        return needs

    with world.together():
        if box and has_fields(case):  # a field needs the mesh before the inputs can be counted
            checked_needs([])
            topology = read_topology(case, folder) if world.is_root else None
    data = world.on_root(lambda: read_data(case, folder, topology, earlier or Earlier()))
    with world.together():
        needs = checked_needs(random_inputs(case, Uncertainty(case, data)))
    with world.together():
        problem = Problem(case, dimension, equation, data)
        topology = fitted_to_dykes(problem, topology or read_topology(case, folder)) if world.is_root else None
    if problem.terrain or type(problem.equation) is ShallowWater:
        dry = world.on_root(lambda: dry_place(problem, cells_of(cast(Topology, topology).mesh)))
        problem = _fit_for_dry_land(problem, case, dry)
    with world.together():
        problem.check()
        check_statistics(problem, case.output.fields)
        check_monitors(problem)
        Quantities(problem).check()
        domain = Domain(problem, topology) if topology else None
    outline = world.broadcast(domain and domain.outline)
    problem.rim = outline.rim
    with world.together():
        if domain and problem.displacements:
            check_motion(problem, domain.topology, domain.cells, _nodes_to_check(problem))
    most_pieces = min(world.gather_all(needs.most_pieces(machine.size, has_root)))
    header = Header(case_record(problem), equation_record(problem), outline.fingerprint)
    start = starter(folder / Path(case.start).expanduser(), problem) if case.start else None
    return Prepared(problem, outline, needs, domain, most_pieces, start, header)


def starter(directory: Path, problem: Problem) -> Callable[[], Start]:
    @cache
    def opened() -> Start:
        with located("initial.from"):
            return Start(directory, problem)

    return opened


def _refuse_unused_relief(case: Case, folder: Path, mesh: Mesh) -> None:
    """A mesh with elevations is solved in plan view, if the case takes them as a table or has a bottom of its own."""
    files = {(folder / Path(item.file).expanduser()).resolve() for item in case.data.values()}
    path = folder / Path(case.mesh.file or "").expanduser()
    if mesh.relief and path.resolve() not in files and "bottom" not in map(simplified, case.equation):
        raise InputError(
            f"mesh.file: {path}: the mesh is not planar: {mesh.relief}; mesh in the x-y plane, or if z is the bed, "
            f'add bed = {{ file = "{case.mesh.file}" }} to [data], and bottom = "bed(x, y)" to [equation]'
        )


def _fit_for_dry_land(problem: Problem, case: Case, dry: str | None) -> Problem:
    """Even a flat bed needs the scheme for terrain, if some of it is dry."""
    if dry and problem.space.modes > 1:
        raise InputError(
            f"initial: the height is 0 {dry}, and galerkin needs water everywhere; "
            'take order and nodes out of [stochastic], or give method = "collocation"'
        )
    if dry and case.scheme.limiter == "none":
        raise InputError(f"scheme.limiter: the height is 0 {dry}, and dry land needs a limiter; remove this key")
    if dry and not problem.terrain:
        problem = Problem(on_terrain(case), problem.dimension, None, problem.data)
    problem.has_dry_land = bool(dry)
    return problem


def _nodes_to_check(problem: Problem) -> dict[str, Array]:
    if problem.case.stochastic.method in BY_TOLERANCE:
        return telling_values(problem.space)
    return problem.space.flat_values
