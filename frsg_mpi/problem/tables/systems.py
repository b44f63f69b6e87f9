"""Coordinate systems, kept as the text in which a file names them. Only comparing two different texts needs GDAL."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import dist
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables.libraries import gis_library
from frsg_mpi.problem.tables.units import doubts_about_unit, metres_in
from frsg_mpi.text import decode

if TYPE_CHECKING:
    from rasterio.crs import CRS

SAME_PLACE = 0.01  # metres; two systems that agree so well differ only in name, or in their heights
MOST_STRETCH = 0.005  # national grids stay below it
MERCATOR = re.compile(r"(?i)(?<!transverse.)(?<!oblique.)mercator|EPSG:(3857|3395)$")
CODE = re.compile(r"(EPSG|ESRI):\d+")
GEOGRAPHIC = re.compile(r'(?i)^(COMP\w+\["[^"]*",\s*)?GEO[GD]C|^Projection\s+GEOGRAPHIC|CRS:?84$|EPSG:4326$')


def system_beside(path: Path) -> str:
    """From the .prj file of the same name; empty if there is none."""
    path = path.with_suffix("") if path.suffix.lower() in (".gz", ".xz") else path
    for suffix in (".prj", ".PRJ"):
        with suppress(OSError):
            return decode(path.with_suffix(suffix).read_bytes()).strip()
    return ""


def name_of(system: str) -> str:
    quoted = re.search(r'"([^"]*)"', system)
    return quoted[1] if quoted else " ".join(system.split()[:6])


def describe_extents(extents: Array) -> str:
    (left, right), (bottom, top) = extents
    return f"x from {left:.11g} to {right:.11g} and y from {bottom:.11g} to {top:.11g}"


def looks_like_degrees(extents: Array) -> bool:
    """`extents` is (axes, 2)."""
    return bool(abs(extents[0]).max() <= 360 and abs(extents[1]).max() <= 90)


def refuse_degrees(system: str) -> None:
    is_code = CODE.fullmatch(system)
    if GEOGRAPHIC.search(system) or (is_code and (parsed := parsed_system(system)) and parsed.is_geographic):
        raise in_degrees(f" ({name_of(system)})")


def in_degrees(evidence: str) -> InputError:
    return InputError(
        f"its coordinates are degrees of longitude and latitude{evidence}, and the solver needs metres; "
        "reproject it to the mesh's system, such as a UTM zone"
    )


def doubts_about(system: str, point: Array) -> Iterator[str]:
    """About its lengths at a point of the mesh."""
    parsed = None if not system or "UTM" in system.upper() else parsed_system(system)  # spares loading GDAL
    units = re.findall(r'(?i)(?:UNIT\["|Units\s+)([^"\n]*)', parsed.to_wkt() if parsed else system)
    for unit in list(filter(metres_in, units))[:1]:
        yield from (f"is in {name_of(system)}, and {doubt}" for doubt in doubts_about_unit(unit, of_axes=True))
    stretch = _stretch(parsed, point) if parsed else None
    if abs(stretch - 1) > MOST_STRETCH if stretch else MERCATOR.search(system):
        amount = f"{stretch:.3g} times at the mesh" if stretch else "away from the equator"
        yield f"is in {name_of(system)}, which stretches lengths {amount}; reproject it, as to a UTM zone"


def _stretch(system: "CRS", point: Array) -> float | None:
    """A length on the map over that on the ground, along the worse axis."""
    x, y = (point + np.array([[0, 0], [1, 0], [0, 1]])).T
    with gis_library("rasterio").Env(), suppress(Exception):  # GDAL's errors have no public class
        origin, *ends = np.transpose(gis_library("rasterio.warp").transform(system, "EPSG:4978", x, y, np.zeros(3)))
        ratios = [system.linear_units_factor[1] / dist(origin, end) for end in ends]  # from the Earth's centre
        return max(ratios, key=lambda ratio: abs(ratio - 1)) if np.isfinite(ratios).all() else None
    return None


def common_system(systems: Mapping[str, str], point: Array) -> str:
    """The one that all files have, given by their keys. A file that names none is taken to be in it."""
    named = [(key, system) for key, system in systems.items() if system]
    for key, system in named[1:]:
        if system != named[0][1] and _differ(named[0][1], system, point):
            raise InputError(
                f"{named[0][0]} is in the coordinate system {name_of(named[0][1])}, and {key} in {name_of(system)}; "
                "reproject one of them, so that both are in the mesh's"
            )
    return named[0][1] if named else ""


def parsed_system(system: str) -> "CRS | None":
    """None if GDAL is not installed, or does not understand it."""
    try:
        import rasterio
    except ImportError:
        return None
    with rasterio.Env(), suppress(ValueError, rasterio.errors.RasterioError):
        if CODE.fullmatch(system):
            return rasterio.CRS.from_string(system)
        if "[" in system:
            return rasterio.CRS.from_wkt(system)
        # ArcInfo's old form, with a key on each line, is read only from beside a grid.
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "cell.prj").write_text(system + "\n", encoding="utf-8")
            Path(folder, "cell.asc").write_text("ncols 1\nnrows 1\nxllcorner 1\nyllcorner 1\ncellsize 2\n0\n")
            with rasterio.open(Path(folder, "cell.asc"), driver="AAIGrid") as grid:
                return grid.crs or None
    return None


def _differ(first: str, second: str, point: Array) -> bool:
    """By where they put a point of the mesh, since one system has many spellings."""
    source, target = parsed_system(first), parsed_system(second)
    if source is None or target is None:
        return _spelling(first) != _spelling(second) and first.startswith("EPSG") == second.startswith("EPSG")
    if source == target:
        return False
    with gis_library("rasterio").Env(), suppress(Exception):  # GDAL's errors have no public class
        (x,), (y,) = gis_library("rasterio.warp").transform(source, target, [point[0]], [point[1]])
        return not dist((x, y), point) < SAME_PLACE
    return True


def _spelling(system: str) -> str:
    """Such that ESRI's WGS_1984_UTM_Zone_32N is EPSG's WGS 84 / UTM zone 32N."""
    return re.sub(r"[\W_]|19(?=\d\d)", "", name_of(system).lower())
