"""The files of `[data]`: which reader each takes, and whether they fit the mesh and one another."""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path

import numpy as np

from frsg_mpi.errors import InputError, located, simplified
from frsg_mpi.mesh.cleaning import elevated_cells
from frsg_mpi.mesh.formats.files import is_mesh_file, read_contents
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.problem.config.data import Data
from frsg_mpi.problem.config.schema import Case
from frsg_mpi.problem.tables.calendars import Calendar
from frsg_mpi.problem.tables.facets import Facets
from frsg_mpi.problem.tables.files import is_raster, read_table
from frsg_mpi.problem.tables.footprint import Footprint, reaching_the_mesh
from frsg_mpi.problem.tables.geojson import is_geojson, read_zones
from frsg_mpi.problem.tables.grid import Grid
from frsg_mpi.problem.tables.rasters import read_raster
from frsg_mpi.problem.tables.scattered import Scattered
from frsg_mpi.problem.tables.series import Series
from frsg_mpi.problem.tables.systems import common_system, doubts_about, refuse_degrees, system_beside
from frsg_mpi.problem.tables.table import Table, describe_range
from frsg_mpi.problem.tables.times import parse
from frsg_mpi.problem.tables.voids import SURE_MARKS, is_mark
from frsg_mpi.problem.tables.zones import Zones

KINDS: dict[str, type[Table]] = {kind.__name__.lower(): kind for kind in (Series, Grid, Scattered, Facets, Zones)}
ROOM_TO_MOVE = 0.25  # of the mesh's size, around it: the part of a raster that a moved mesh may reach


def footprint_of(case: Case, topology: Topology | None) -> Footprint | None:
    """None for a mesh on a line."""
    if case.mesh.box:
        extents = np.array(case.mesh.box.extents)
    else:
        assert topology
        used = topology.mesh.points[topology.side_nodes[topology.side_nodes[:, 0] >= 0]]
        extents = np.column_stack([used.min(axis=(0, 1)), used.max(axis=(0, 1))])
    if len(extents) == 1:
        return None
    if topology and len(topology.open_sides):
        edges = topology.places(topology.open_sides)[:, [0, -1]]
    else:
        corners = np.column_stack([extents[0, [0, 1, 1, 0]], extents[1, [0, 0, 1, 1]]])
        edges = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    room = ROOM_TO_MOVE * np.ptp(extents, axis=1).max() if case.mesh.move else 0.0
    return Footprint(extents + np.array([-room, room]), edges)


def read_tables(case: Case, folder: Path, footprint: Footprint | None) -> dict[str, Table]:
    tables = {}
    for name, item in case.data.items():
        path = folder / Path(item.file).expanduser()
        with located(f"data.{name}: {path}"):
            tables[name] = _read(path, item, footprint if _is_called_in_place(case, name) else None)
        _ = tables[name].digest  # once for all ranks
    _refuse_split_start(case, tables)
    return tables


def _refuse_split_start(case: Case, tables: Mapping[str, Table]) -> None:
    """The same start without a zone would be another moment in each file's own."""
    zoned = [name for name, table in tables.items() if table.lent_zone]
    for first, second in combinations(zoned, 2):
        zones = tables[first].lent_zone, tables[second].lent_zone
        if zones[0] != zones[1] and parse(case.data[first].start or "") == parse(case.data[second].start or ""):
            raise InputError(
                f"data.{first} is in {zones[0]} and data.{second} in {zones[1]}, so their start, "
                f"{case.data[first].start}, is two moments; give it its offset in both, as in +02:00"
            )


def shared_system(
    case: Case, folder: Path, tables: Mapping[str, Table], footprint: Footprint | None, others: Mapping[str, str]
) -> tuple[str, list[str]]:
    """The coordinate system of the tables, the mesh file and `others`, given by their keys; and doubts about it."""
    if footprint is None:
        return "", []
    rasters_first = sorted(tables, key=lambda name: not isinstance(tables[name], Grid))
    systems = {f"data.{name} ({case.data[name].file})": tables[name].system for name in rasters_first}
    if case.mesh.file:
        key = f"mesh.file ({case.mesh.file})"
        systems[key] = system_beside(folder / Path(case.mesh.file).expanduser())
        with located(key):
            refuse_degrees(systems[key])
    systems, centre = {**systems, **others}, footprint.extents.mean(axis=1)
    doubts = [f"{key} {doubt}" for key, system in systems.items() for doubt in doubts_about(system, centre)]
    return common_system(systems, centre), doubts


def doubts_about_tables(case: Case, tables: Mapping[str, Table]) -> Iterator[str]:
    for name, table in tables.items():
        yield from (f"data.{name} {doubt}" for doubt in table.doubts)
    starts = {name: table.start for name, table in tables.items() if table.start}
    if len(set(starts.values())) > 1 and not all(case.data[name].start for name in starts):
        listed = ", ".join(f"{start} for data.{name}" for name, start in starts.items())
        yield f"t = 0 is {listed}; give each the same start"


def _is_called_in_place(case: Case, name: str) -> bool:
    """Whether it is called as name(x, y) and in no other way. Only then are its coordinates the mesh's."""
    text = json.dumps(case.model_dump(exclude={"random", "data"}), default=str, ensure_ascii=False)
    text = re.sub(r"\\[nrt]", " ", text)  # as JSON writes line breaks
    calls = re.findall(r"(\w+)\s*\((\s*x\s*,\s*y\s*\))?", text)
    is_plain = [bool(arguments) for called, arguments in calls if simplified(called) == simplified(name)]
    return bool(is_plain) and all(is_plain)


def _read(path: Path, item: Data, footprint: Footprint | None) -> Table:
    table = _by_kind(path, item, footprint)
    if footprint is None:
        table.system = ""  # the case converts the coordinates itself
        return table
    refuse_degrees(table.system)
    return reaching_the_mesh(table, footprint) if isinstance(table, Grid) else table


def _by_kind(path: Path, item: Data, footprint: Footprint | None) -> Table:
    if is_mesh_file(path):
        item.allow_only("a mesh")
        return _elevations(path)
    if is_geojson(path):
        item.allow_only("GeoJSON", "column", "outside")
        return read_zones(path, item.column, item.outside, footprint)
    if is_raster(path):
        item.allow_only("a raster", "column")
        return read_raster(path, item.column, footprint)
    item.allow_only("a table of text", "columns", "decimal", "footer", "start", "dates", "zone")
    return read_table(path, item.columns, item.decimal, Calendar(item.start, item.dates, item.zone), item.footer)


def _elevations(path: Path) -> Facets:
    points, cells = elevated_cells(read_contents(path))
    if not points[:, 2].any():
        raise InputError("all its nodes have z = 0, so it holds no elevations; give the terrain's own file")
    values = np.where(is_mark(points[:, 2], *SURE_MARKS), np.nan, points[:, 2])
    table = Facets(np.ascontiguousarray(points[:, :2]), values, cells)
    table.system = system_beside(path)
    table.account = f"the z of {len(points):,} nodes, {describe_range(values)}"
    return table
