"""Polygons and lines from GeoJSON."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, choose, located
from frsg_mpi.problem.tables.files import read_head, read_text
from frsg_mpi.problem.tables.footprint import Footprint
from frsg_mpi.problem.tables.libraries import gis_library
from frsg_mpi.problem.tables.sheet import Column
from frsg_mpi.problem.tables.systems import looks_like_degrees, refuse_degrees
from frsg_mpi.problem.tables.table import describe_range
from frsg_mpi.problem.tables.zones import Zones

if TYPE_CHECKING:
    from shapely import Geometry


class Shape(NamedTuple):
    """One polygon or line."""

    feature: int  # from 1
    geometry: "Geometry"
    properties: dict[str, Any]


def is_geojson(path: Path) -> bool:
    return path.suffix.lower() in (".geojson", ".json") or (path.is_file() and read_head(path).lstrip()[:1] == "{")


def read_zones(path: Path, column: Column | None, outside: float | None, footprint: Footprint | None) -> Zones:
    shapes, system = _read_shapes(path, "Polygon", footprint)
    values: Array
    if column is None:
        values, outside, label = np.ones(len(shapes)), outside or 0.0, ""
    else:
        name = choose("property", str(column), dict.fromkeys(key for shape in shapes for key in shape.properties))
        values, label = np.array([_value(shape, name) for shape in shapes]), f" with {name}"
    _, points, (rings, polygons) = gis_library("shapely").to_ragged_array([shape.geometry for shape in shapes])
    zones = Zones(points, rings, polygons, np.append(values, np.nan if outside is None else outside))
    zones.system = system
    zones.account = f"{len(shapes):,} polygon(s){label}, {describe_range(values)}"
    zones.account += "" if outside is None else f", and {outside:g} outside"
    zones.account += "; where they overlap, the later one counts" if np.ptp(values) else ""
    return zones


def read_lines(path: Path, footprint: Footprint | None = None) -> list[Array]:
    """Each is (points, 2). Only with a footprint can degrees be told in a file that does not name its system."""
    shapes, _ = _read_shapes(path, "LineString", footprint)
    return [gis_library("shapely").get_coordinates(shape.geometry) for shape in shapes]


def read_system(path: Path) -> str:
    return _system(_document(path))


def _document(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}); export it again as GeoJSON") from None
    if not isinstance(document, dict) or "type" not in document or document["type"] == "Topology":
        raise InputError("it is JSON, but not GeoJSON; export it as that")
    return document


def _system(document: dict[str, Any]) -> str:
    """Empty if it names none. The standard then means degrees, but people write local coordinates so too."""
    text = json.dumps(document.get("crs"))
    if spelled := re.search(r'"[A-Z_]+\[.*\]"', text):
        return spelled[0][1:-1].replace('\\"', '"')
    if code := re.search(r"(?i)(EPSG|ESRI)(?:[:/][\d.]*[:/]|\D+)(\d{4,6})", text):
        return f"{code[1].upper()}:{code[2]}"
    return "CRS84" if re.search("CRS:?84", text) else ""


def _read_shapes(path: Path, kind: str, footprint: Footprint | None) -> tuple[list[Shape], str]:
    document, shapes = _document(path), []
    features = document.get("features") if document["type"] == "FeatureCollection" else [document]
    for number, feature in enumerate(features if isinstance(features, list) else (), start=1):
        with located(f"feature {number}"):
            for part in _parts(feature, kind, footprint):
                properties = feature.get("properties")
                shapes.append(Shape(number, part, properties if isinstance(properties, dict) else {}))
    if not shapes:
        raise InputError(f"it holds no valid {kind}; export the layer that has them")
    system = _system(document)
    if footprint or kind == "LineString":
        refuse_degrees(system)
    if footprint:  # shapes that lie elsewhere would have no effect, and nothing would show that
        extents = gis_library("shapely").total_bounds([shape.geometry for shape in shapes]).reshape(2, 2).T
        # A town spans a hundredth of a degree, and that may well lie inside a mesh that starts at the origin.
        is_speck = np.ptp(extents, axis=1).max() < min(1, 1e-3 * np.ptp(footprint.extents, axis=1).max())
        if not footprint.overlaps(extents) or (is_speck and looks_like_degrees(extents)):
            raise footprint.refusal(extents, is_speck)
    return shapes, system


def _parts(feature: Any, kind: str, footprint: Footprint | None) -> Iterator["Geometry"]:
    shapely = gis_library("shapely")
    geometry = feature.get("geometry", feature) if isinstance(feature, dict) else feature
    if geometry is None:  # as a GIS leaves behind when a shape is deleted
        return
    try:
        with np.errstate(all="ignore"):
            whole = shapely.force_2d(gis_library("shapely.geometry").shape(geometry))
    except RecursionError:
        raise InputError("its lists are nested too deeply for a geometry; export it again as GeoJSON") from None
    except (OverflowError, shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"its geometry cannot be read ({error}); draw it again") from None
    for part in shapely.get_parts(shapely.get_parts(whole)):
        if part.is_empty:
            continue
        if part.geom_type != kind:
            raise InputError(f"it is a {part.geom_type}, where a {kind} is needed; convert it, or remove it")
        if not np.abs(shapely.get_coordinates(part)).max() < 1e100:
            raise InputError("a coordinate is too large, or no number; correct it")
        if part.is_valid:
            yield part
        elif not footprint or footprint.overlaps(np.reshape(part.bounds, (2, 2)).T):  # elsewhere it has no effect
            raise InputError(f"it is no valid {kind} ({shapely.is_valid_reason(part)}); mend it there")


def _value(shape: Shape, name: str) -> float:
    value = shape.properties.get(name)
    with suppress(TypeError, ValueError, OverflowError):
        if value is not None and np.isfinite(float(value)):
            return float(value)
    found = "missing" if value is None else repr(value)[:40]
    raise InputError(f"feature {shape.feature}: {name} is {found}; give it a number, with a decimal point")
