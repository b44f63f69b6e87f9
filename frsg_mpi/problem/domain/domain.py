"""The case's mesh with its conditions and probes: put together on the root, then dealt to the ranks."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array, batches, format_point
from frsg_mpi.errors import InputError, located
from frsg_mpi.mesh.boundaries import NamedSides
from frsg_mpi.mesh.box import box, box_counts
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.cleaning import check_cells, clean
from frsg_mpi.mesh.elements.shapes import Shape
from frsg_mpi.mesh.formats.files import read_contents
from frsg_mpi.mesh.geometry import cells_of, side_geometry
from frsg_mpi.mesh.locate import Locator, Places
from frsg_mpi.mesh.partition import partition
from frsg_mpi.mesh.parts import Dealer, Part
from frsg_mpi.mesh.refinement.levels import refine
from frsg_mpi.mesh.refinement.size import refuse_too_many
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.domain.conditions import assign_conditions
from frsg_mpi.problem.domain.dykes import find_dykes
from frsg_mpi.problem.domain.motion import find_rim
from frsg_mpi.problem.domain.region import find_region
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.rim import Rim


def read_topology(case: Case, folder: Path) -> Topology:
    settings, levels = case.mesh, case.mesh.refine
    if levels is None:
        return _given_topology(case, folder)
    if settings.box:
        with located("mesh.refine"):
            given = sum(box_counts(settings.box.cells, settings.box.shape).values())
            refuse_too_many(given * 2 ** (len(settings.box.cells) * levels.uniform_levels))
    topology = _given_topology(case, folder)
    region = find_region(case, folder, topology)
    if not (levels.region_levels or levels.uniform_levels):
        return topology
    with located("mesh.refine"):
        topology = refine(topology, region, levels.uniform_levels)
        for cells in cells_of(topology.mesh):
            check_cells(cells)
    return topology


def _given_topology(case: Case, folder: Path) -> Topology:
    settings = case.mesh
    path = folder / Path(settings.file or "").expanduser() if not settings.box else None
    with located(f"mesh.file: {path}" if path else "mesh.box"):
        mesh = (
            box(settings.box.extents, settings.box.cells, settings.box.shape)
            if settings.box
            else clean(read_contents(path or folder))
        )
        for cells in cells_of(mesh):
            check_cells(cells)
        topology = Topology(mesh, walls=case.boundary, may_have_seams=not settings.box)
    with located("mesh.periodic"):
        for pair in settings.periodic:
            topology.join_periodic(*pair)
    return topology


@dataclass(frozen=True)
class Outline:
    """What every rank knows of the whole mesh."""

    counts: dict[Shape, int]
    order: int
    volume: float
    fingerprint: str
    probes: dict[str, Places]
    boundaries: NamedSides
    rim: Rim | None  # if boundaries move


class Domain:
    def __init__(self, problem: Problem, topology: Topology) -> None:
        self.topology, monitors = topology, problem.case.monitor
        self.cells = [cells.at_most(max(problem.case.scheme.degree, 1)) for cells in cells_of(topology.mesh)]
        with located("scheme.degree is below the order of the mesh, and with straighter sides"):
            for cells in self.cells if self.cells[0].order < topology.mesh.order else ():
                check_cells(cells)
        self.boundaries = assign_conditions(problem, topology)
        self._check_inlets(problem)
        named = NamedSides(self.boundaries | topology.groups, topology.mesh.aliases)
        self.monitored = {}
        if problem.has_axis:
            self._check_axis(problem)
        for name, item in monitors.items():
            with located(f"monitor.{name}.boundaries"):
                self.monitored[name] = named.find(item.boundaries) if item.boundaries else np.arange(0)
        self.dykes = find_dykes(problem, topology)
        self.has_dry_land = problem.has_dry_land
        self.inflows = {name: self._first_side(name, item.point) for name, item in problem.case.inflow.items()}
        probes = {name: self._place(f"monitor.{name}", item.point) for name, item in monitors.items() if item.point}
        self.outline = Outline(
            counts={cells.shape: len(cells) for cells in self.cells},
            order=self.cells[0].order,
            volume=float(sum(cells.volumes().sum() for cells in self.cells)),
            fingerprint=self._fingerprint(),
            probes=probes,
            boundaries=named,
            rim=find_rim(problem, topology, self.cells, named),
        )

    def _check_axis(self, problem: Problem) -> None:
        points = self.topology.mesh.points
        round_off = 1e-12 * np.ptp(points)
        for point in points[points[:, 1] < -round_off][:1]:
            raise InputError(
                f"equation.axisymmetric: y is the radius, and the mesh reaches {format_point(point)}; "
                "mesh only the half above the axis"
            )
        for name, sides in self.boundaries.items():
            if not problem.case.boundary[name].is_wall and len(sides):
                ends = self.topology.places(sides)
                for point in ends[ends[..., 1].max(axis=1) <= round_off].mean(axis=1)[:1]:
                    raise InputError(
                        f"boundary.{name}: its edge at {format_point(point)} lies on the axis, which nothing may "
                        'cross; add axis = { type = "wall", where = "y < 1e-9" }'
                    )

    def _check_inlets(self, problem: Problem) -> None:
        for name, given in problem.boundary_states.items():
            if "angle" in given.formulas and len(self.boundaries[name]):
                points, normals = side_geometry(self.cells, self.boundaries[name], np.zeros(1))
                direction = given(points[:, 0], 0.0, problem.space.values)[2:]
                inward = (
                    -np.einsum("dpnx,xd->xpn", direction, normals[:, 0]) / np.linalg.norm(normals, axis=2)[..., None]
                )
                for point in points[inward.min(axis=(1, 2)) < 1e-3, 0][:1]:
                    raise InputError(
                        f"{given.key}.angle: this direction does not enter the mesh at {format_point(point)}; "
                        "give it in degrees from the x axis, or leave it out for inflow along the normal"
                    )

    def _place(self, key: str, point: list[float]) -> Places:
        if len(point) != self.topology.mesh.dimension:
            raise InputError(f"{key}.point: give {self.topology.mesh.dimension} coordinate(s) on this mesh")
        place = Locator(self.cells)(np.clip([point], -1e150, 1e150))
        if place.groups[0] < 0:
            raise InputError(f"{key}.point: {format_point(np.array(point))} is outside the mesh; move it inside")
        return place

    def _first_side(self, inflow: str, point: list[float]) -> Array:
        """Of the element that an inflow pours into."""
        place = self._place(f"inflow.{inflow}", point)
        return SIDES * (sum(map(len, self.cells[: place.groups[0]])) + place.rows)

    def _fingerprint(self) -> str:
        """Of the cells to nine digits, of which sides meet, and of which have which condition."""
        largest = max(max(cells.coordinates.max(), -cells.coordinates.min()) for cells in self.cells)
        extent = float(f"{largest:.3g}")
        digest = hashlib.sha256(repr(extent).encode())
        for cells in self.cells:
            for batch in batches(len(cells), cells.coordinates[0].size):
                digest.update(np.rint(cells.coordinates[batch] * (1e9 / extent) + 0.123).astype("<i8", order="C").data)
            digest.update(b"|")
        for array in (self.topology.partners, *(sides for _, sides in sorted(self.boundaries.items()))):
            digest.update(np.ascontiguousarray(array, dtype="<i8").data)
            digest.update(b"|")
        return digest.hexdigest()


def distribute(
    domain: Domain | None, world: World, weights: Array | None = None, is_adaptive: bool = False
) -> tuple[Part, str]:
    """This rank's part, and the partitioner's name. Only the root has the domain, and the work of each element."""
    owners, partitioner = partition(domain.topology if domain else None, world, weights, work_moves=is_adaptive)
    return _dealt(domain, world, owners, is_adaptive), partitioner


def distribute_in_file_order(domain: Domain | None, world: World) -> Part:
    """For work that only reads and writes: each rank's elements are one stretch of every file."""
    size = domain.topology.mesh.size if domain else 1
    return _dealt(domain, world, np.arange(size) * world.size // size, is_adaptive=True)


def _dealt(domain: Domain | None, world: World, owners: Array, is_adaptive: bool) -> Part:
    if domain is None:
        return world.deal(None)
    named = domain.boundaries, domain.monitored
    water = domain.inflows, domain.dykes
    # The elements of a matching group lie far apart, so most groups would hold a shore, and few be wholly dry.
    groups_lattices = not (is_adaptive or domain.has_dry_land)
    return world.deal(Dealer(domain.cells, domain.topology.partners, owners, *named, groups_lattices, *water))
