"""GeoTIFF, NetCDF and the other rasters of GDAL. Only the window under the mesh is read."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, choose, located
from frsg_mpi.problem.tables.footprint import Footprint
from frsg_mpi.problem.tables.grid import Grid, check_cell_count, raster_grid
from frsg_mpi.problem.tables.libraries import gis_library
from frsg_mpi.problem.tables.netcdf import read_axes
from frsg_mpi.problem.tables.sheet import Column
from frsg_mpi.problem.tables.systems import refuse_degrees
from frsg_mpi.problem.tables.units import doubts_about_unit, metres_in

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

# Those that read local files and nothing else. Others would follow a file's links to servers.
DRIVERS = (
    "GTiff netCDF HFA AIG AAIGrid GSAG GSBG GS7BG SAGA RST PCRaster RRASTER BT ZMap HF2 GXF NWT_GRD "
    "USGSDEM DTED SRTMHGT SIGDEM BAG GPKG JP2OpenJPEG PNG GRIB Terragen Leveller ILWIS XYZ EHdr ENVI"
)
SETTINGS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # nor may a file beside the raster name a server
    "AAIGRID_DATATYPE": "Float64",
    "GDAL_NETCDF_BOTTOMUP": "NO",  # rows come as they are stored, like their axis
    "GDAL_CACHEMAX": 64 * 2**20,
}
MARGIN = 2  # cells around the mesh: one to interpolate, and one for a void's neighbours
DEEPEST_MOSAIC = 4


def read_raster(path: Path, band: Column | None, footprint: Footprint | None) -> Grid:
    """`band` is a band's name or number, or a NetCDF variable. Without a footprint, all of the raster is read."""
    rasterio = gis_library("rasterio")
    with rasterio.Env(**SETTINGS), warnings.catch_warnings(action="ignore"):
        try:
            with _open(path.resolve()) as raster:
                if raster.count:
                    return _read_band(path, raster, _band_number(raster, band), footprint)
                with _open_variable(raster, band) as variable:
                    if variable.count != 1:
                        raise InputError(f"{band} has {variable.count} layers or times; save the one that you need")
                    return _read_band(path, variable, 1, footprint)
        except rasterio.errors.RasterioError as error:
            detail = str(error.__cause__ or error).replace(str(path.resolve()), path.name)[:200]
            raise InputError(
                f"it is neither text nor a whole raster that GDAL reads ({detail.rstrip('.')}); "
                "copy it again, or export it as GeoTIFF or CSV"
            ) from None


def _open(path: Path, depth: int = 0) -> "DatasetReader":
    is_mosaic = path.suffix.lower() == ".vrt"
    for source in _mosaic_sources(path) if is_mosaic else ():
        with located(source):
            if depth == DEEPEST_MOSAIC or not source.exists():
                raise InputError("this part of the mosaic is no local raster; copy it here, and build the VRT again")
            with _open(source, depth + 1) as part:
                if part.driver == "netCDF":
                    raise InputError("a mosaic does not keep the axes of NetCDF; convert its parts to GeoTIFF")
    return gis_library("rasterio.io").DatasetReader(path, driver=["VRT"] if is_mosaic else DRIVERS.split())


def _mosaic_sources(path: Path) -> set[Path]:
    try:
        elements = list(ElementTree.parse(path).iter())
    except ElementTree.ParseError as error:
        raise InputError(f"this VRT is damaged ({error}); build it again") from None
    sources = set()
    for element in elements:
        attributes = {name.lower(): value for name, value in element.attrib.items()}
        if (
            attributes.get("subclass", "VRTSourcedRasterBand") != "VRTSourcedRasterBand"
            or "sourcefilename" in attributes
        ):
            raise InputError("only a VRT that is a plain mosaic can be read; convert it to GeoTIFF")
        if element.tag.lower().endswith("sourcefilename"):
            folder = path.parent if attributes.get("relativetovrt") == "1" else Path()
            sources.add(folder / (element.text or ""))
    return sources


def _open_variable(raster: "DatasetReader", variable: Column | None) -> "DatasetReader":
    names = [name.rpartition(":")[2] for name in raster.subdatasets]
    if not isinstance(variable, str):
        raise InputError(f"it holds the variables {', '.join(names) or '(none)'}; name one with column")
    source = f'{raster.driver.upper()}:"{raster.name}":{choose("variable", variable, names)}'
    return gis_library("rasterio.io").DatasetReader(source, driver=[raster.driver])


def _band_names(raster: "DatasetReader") -> list[str]:
    return [
        name or raster.tags(number).get("NETCDF_VARNAME", str(number))
        for number, name in enumerate(raster.descriptions, start=1)
    ]


def _band_number(raster: "DatasetReader", band: Column | None) -> int:
    names = _band_names(raster)
    if isinstance(band, str):
        band = choose("band", band, names)
        if names.count(band) == 1:
            return names.index(band) + 1
    elif band is None and sum(kind.name != "alpha" for kind in raster.colorinterp) == 1:
        return 1
    elif band is not None and 1 <= band <= raster.count:
        return band
    raise InputError(f"it has the band(s) {', '.join(names[:20])}; pick one with column, by its name or number from 1")


def _placement(path: Path, raster: "DatasetReader", number: int) -> tuple[Array, Array, bool, str]:
    """The corner and the steps along x and y, whether its rows run along y, and the unit that its axes name."""
    transform = raster.transform
    axes = read_axes(path, raster.tags(number)["NETCDF_VARNAME"]) if raster.driver == "netCDF" else []
    if len(axes) == 2:
        is_transposed = axes[1].is_y and not axes[0].is_y
        x, y = axes if is_transposed else axes[::-1]
        corner, steps = np.transpose([x.even_cells(), y.even_cells()])
        if metres_in(x.unit) == 1000 and raster.crs and raster.crs.linear_units == "metre":  # as in climate data
            return 1000 * corner, 1000 * steps, is_transposed, ""
        return corner, steps, is_transposed, x.unit
    if transform.is_identity or raster.driver == "netCDF":
        raise InputError("it does not say where it lies, or its cells are uneven; export it as a georeferenced GeoTIFF")
    if transform.b or transform.d:
        raise InputError("its rows do not run along x; resample it to a north-up raster, as gdalwarp does")
    return np.array([transform.c, transform.f]), np.array([transform.a, transform.e]), False, ""


def _cells(raster: "DatasetReader", number: int, window: Array) -> Array:
    """(columns, rows), with NaN for voids. GDAL itself heeds an alpha band only of 8 or 16 bits without sign."""
    part = tuple(map(tuple, window[::-1].tolist()))
    cells = raster.read(number, window=part, masked=True, out_dtype=float).filled(np.nan)
    for other, kind in enumerate(raster.colorinterp, start=1):
        if kind.name == "alpha" and other != number:
            cells[~(raster.read(other, window=part) > 0)] = np.nan
    return cells.T


def _read_band(path: Path, raster: "DatasetReader", number: int, footprint: Footprint | None) -> Grid:
    corner, steps, is_transposed, unit = _placement(path, raster, number)
    system = raster.crs.to_wkt() if raster.crs else "CRS84" if unit.startswith("degree") else ""
    window = np.array([[0, raster.width], [0, raster.height]])[:: -1 if is_transposed else 1]
    if footprint:
        refuse_degrees(system)
        window = _under_mesh(footprint, corner, steps, window)
    check_cell_count(int(np.diff(window).prod()), " under the mesh" if footprint else "")
    cells = _cells(raster, number, window[::-1]).T if is_transposed else _cells(raster, number, window)
    declares_voids = raster.nodatavals[number - 1] is not None
    scale, offset = raster.scales[number - 1], raster.offsets[number - 1]
    values = cells[:: int(np.sign(steps[0])), :: int(np.sign(steps[1]))]
    lowest = (corner[:, None] + steps[:, None] * window).min(axis=1)
    grid = raster_grid(values, lowest, np.abs(steps), declares_voids, scale, offset)
    grid.system = system
    grid.doubts += doubts_about_unit(raster.units[number - 1] or "")
    grid.doubts += doubts_about_unit(unit, of_axes=True) if footprint else ()
    part = f" of {raster.width:,} × {raster.height:,}" if values.size < raster.width * raster.height else ""
    grid.account = f"band {_band_names(raster)[number - 1]}{part}: {grid.account}"
    return grid


def _under_mesh(footprint: Footprint, corner: Array, steps: Array, whole: Array) -> Array:
    """(axes, 2): the first column and row, and those after the last."""
    ends = np.sort((footprint.extents - corner[:, None]) / steps[:, None])
    window = np.column_stack([np.floor(ends[:, 0]) - MARGIN, np.ceil(ends[:, 1]) + MARGIN]).clip(0, whole[:, 1:])
    if not (np.diff(window) > 0).all():
        raise footprint.refusal(np.sort(corner[:, None] + steps[:, None] * whole))
    return window.astype(int)
