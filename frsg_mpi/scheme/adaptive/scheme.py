"""The scheme with a slot in each lane. To the kernels a slot is an element of a run without random inputs."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from frsg_mpi.arrays import Array, runs
from frsg_mpi.compiler.packs import lanes_for
from frsg_mpi.compiler.programs import Arrays, PerPiece
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.answers.ensemble import Setting
from frsg_mpi.output.answers.patches import Patch, by_rule
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme import tables
from frsg_mpi.scheme.adaptive.placement import Batches, SlotPlacement, Sweep
from frsg_mpi.scheme.adaptive.room import Room
from frsg_mpi.scheme.adaptive.rows import Nodal, by_variable, to_lanes, to_rows
from frsg_mpi.scheme.adaptive.slots import SlotTable
from frsg_mpi.scheme.blocks import element_geometry, register_shape
from frsg_mpi.scheme.coefficients import Allocate, local_parameters
from frsg_mpi.scheme.faces import (
    boundary_data,
    boundary_weights,
    cut_normals,
    cut_points,
    face_normals,
    is_no_repeat,
    side_normals,
    side_points,
)
from frsg_mpi.scheme.halo import Halo
from frsg_mpi.scheme.kernels.layout import Size
from frsg_mpi.scheme.kernels.mortars import balance_fluxes, interpolate_records
from frsg_mpi.scheme.kernels.records import move_records
from frsg_mpi.scheme.programs import Plan, Scheme, Task
from frsg_mpi.scheme.schedule import Work
from frsg_mpi.scheme.sites import BoundaryState, Sites
from frsg_mpi.stochastic.spaces import Galerkin, RandomSpace


class SlotBlocks:
    def __init__(self, cells: Cells, element: Element, measures: dict[str, Array]) -> None:
        self.cells, self.element, self.measures = cells, element, measures
        self.stored: dict[str, Array] = {}
        self.geometry: dict[str, Array | PerPiece] = {}

    @cached_property
    def points(self) -> Array:
        return self.cells.at(self.element.points)

    def read(self, name: str, slots: Array) -> Array:
        """(slots, 1, ...), where slots are counted within the shape."""
        stored = self.stored[name]
        return stored[:, slots // stored.shape[-1], ..., slots % stored.shape[-1]]

    def write(self, name: str, slots: Array, values: Array) -> None:
        stored = self.stored[name]
        stored[:, slots // stored.shape[-1], ..., slots % stored.shape[-1]] = values


class AdaptiveScheme(Scheme):
    """Collective. `arrange` lays out the slots of some rules; their state must then be written."""

    blocks: list[SlotBlocks]

    def __init__(self, problem: Problem, part: Part, world: World, timed: bool = False) -> None:
        super().__init__(problem, part, world, tables.layout_of(problem, Galerkin([], 0), part, world))
        self.ladder, self.halo = problem.ladder, Halo(part.cuts, world)
        self.room, self._row_room = Room(), Room()
        self.total_elements = sum(world.gather_all(len(part.sweep)))
        # Of the whole mesh: a kernel is compiled for it, and must serve any later part.
        self._main_shape = int(np.argmax(world.total([len(cells) for cells in part.cells])))
        self.move_to(part)
        self.arrange(np.zeros((len(part.sweep), len(self.ladder.inputs)), dtype=np.int64))
        self._compile(timed)

    def move_to(self, part: Part) -> None:
        """Take another part of the mesh. `arrange` must follow."""
        layout, problem, cells, waited = self.layout, self.problem, part.cells, self.halo.seconds_waiting
        self.part, self.halo = part, Halo(part.cuts, self.world)
        self.halo.seconds_waiting = waited
        self.shape_starts = [0, *accumulate(map(len, cells))]
        pairs = zip(cells, self.elements, strict=True)
        self.blocks = [SlotBlocks(*pair, element_geometry(*pair, layout)) for pair in pairs]
        volumes = np.concatenate([blocks.measures["sizes"][:, Size.VOLUME] for blocks in self.blocks])
        self.shares = volumes / self.world.exact_total(volumes[:, None], self.total_elements)[0]
        self.sweep = sweep = Sweep(part, layout, max(element.size for element in self.elements))
        normals = [
            face_normals(problem, cells, part.faces, layout),
            cut_normals(problem, cells, part.cuts, self.halo, layout),
        ]
        self.face_normals = np.vstack(normals)[sweep.faces.order]
        if layout.local_parameters:
            points = [side_points(cells, part.faces[:, 0], layout), cut_points(cells, part.cuts, self.halo, layout)]
            self._face_points = np.vstack(points)[sweep.faces.order]
        sides = {name: own[sweep.boundaries[name].order] for name, own in part.boundaries.items()}
        self._boundary_normals = {name: side_normals(problem, cells, own, layout) for name, own in sides.items()}
        self._boundary_data = {name: boundary_data(problem, name, cells, own) for name, own in sides.items()}
        self._seen_behind = [own // SIDES for name, own in sides.items() if problem.boundary_type(name).looks_behind]
        self.boundary_states, self._boundary_keys = {}, dict[str, bytes]()
        self._programs.clear()

    @property
    def levels(self) -> Array:
        """(elements, inputs)"""
        return self.slots.levels[: self.shape_starts[-1]]

    def with_ghosts(self, values: Array) -> Array:
        """From one row for each element. Collective."""
        return np.concatenate([values, self.halo.exchange(values[self.sweep.cut_elements])])

    def widened(self, levels: Array, layers: int) -> Array:
        """Each element takes the finest rules within some layers of neighbours. Collective."""
        for _ in range(layers):
            levels = self.with_ghosts(levels).take(self.sweep.neighbours, axis=0).max(axis=0)
        return levels

    def table_for(self, levels: Array) -> SlotTable:
        return SlotTable(self.ladder, self.with_ghosts(levels), self.shape_starts, self.layout.lanes)

    def arrange(self, levels: Array, table: SlotTable | None = None) -> None:
        self.slots = slots = table or self.table_for(levels)
        self.room.has_moved = False
        placement = SlotPlacement(self.sweep, slots, self._main_shape)
        for shape in range(len(self.blocks)):
            self._lay_out_blocks(shape)
        with self.world.together():
            self.timed_coefficients.clear()
            for shape in range(len(self.blocks) if self.layout.local_parameters or self.layout.coefficients else 0):
                self._evaluate_in_blocks(shape)
            self.plan = self._plan(placement)
        if self.room.has_moved:
            self._programs.clear()
        self._mean_nodes = float(self.world.total(slots.counts[: len(levels)].sum())) / self.total_elements

    def _lay_out_blocks(self, shape: int) -> None:
        blocks, slots, room, lanes = self.blocks[shape], self.slots, self.room, self.layout.lanes
        own = slots.of_shape(shape)
        count, members = (own.stop - own.start) // lanes, slots.members[shape]
        for name in (*self.passes.registers, "notes"):
            inner = register_shape(name, self.layout, blocks.element)
            key = {"state": self._turn, "next": 1 - self._turn}.get(name, name)
            blocks.stored[name] = room.numbers(f"register {key} {shape}", 1, count, *inner, lanes)
        for name, rows in blocks.measures.items():
            packed = room.numbers(f"{name} {shape}", len(members) // lanes, *rows.shape[1:], lanes)
            blocks.geometry[name] = packed
            to_lanes(rows, members, packed)
        blocks.geometry["lane shares"] = shares = room.numbers(f"lane shares {shape}", count * lanes)
        shares[:] = slots.weights[own]

    def _evaluate_in_blocks(self, shape: int) -> None:
        blocks, own = self.blocks[shape], self.slots.of_shape(shape)
        points = blocks.points[self.slots.owners[own] - self.shape_starts[shape]]
        sites = self._sites(points, np.arange(own.start, own.stop))
        blocks.geometry |= self._values_in_elements(sites, self._allocator(f"elements {shape}"))

    def _sites(self, points: Array, slots: Array) -> Sites:
        lanes = self.layout.lanes
        return Sites.by_lane(points.reshape(-1, lanes, *points.shape[1:]), self.slots.inputs(slots.reshape(-1, lanes)))

    def _allocator(self, owner: str) -> Allocate:
        return lambda name, *shape: self.room.numbers(f"{name} of {owner}", *shape)

    def _face_arrays(self, name: str, batches: Batches, normals: Array, points: Array | None) -> Arrays:
        packed = self.room.numbers(f"normals of {name}", len(batches.work.items), *normals.shape[1:], self.layout.lanes)
        to_lanes(normals, batches.faces, packed)
        if points is None:
            return {"normals": packed}
        sites = self._sites(points[batches.faces], batches.slots)
        return {"normals": packed, **local_parameters(self.problem, self.layout, sites, self._allocator(name))}

    def _boundary_arrays(self, name: str, batches: Batches) -> Arrays:
        given, points, moves = self._boundary_data[name]
        key = batches.faces.tobytes() + self.slots.nodes[batches.slots].tobytes()
        if self.problem.boundary_type(name).needs_data and key != self._boundary_keys.get(name):
            layout, self._boundary_keys[name] = self.layout, key
            shape = 1, len(batches.work.items), layout.side_points, 1, given.size, layout.lanes
            sites, values = (
                self._sites(points[batches.faces], batches.slots),
                self.room.numbers(f"given {name}", *shape),
            )
            self.boundary_states[name] = BoundaryState(given, moves, sites, values)
            if not moves:
                self.boundary_states[name].move_to(0.0)
        where = points if self.layout.local_parameters else None
        arrays = self._face_arrays(f"boundary {name}", batches, self._boundary_normals[name], where)
        return {**arrays, "boundary weights": self._boundary_weights(name, batches)}

    def _boundary_weights(self, name: str, batches: Batches) -> Array:
        layout, points = self.layout, self._boundary_data[name][1]
        shares = self.slots.weights[batches.slots] * is_no_repeat(batches.faces, batches.slots)
        weights = boundary_weights(points, layout)[batches.faces] * shares[:, None]
        packed = self.room.numbers(f"weights of {name}", len(batches.work.items), layout.side_points, layout.lanes)
        packed[:] = weights.reshape(-1, layout.lanes, layout.side_points).swapaxes(1, 2)
        return packed

    def _plan(self, placement: SlotPlacement) -> Plan:
        """All its arrays lie in the room."""
        room, schedule = self.room, placement.schedule
        records, weights = room.numbers("records", placement.record_values), room.numbers("weights", self.slots.size)
        weights[:] = self.slots.weights
        starts = room.holding("record starts", placement.record_starts)
        shared = {"records": records, "record starts": starts, "slot weights": weights}
        if self._seen_behind:
            shared["records behind"] = room.numbers("records behind", schedule.ghost_start)
        traced, updated = zip(*map(placement.block_work, range(len(self.blocks))), strict=True)
        updated_in_room = self._by_shape("updated", updated)
        points = self._face_points if self.layout.local_parameters else None
        face_arrays = self._face_arrays("faces", placement.faces, self.face_normals, points)
        return Plan(
            tiles=schedule.tiles,
            shared=shared,
            main_shape=schedule.main_shape,
            traced=self._by_shape("traced", traced),
            updated=updated_in_room,
            every_block=updated_in_room,
            looked_behind=self._by_shape("behind", self._looked_behind(placement, traced)),
            before_faces=self._before_faces(placement, records),
            faces=[(room.work("faces", placement.faces.work), face_arrays)],
            boundaries={
                name: (room.work(f"boundary {name}", batches.work), self._boundary_arrays(name, batches))
                for name, batches in placement.boundaries.items()
            },
            after_faces=self._after_faces(placement, records),
        )

    def _by_shape(self, name: str, works: Sequence[Work]) -> list[Work]:
        return [self.room.work(f"{name} {shape}", work) for shape, work in enumerate(works)]

    def _looked_behind(self, placement: SlotPlacement, traced: Sequence[Work]) -> list[Work]:
        if not self._seen_behind:
            return []
        blocks = placement.blocks(np.concatenate(self._seen_behind))
        return [placement.schedule.traces_of(shape, work, blocks) for shape, work in enumerate(traced)]

    def _before_faces(self, placement: SlotPlacement, records: Array) -> list[Task]:
        mixes = self.room.work("mixes", placement.mixes)
        sends = [self._sends(placement, records)] if self.world.size > 1 else []
        return [*sends, Task((interpolate_records, ()), mixes, {"interpolation": self.ladder.interpolation})]

    def _after_faces(self, placement: SlotPlacement, records: Array) -> list[Task]:
        spare_lanes = self.room.work("spare lanes", placement.schedule.spare_lane_work())
        return [
            Task((balance_fluxes, ()), self.room.work("balances", placement.balances), {}),
            Task((move_records, ()), spare_lanes, {"origin": records, "destination": records}),
        ]

    def _sends(self, placement: SlotPlacement, records: Array) -> Task:
        counts, record = self.slots.counts, self.layout.record
        own, across = counts[self.sweep.cut_elements], counts[self.shape_starts[-1] :]
        sent, received = (record * np.append(0, np.cumsum(row)) for row in (own, across))
        outgoing = self.room.numbers("outgoing", int(sent[-1]))
        self.halo.use_buffers(outgoing, sent, records[placement.schedule.ghost_start :], received)
        work = self.room.work("sends", placement.sends())
        return Task((move_records, ()), work, {"origin": records, "destination": outgoing})

    def nodal_states(self) -> list[Nodal]:
        """For each shape. Their rows last until the next call."""
        slots, states = self.slots, []
        for shape, blocks in enumerate(self.blocks):
            state, own = blocks.stored["state"][0], slots.elements(shape)
            rows = self.more_rows(shape, state.shape[0] * state.shape[-1], keep=False)
            rows[..., self.layout.variables :] = 0.0
            to_rows(state, by_variable(rows, self.layout.variables))
            weights, firsts = slots.weights[slots.of_shape(shape)], slots.firsts[own] - slots.padded[shape]
            states.append(Nodal(rows, weights, firsts, slots.levels[own], blocks.measures["mean weights"]))
        return states

    def more_rows(self, shape: int, count: int, keep: bool = True) -> Array:
        sizes = self.elements[shape].size, lanes_for(self.layout.variables)
        return self._row_room.numbers(f"rows {shape}", count, *sizes, keep=keep)

    def slots_of(self, shape: int, elements: Array) -> Array:
        """Both are counted within the shape."""
        numbers = self.shape_starts[shape] + elements
        return runs(self.slots.firsts[numbers] - self.slots.padded[shape], self.slots.counts[numbers])

    def fill_spare_lanes(self) -> None:
        for shape, blocks in enumerate(self.blocks):
            if used := (self.slots.used[shape] - self.slots.padded[shape]) % self.layout.lanes:
                for stored in (blocks.stored["state"], blocks.stored["notes"]):
                    stored[:, -1, ..., used:] = stored[:, -1, ..., used - 1 : used]

    @property
    def mean_nodes(self) -> float:
        return self._mean_nodes

    def space_over(self, elements: list[tuple[int, Array]]) -> RandomSpace:
        levels = self.problem.least_for_answers.copy()
        for shape, own in elements:
            levels = np.maximum(levels, self.levels[self.shape_starts[shape] + own].max(axis=0, initial=0))
        return self.ladder.space(self.world.maximum(levels))

    def patches(self, shape: int, elements: Array, clock: Clock, register: str = "state") -> Iterator[Patch]:
        blocks, levels = self.blocks[shape], self.levels[self.slots.elements(shape)]
        for places, space in by_rule(self.ladder, levels[elements], self.layout.variables * blocks.element.size):
            slots = self.slots_of(shape, elements[places])
            names = [name for name in (register, "notes", "fluxes") if name in blocks.stored]
            stored = (blocks.read(name, slots) for name in names)
            moments, notes, *fluxes = (rows.reshape(len(places), space.pieces, *rows.shape[2:]) for rows in stored)
            setting, cells = Setting(self.problem, space, clock), blocks.cells[elements[places]]
            yield Patch(setting, blocks.element, cells, moments, notes, places, None, None, *fluxes)
