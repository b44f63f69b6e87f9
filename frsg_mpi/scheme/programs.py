"""The programs that make passes over one rank's part of the mesh, however its elements and nodes lie in lanes."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Protocol

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros
from frsg_mpi.compiler.machine_code import Kernel, compile_all
from frsg_mpi.compiler.programs import Arrays, Call, PerPiece, Program, Variant, driver
from frsg_mpi.compiler.recordings import recorded
from frsg_mpi.compiler.tracing import Source
from frsg_mpi.mesh.elements.operators import Element, reference_element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.answers.patches import Patch
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme import tables
from frsg_mpi.scheme.coefficients import Allocate, by_piece, coefficients, local_parameters
from frsg_mpi.scheme.halo import Halo
from frsg_mpi.scheme.kernels.faces import boundary_faces, faces
from frsg_mpi.scheme.kernels.layout import Account, Layout
from frsg_mpi.scheme.kernels.records import traces
from frsg_mpi.scheme.passes import Pass, Passes
from frsg_mpi.scheme.schedule import Work
from frsg_mpi.scheme.sites import BoundaryState, Sites, Timed
from frsg_mpi.scheme.terms.catalogue import terms_of
from frsg_mpi.scheme.terms.limiting import Operation
from frsg_mpi.stochastic.spaces import RandomSpace


@dataclass(frozen=True)
class Task:
    variant: Variant
    work: Work
    arrays: Arrays


@dataclass(frozen=True)
class Plan:
    """The work of a sweep, and the arrays that go with it."""

    tiles: int
    shared: Arrays  # the records among them
    main_shape: int  # whose blocks the faces prefetch
    traced: list[Work]  # for each shape
    updated: list[Work]
    every_block: list[Work]  # the same, with the dry land that the others may leave out
    looked_behind: list[Work]  # the blocks whose averages a boundary needs; none if no boundary does
    before_faces: list[Task]
    faces: list[tuple[Work, Arrays]]
    boundaries: dict[str, tuple[Work, Arrays]]
    after_faces: list[Task]


class Registers(Protocol):
    """The blocks of one shape."""

    element: Element
    stored: dict[str, Array]  # each (pieces, blocks, ..., lanes)

    @property
    def geometry(self) -> Arrays: ...


class Scheme(ABC):
    """Collective. With `timed`, `kernel_seconds` says where the time went."""

    plan: Plan
    _driver: Kernel
    _kernels: dict[Variant, Kernel]
    halo: Halo
    blocks: Sequence[Registers]
    boundary_states: dict[str, BoundaryState]

    def __init__(self, problem: Problem, part: Part, world: World, layout: Layout) -> None:
        self.problem, self.part, self.world, self.layout = problem, part, world, layout
        self.terms = terms_of(problem, part)
        self.passes, settings = Passes(problem, self.terms), problem.case.scheme
        self.elements = [reference_element(cells.shape, settings.degree, settings.correction) for cells in part.cells]
        self.controls = tables.step_tables(layout)
        self.seconds_compiling = 0.0
        self.has_stored_fluxes = False  # whether they came from a file with the state
        self.accounts = aligned_zeros(layout.space.pieces, len(Account), layout.lanes)  # of one attempt at a step
        self._tables = {**tables.random_tables(problem, layout), **self.controls, "accounts": PerPiece(self.accounts)}
        self._element_tables = [tables.element_tables(problem, element, layout.space) for element in self.elements]
        self._programs: dict[tuple[Pass, int], Program] = {}
        self._turn = 0  # which of two arrays is the state
        self.timed_coefficients: list[Timed] = []

    @abstractmethod
    def space_over(self, elements: list[tuple[int, Array]]) -> RandomSpace: ...

    @abstractmethod
    def patches(self, shape: int, elements: Array, clock: Clock, register: str = "state") -> Iterator[Patch]: ...

    @property
    @abstractmethod
    def mean_nodes(self) -> float:
        """Of an element of the whole mesh."""

    @property
    def cells(self) -> list[Cells]:
        return self.part.cells

    @property
    def moving(self) -> list[Timed]:
        """What must be worked out anew for each stage."""
        return [*(state for state in self.boundary_states.values() if state.moves), *self.timed_coefficients]

    def look_at_state(self) -> None:  # noqa: B027  (most schemes have nothing to do)
        """Before an attempt at a step: work out what the whole step takes from the state. Collective."""

    def _values_in_elements(self, sites: Sites, allocate: Allocate) -> dict[str, PerPiece]:
        own = coefficients(self.problem, self.layout, sites, allocate)
        self.timed_coefficients += [table for table in own.values() if table.moves]
        return local_parameters(self.problem, self.layout, sites, allocate) | by_piece(self.layout, own)

    def _tasks(self, item: Pass) -> Iterator[Task]:
        """In the order in which each tile does them."""
        weight = {"stage weight": np.array([item.weight])}
        fluxes = self._flux_tasks(item, item.source) if item.source else ()
        works = self.plan.updated if item.skips_dry_land else self.plan.every_block
        for task in (*fluxes, *self._element_tasks(item.operations, works)):
            yield Task(task.variant, task.work, {**task.arrays, **weight})

    def _flux_tasks(self, item: Pass, source: str) -> Iterator[Task]:
        """From the register `source` to the common fluxes in the records."""
        plan, flux = self.plan, self.terms.surface_flux
        yield from self._element_tasks(self.passes.tracing(item), plan.traced)
        for blocks, work in zip(self.blocks, plan.looked_behind, strict=False):
            averaged = {"source": PerPiece(blocks.stored[source]), "records": plan.shared["records behind"]}
            yield Task((traces, (blocks.element, True)), work, averaged)
        yield from plan.before_faces
        main = self.blocks[plan.main_shape]
        for work, arrays in plan.faces:
            upcoming = PerPiece(main.stored[source])
            yield Task((faces, (flux, item.measures, main.element)), work, {**arrays, "upcoming": upcoming})
        for name, (work, arrays) in plan.boundaries.items():
            state = self.boundary_states.get(name)
            given = {"given": PerPiece(state.values)} if state else {}
            arguments = flux, self.problem.boundary_type(name), state.given.size if state else 0
            yield Task((boundary_faces, arguments), work, {**arrays, **given})
        yield from plan.after_faces

    def _element_tasks(self, operations: list[Operation], works: list[Work]) -> Iterator[Task]:
        for blocks, work, own in zip(self.blocks, works, self._element_tables, strict=True):
            for operation in operations:
                roles = {name: name for name in blocks.stored} | operation.registers
                stored = {role: PerPiece(blocks.stored[name]) for role, name in roles.items()}
                arrays: Arrays = {**own, **blocks.geometry, **operation.numbers, **stored}
                yield Task((operation.kernel, (blocks.element, *operation.arguments)), work, arrays)

    def _compile(self, timed: bool) -> None:
        started, lanes = perf_counter(), self.layout.lanes
        sources = dict[Variant, Source]()
        for kernel, arguments in (task.variant for item in self.passes.all for task in self._tasks(item)):
            if (kernel, arguments) not in sources:
                sources[kernel, arguments] = recorded(kernel, lanes, self.layout, *arguments)
        self._driver, *kernels = compile_all([driver(lanes, timed), *sources.values()], self.world.machine)
        self._kernels = dict(zip(sources, kernels, strict=True))
        self._tables["scratch"] = aligned_zeros(max(source.scratch_packs for source in sources.values()), lanes)
        self.seconds_compiling = perf_counter() - started

    def _program(self, item: Pass) -> Program:
        key = item, self._turn
        if key not in self._programs:
            calls = [self._call(task) for task in self._tasks(item)]
            self._programs[key] = Program(self._driver, calls, self.layout.space.pieces)
        return self._programs[key]

    def _call(self, task: Task) -> Call:
        arrays = {**self._tables, **self.plan.shared, **task.arrays}
        return Call(self._kernels[task.variant], arrays, task.work.items, task.work.cuts)

    def run(self, item: Pass) -> None:
        program, tiles = self._program(item), self.plan.tiles
        if not (item.source and self.halo.neighbours):
            program.run(range(tiles))
            return
        sends, receives = range(1), range(tiles - 1, tiles)
        early_interior = range(sends.stop, sends.stop + (tiles - 2) // 4)
        late_interior = range(early_interior.stop, receives.start)
        program.run(sends)
        self.halo.start()
        program.run(early_interior)
        self.halo.advance()
        program.run(late_interior)
        self.halo.finish()
        program.run(receives)

    def accept(self) -> None:
        """Make the step's result the state."""
        self._turn = 1 - self._turn
        for blocks in self.blocks:
            blocks.stored["state"], blocks.stored["next"] = blocks.stored["next"], blocks.stored["state"]

    def flops_in_a_step(self) -> float:
        tasks = (task for item in self.passes.step for task in self._tasks(item))
        in_each_lane = sum(self._kernels[task.variant].source.flops * len(task.work.items) for task in tasks)
        return in_each_lane * self.layout.lanes * self.layout.space.pieces

    def kernel_seconds(self) -> dict[str, float]:
        spent: Counter[str] = Counter()
        for program in self._programs.values():
            for call, nanoseconds in zip(program.calls, program.nanoseconds, strict=True):
                spent[call.kernel.source.name] += int(nanoseconds)
        return {name: nanoseconds / 1e9 for name, nanoseconds in spent.items()}
