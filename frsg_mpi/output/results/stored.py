"""Reading a run's moments where they are needed, a little at a time."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array, batches, runs
from frsg_mpi.errors import InputError, choose, located
from frsg_mpi.mesh.boundaries import Walk, walk_along
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.locate import Locator, Places
from frsg_mpi.output.answers.ensemble import Ensemble, Setting
from frsg_mpi.output.answers.patches import PATCH_GROUPS, Patch, by_rule
from frsg_mpi.output.monitors.averages import averaged_columns
from frsg_mpi.output.monitors.measurements import Measurement, columns
from frsg_mpi.output.monitors.quantities import Quantities
from frsg_mpi.output.results.quantity import Quantity
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.data_file import restore_case
from frsg_mpi.output.storage.definitions import with_definitions
from frsg_mpi.output.storage.directory import batch_folders, is_sweep, survey
from frsg_mpi.output.storage.format import MESH, RULES, TARGET, DamagedFileError
from frsg_mpi.output.storage.mesh_file import StoredMesh
from frsg_mpi.output.storage.snapshot import Snapshot
from frsg_mpi.output.storage.spaces import as_stored
from frsg_mpi.physics.equation import Equation
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.record import stored_equation
from frsg_mpi.stochastic.ladder import COUNTS, levels_of
from frsg_mpi.stochastic.spaces import RandomSpace


class StoredRun:
    def __init__(
        self, directory: Path, time: float | None = None, equation: Equation | type[Equation] | None = None
    ) -> None:
        self.directory = directory = directory.parent if directory.suffix == ".xdmf" else directory
        paths = _paths_by_time(directory, time)
        self.times = sorted(paths)
        self.snapshot = Snapshot(paths[_chosen_time(directory, self.times, time)])
        self.mesh = StoredMesh(directory / MESH)
        header = with_definitions(directory, self.snapshot.header)
        if header.mesh_fingerprint != self.mesh.fingerprint:
            raise InputError(
                f"{self.snapshot.path} belongs to another mesh than {MESH} beside it; keep a run's files together"
            )
        dimension = next(iter(self.mesh.view.counts)).dimension
        case, data = restore_case(directory, header.case)
        self.problem = Problem(case, dimension, equation or stored_equation(header.equation), data)
        if list(self.problem.equation.conserved) != header.equation["conserved"]:
            raise InputError(
                f"equation: the run's variables are {', '.join(header.equation['conserved'])}; "
                "pass the equation that made it"
            )
        self.problem = as_stored(self.problem, self.snapshot)
        self.has_local_rules = RULES in self.snapshot.file
        self._is_verified = False

    @property
    def cells(self) -> list[Cells]:
        return self.mesh.cells

    @cached_property
    def _levels(self) -> list[Array]:
        """For each shape (elements, inputs), in a run with local rules."""
        self._verify()
        return [levels_of(self.snapshot.read(f"{RULES}/{cells.shape.name}")) for cells in self.cells]

    @cached_property
    def _slot_ends(self) -> list[Array]:
        return [np.cumsum(COUNTS[levels].prod(axis=1)) for levels in self._levels]

    def space_over(self, elements: list[tuple[int, Array]]) -> RandomSpace:
        if not self.has_local_rules:
            return self.problem.space
        widest = [self._levels[shape][rows].max(axis=0) for shape, rows in elements]
        return self.problem.ladder.space(np.max([self.problem.least_for_answers, *widest], axis=0))

    @cached_property
    def locate(self) -> Locator:
        return Locator(self.cells)

    def _verify(self) -> None:
        if not self._is_verified:
            self.snapshot.verify()
            self._is_verified = True

    def patches(self, shape: int, elements: Array, clock: Clock) -> Iterator[Patch]:
        self._verify()
        cells = self.cells[shape]
        element = reference_element(cells.shape, self.problem.case.scheme.degree)
        order = np.argsort(elements, kind="stable")
        for places, space, rows in self._groups(
            shape, elements[order], len(self.problem.equation.conserved) * element.size
        ):
            moments, notes = (self._by_piece(group, cells, rows, space) for group in ("moments", "notes"))
            setting, places = Setting(self.problem, space, clock), order[places]
            further = (self._further(group, cells, rows, space) for group in PATCH_GROUPS)
            yield Patch(setting, element, cells[elements[places]], moments, notes, places, *further)

    def _further(self, group: str, cells: Cells, rows: Array, space: RandomSpace) -> Array | None:
        return self._by_piece(group, cells, rows, space) if group in self.snapshot.file else None

    def _by_piece(self, group: str, cells: Cells, rows: Array, space: RandomSpace) -> Array:
        """With local rules a row of the file is one piece of one element."""
        values = self.snapshot.rows(f"{group}/{cells.shape.name}", rows)
        return values.reshape(-1, space.pieces, *values.shape[2:])

    def _groups(self, shape: int, elements: Array, values_each: int) -> Iterator[tuple[Array, RandomSpace, Array]]:
        """Positions among the elements, the space that those share, and their rows in the file."""
        if not self.has_local_rules:
            for batch in batches(len(elements), len(self.problem.space.weights) * values_each):
                yield np.arange(batch.start, batch.stop), self.problem.space, elements[batch]
            return
        for places, space in by_rule(self.problem.ladder, self._levels[shape][elements], values_each):
            ends = self._slot_ends[shape][elements[places]]
            yield places, space, (ends[:, None] + np.arange(-space.pieces, 0)).ravel()

    def ask(
        self, places: Places, question: Callable[[Ensemble], Array], seen_as: Callable[[Patch], Patch] | None = None
    ) -> Array:
        """The answers (..., points), and NaN for points outside the mesh. `seen_as` changes each patch first."""
        layout = question(Ensemble.empty(self.problem)).shape[:-1]
        answers = np.full((*layout, len(places.rows)), np.nan)
        for patch, elements, points in self._patches_at(places, seen_as):
            answers[..., points] = question(patch.at(elements, places.reference[points]))
        return answers

    def _patches_at(
        self, places: Places, seen_as: Callable[[Patch], Patch] | None = None
    ) -> Iterator[tuple[Patch, Array, Array]]:
        """A patch, some of its elements, and the place in each. An element is read once for all its places."""
        for shape in range(len(self.cells)):
            inside = np.flatnonzero(places.groups == shape)
            inside = inside[np.argsort(places.rows[inside], kind="stable")]
            rows, firsts, counts = np.unique(places.rows[inside], return_index=True, return_counts=True)
            patches = self.patches(shape, rows, self.snapshot.clock)
            for patch in map(seen_as, patches) if seen_as else patches:
                elements = np.repeat(np.arange(len(patch.places)), counts[patch.places])
                points = inside[runs(firsts[patch.places], counts[patch.places])]
                values_each = len(patch.setting.space.weights) * patch.moments.shape[2] * patch.element.size
                for batch in batches(len(points), values_each):
                    yield patch, elements[batch], points[batch]

    def mean_moved_points(self, places: Places) -> Array:
        """(points, dimension): where `mesh.move` takes these points of the mesh, on average."""
        points = np.full(places.reference.shape, np.nan)
        for patch, elements, chosen in self._patches_at(places):
            assert patch.moved is not None
            nodes = np.tensordot(patch.setting.space.piece_weights, patch.moved[elements], (0, 1))
            points[chosen] = replace(patch.cells, coordinates=nodes).at_own(places.reference[chosen])
        return points

    def walk_along(self, boundary: str) -> Walk:
        sides = self.mesh.boundaries.find([str(boundary)])
        if not len(sides):
            raise InputError(f"the boundary '{boundary}' has no edges; choose another")
        return walk_along(self.cells, sides, self.problem.side_points)

    @cached_property
    def quantities(self) -> Quantities:
        return Quantities(self.problem)

    def _measurement(self, monitor: str) -> Measurement:
        monitors = self.problem.case.monitor
        return Measurement(
            self,
            monitor,
            probe=lambda name: self.locate(np.array([monitors[name].point])),
            sides=lambda name: self.mesh.boundaries.find(monitors[name].boundaries or ()),
            conditions=lambda name: self.mesh.boundaries.sides.get(name, np.arange(0)),
        )

    def column(self, monitor: str, column: str) -> Quantity:
        monitor = choose("monitor", str(monitor), self.problem.case.monitor)
        with located(f"monitor.{monitor}"):
            column = choose("column", str(column), columns(self.problem, self.problem.case.monitor[monitor]))
        return self.quantity(f"{monitor}.{column}")

    def finite_quantities(self) -> dict[str, Quantity]:
        """All that are defined for every value of the inputs."""
        found = {}
        for name in self.quantities.names:
            with suppress(InputError):
                found[name] = self.quantity(name)
        return found

    def quantity(self, name: str) -> Quantity:
        name, clock = self.quantities.name(name), self.snapshot.clock
        pairs = self.quantities.columns_in(name)
        measurements = {monitor: self._measurement(monitor) for monitor, _ in pairs}
        elements = [own for measurement in measurements.values() for own in measurement.elements]
        space = self.space_over(elements)
        values = {monitor: own.from_sums(own.sums(clock, space), space) for monitor, own in measurements.items()}
        for monitor, own in measurements.items():
            values[monitor] |= averaged_columns(clock, monitor, own.columns)
        samples = self.quantities.samples(name, lambda monitor, column: values[monitor][column], space.flat_values)
        if name in self.quantities.formulas:
            is_event = (
                bool(re.search("[<>]", str(self.problem.case.quantities[name]))) and np.isin(samples, (0, 1)).all()
            )
            return Quantity(name, self.problem.uncertainty, space, samples, 0.0, is_event=bool(is_event))
        ((monitor, column),) = pairs
        noise, is_positive = measurements[monitor].noise(clock)[column], measurements[monitor].is_positive(column)
        return Quantity(name, self.problem.uncertainty, space, samples, noise, is_positive)


def _paths_by_time(directory: Path, time: float | None) -> dict[float, Path]:
    entries, damaged = survey(directory) if directory.is_dir() else ([], [])
    if not entries and is_sweep(directory):
        raise InputError(f"{directory} holds a sweep; give the folder of one of its values, or plot it with --quantity")
    if not entries and not damaged and batch_folders(directory):
        raise InputError(
            f"{directory} has no snapshots until its first round of nodes is solved; finish it with --resume"
        )
    if not entries and not damaged and (directory / TARGET).is_dir():
        raise InputError(f"{directory} holds only the run of verify --target; give {directory / TARGET}")
    if not entries and not damaged:
        raise InputError(f"{directory} holds no snapshots; give the output directory of a run")
    # An earlier state must not pass for the last.
    newest_whole = max((entry.path.name for entry in entries if entry.is_in_series), default="")
    for path in damaged if time is None or not entries else ():
        if not entries or (path.name.startswith("snapshot") and path.name > newest_whole):
            raise DamagedFileError(path)
    return {entry.clock.time: entry.path for entry in entries}


def _chosen_time(directory: Path, times: list[float], time: float | None) -> float:
    if time is None:
        return times[-1]
    nearest = min(times, key=lambda stored: abs(stored - time))
    if not abs(nearest - time) <= 1e-6 * abs(nearest):
        listed = ", ".join(
            f"{stored:.7g}" for stored in sorted(sorted(times, key=lambda stored: abs(stored - time))[:12])
        )
        raise InputError(f"{directory} has no snapshot at time {time:g}; choose from: {listed}")
    return nearest
