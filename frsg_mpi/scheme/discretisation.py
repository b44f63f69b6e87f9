"""The scheme with one random space for the whole mesh: an element in each lane, and one sweep for each piece."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros, batches
from frsg_mpi.compiler.programs import Arrays, PerPiece
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.answers.ensemble import Setting
from frsg_mpi.output.answers.patches import PATCH_GROUPS, Patch
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.domain.motion import moved_coordinates
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme import tables
from frsg_mpi.scheme.blocks import Blocks, lanes_last, on_pieces
from frsg_mpi.scheme.coefficients import local_parameters
from frsg_mpi.scheme.dry_land import WetRegion
from frsg_mpi.scheme.faces import (
    boundary_data,
    boundary_weights,
    cut_normals,
    cut_points,
    face_normals,
    is_no_repeat,
    side_points,
)
from frsg_mpi.scheme.halo import Halo
from frsg_mpi.scheme.initial import InitialState
from frsg_mpi.scheme.kernels.records import move_records
from frsg_mpi.scheme.passes import Pass
from frsg_mpi.scheme.placement import Batches, Placement
from frsg_mpi.scheme.programs import Plan, Scheme, Task
from frsg_mpi.scheme.schedule import Work
from frsg_mpi.scheme.sites import BoundaryState, Sites
from frsg_mpi.scheme.terms.water.sections import SECTIONS, Section
from frsg_mpi.scheme.terms.water.start import given_water, on_samples
from frsg_mpi.stochastic.spaces import Nodes, RandomSpace

OfCells = Callable[[list[Cells]], Array]


class Discretisation(Scheme):
    blocks: list[Blocks]

    def __init__(self, problem: Problem, part: Part, world: World, timed: bool = False) -> None:
        super().__init__(problem, part, world, tables.layout_of(problem, problem.space, part, world))
        with world.together():
            moved = moved_coordinates(problem, part.cells, problem.space.flat_values) if problem.displacements else None
            self.blocks = [
                Blocks(cells, element, self.layout, self.passes.registers, moved[shape] if moved else None)
                for shape, (cells, element) in enumerate(zip(part.cells, self.elements, strict=True))
            ]
            for blocks in self.blocks if self.layout.local_parameters or self.layout.coefficients else ():
                blocks.geometry |= self._values_in_elements(blocks.sites, _allocate)
            self.timed_coefficients += filter(None, (term.tables(self.blocks, part) for term in self.terms.volume))
        # The cells of all shapes: on each piece, or once.
        self._placed = [list(cells) for cells in zip(*(blocks.placed for blocks in self.blocks), strict=True)]
        self.placement = Placement(part, self.layout, max(element.size for element in self.elements))
        self.halo = Halo(part.cuts, world)
        self.boundary_states = {
            name: self._boundary_state(name, batches.sides[..., 0])
            for name, batches in self.placement.boundaries.items()
            if problem.boundary_type(name).needs_data
        }
        self.plan = self._plan()
        self._wet_region = self._find_wet_region()
        self._compile(timed)

    def _find_wet_region(self) -> WetRegion | None:
        """A source may wet any place, and local steps need the rate of every element."""
        layout, part, plan, placement = self.layout, self.part, self.plan, self.placement
        if (
            not (self.terms.limiter.may_be_dry and all(term.spares_dry_land for term in self.terms.volume))
            or layout.local_steps
        ):
            return None
        is_wall = {name: self.problem.case.boundary[name].is_wall for name in part.boundaries}
        openings = [sides for name, sides in part.boundaries.items() if not is_wall[name]]
        exposed = np.concatenate([part.cuts.sides, *openings, *part.inflows.values()])
        faces = [(placement.inner, plan.faces[0][0])]
        faces += [(placement.boundaries[name], work) for name, (work, _) in plan.boundaries.items()]
        return WetRegion(placement, self.blocks, plan.traced, plan.updated, faces, exposed)

    def run(self, item: Pass) -> None:
        if self._wet_region and item is self.passes.limit:
            self._wet_region.forget_rim()
        elif self._wet_region and item.source:
            self._wet_region.follow(item.source)
        super().run(item)

    def look_at_state(self) -> None:
        for state in self.boundary_states.values():
            if isinstance(state, Section):
                state.measure()

    def _boundary_state(self, name: str, sides: Array) -> BoundaryState:
        layout, space = self.layout, self.layout.space
        data = [boundary_data(self.problem, name, cells, sides.ravel()) for cells in self._placed]
        given, _, moves = data[0]
        sites = self._sites([points for _, points, _ in data])
        values = aligned_zeros(space.pieces, len(sides), layout.side_points, space.nodes, given.size, layout.lanes)
        state = BoundaryState(given, moves, sites, values)
        if section := SECTIONS.get(self.problem.boundary_type(name).keys):
            return section(state, self.problem, self.blocks, sides.ravel(), self.world)
        return state

    def _sites(self, points: list[Array]) -> Sites:
        """From the flux points of whole batches."""
        batched = [own.reshape(-1, self.layout.lanes, *own.shape[1:]) for own in points]
        return Sites.in_space(np.array(batched), self.layout.space)

    def _plan(self) -> Plan:
        placement, schedule = self.placement, self.placement.schedule
        records = PerPiece(aligned_zeros(self.layout.space.pieces, placement.record_values))
        shared = {"records": records}
        seen_behind = [
            sides for name, sides in self.part.boundaries.items() if self.problem.boundary_type(name).looks_behind
        ]
        traced, updated = zip(*map(placement.block_work, range(len(self.blocks))), strict=True)
        looked_behind = []
        if seen_behind:
            shared["records behind"] = PerPiece(aligned_zeros(*records.array.shape))
            blocks = placement.blocks(np.concatenate(seen_behind))
            looked_behind = [schedule.traces_of(shape, work, blocks) for shape, work in enumerate(traced)]
        spare_lanes = Task((move_records, ()), schedule.spare_lane_work(), {"origin": records, "destination": records})
        return Plan(
            tiles=schedule.tiles,
            shared=shared,
            main_shape=schedule.main_shape,
            traced=list(traced),
            updated=list(updated),
            every_block=[Work(work.items.copy(), work.cuts.copy()) for work in updated],
            looked_behind=looked_behind,
            before_faces=self._messages(records) if self.world.size > 1 else [],
            faces=[self._inner_face_work(), self._cut_face_work()],
            boundaries={name: self._boundary_work(batches) for name, batches in placement.boundaries.items()},
            after_faces=[spare_lanes],
        )

    def _face_work(self, batches: Batches) -> tuple[Work, Arrays]:
        faces, layout = batches.sides.reshape(-1, 2), self.layout
        arrays = self._face_arrays(
            lambda cells: face_normals(self.problem, cells, faces, layout),
            lambda cells: side_points(cells, faces[:, 0], layout),
        )
        return self.placement.face_work(batches), arrays

    def _inner_face_work(self) -> tuple[Work, Arrays]:
        work, arrays = self._face_work(self.placement.inner)
        sides = self.placement.inner.sides[..., 0].ravel()
        return work, {**arrays, **self._tables_of_flux(sides, lambda cells: side_points(cells, sides, self.layout))}

    def _boundary_work(self, batches: Batches) -> tuple[Work, Arrays]:
        work, arrays = self._face_work(batches)
        sides, layout, tables = batches.sides[..., 0].ravel(), self.layout, []
        for cells in self._placed if layout.has_axis else self._placed[:1]:
            weights = boundary_weights(side_points(cells, sides, layout), layout) * is_no_repeat(sides)[:, None]
            tables.append({"boundary weights": lanes_last(weights, layout.lanes)})
        return work, {**arrays, **on_pieces(tables)}

    def _tables_of_flux(self, sides: Array, points_in: OfCells) -> Arrays:
        flux, points = self.terms.surface_flux, partial(points_in, self.part.cells)
        arrays, timed = flux.face_tables(self.layout, self.world, sides, points)
        self.timed_coefficients += filter(None, [timed])
        return arrays

    def _cut_face_work(self) -> tuple[Work, Arrays]:
        batches, cuts = self.placement.cut, self.part.cuts
        order = np.searchsorted(self.placement.ghosts, batches.sides.max(axis=2).ravel())

        def points_in(cells: list[Cells]) -> Array:
            return cut_points(cells, cuts, self.halo, self.layout)[order]

        arrays = self._face_arrays(
            lambda cells: cut_normals(self.problem, cells, cuts, self.halo, self.layout)[order], points_in
        )
        return self.placement.face_work(batches), {**arrays, **self._tables_of_flux(cuts.sides[order], points_in)}

    def _face_arrays(self, normals: OfCells, points: OfCells) -> Arrays:
        arrays = on_pieces([{"normals": lanes_last(normals(cells), self.layout.lanes)} for cells in self._placed])
        if self.layout.local_parameters:
            sites = self._sites([points(cells) for cells in self._placed])
            with self.world.together():
                arrays |= local_parameters(self.problem, self.layout, sites, _allocate)
        return arrays

    def _messages(self, records: PerPiece) -> list[Task]:
        """A message is (cut faces, pieces, record)."""
        placement, schedule = self.placement, self.placement.schedule
        sides, layout = self.part.cuts.sides, self.layout
        outgoing, incoming = (aligned_zeros(len(sides), layout.space.pieces, layout.record) for _ in range(2))
        starts = np.arange(len(sides) + 1) * layout.space.pieces * layout.record
        self.halo.use_buffers(outgoing.ravel(), starts, incoming.ravel(), starts)
        sent = schedule.in_tile(np.column_stack([placement.record_starts(sides), starts[:-1]]), 0)
        ghost_starts = placement.record_starts(placement.ghosts)
        received = schedule.in_tile(np.column_stack([starts[:-1], ghost_starts]), schedule.tiles - 1)
        return [
            Task((move_records, ()), sent, {"origin": records, "destination": PerPiece(outgoing.swapaxes(0, 1))}),
            Task((move_records, ()), received, {"origin": PerPiece(incoming.swapaxes(0, 1)), "destination": records}),
        ]

    def start_from(self, initial: InitialState) -> None:
        with self.world.together():
            for blocks in self.blocks:
                for elements, moments in self._initial_state(initial, blocks):
                    blocks.write("state", elements, moments)
                if "bottom" in blocks.stored:
                    blocks.stored["bottom"][:] = blocks.stored["state"][:, :, -1]
                if "peaks" in blocks.stored:
                    blocks.stored["peaks"][:, :, : len(self.layout.peaks)] = -np.inf
                    blocks.stored["peaks"][:, :, len(self.layout.peaks) :] = 0.0

    def _initial_state(self, initial: InitialState, blocks: Blocks) -> Iterable[tuple[Array, Array]]:
        """Some elements at a time. A state that is the same at all nodes is projected once for a whole campaign."""
        problem, space = self.problem, self.problem.space
        formulas = [*problem.initial.formulas.values(), *problem.parameters.values()]
        if not (space.inputs and space.modes == 1 and problem.is_certain(formulas)):
            return self._projections(initial, blocks, space)

        def of_one_node() -> tuple[list[tuple[Array, Array]], InitialState]:
            return list(self._projections(initial, blocks, Nodes.among(space, np.array([0])))), initial

        projections, first = problem.once_if_certain(formulas, ("initial", blocks.element), blocks.cells, of_one_node)
        vars(initial).update(vars(first), problem=problem)
        return projections

    def _projections(self, initial: InitialState, blocks: Blocks, space: RandomSpace) -> Iterator[tuple[Array, Array]]:
        def projected(cells: Cells, nodes: RandomSpace, pieces: slice) -> Iterator[tuple[Array, Array]]:
            for elements, moments in initial.project(cells, blocks.element, nodes):
                if "bed" in blocks.stored:
                    bed, water = (
                        blocks.read("bed", elements)[:, pieces],
                        partial(given_water, self.problem, nodes.values),
                    )
                    moments = on_samples(water, cells[elements], blocks.element, bed, moments)
                yield elements, moments

        if len(blocks.placed) == 1:
            yield from projected(blocks.placed[0], space, slice(space.pieces))
            return
        moments = np.empty((len(blocks), space.pieces, self.layout.variables, 1, blocks.element.size))
        for piece, cells in enumerate(blocks.placed):
            for elements, own in projected(cells, Nodes.among(space, np.array([piece])), slice(piece, piece + 1)):
                moments[elements, piece] = own[:, 0]
        yield np.arange(len(blocks)), moments

    @property
    def mean_nodes(self) -> float:
        return self.problem.space.pieces * self.problem.space.nodes

    def space_over(self, elements: list[tuple[int, Array]]) -> RandomSpace:
        return self.problem.space

    def patches(self, shape: int, elements: Array, clock: Clock, register: str = "state") -> Iterator[Patch]:
        blocks, setting = self.blocks[shape], Setting(self.problem, self.problem.space, clock)
        for batch in batches(len(elements), len(setting.space.weights) * self.layout.variables * blocks.element.size):
            some, places = elements[batch], np.arange(batch.start, batch.stop)
            stored = blocks.read(register, some), blocks.read("notes", some)
            further = {name: blocks.read(name, some) for name in PATCH_GROUPS if name in blocks.stored}
            yield Patch(setting, blocks.element, blocks.cells[some], *stored, places, *map(further.get, PATCH_GROUPS))


def _allocate(name: str, *shape: int) -> Array:
    return aligned_zeros(*shape)
