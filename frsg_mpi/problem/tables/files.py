"""From a file to a table, or to a column of measurements."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from frsg_mpi.errors import InputError
from frsg_mpi.problem.tables import esri
from frsg_mpi.problem.tables.calendars import Calendar
from frsg_mpi.problem.tables.columns import Measurements, as_measurements, as_table
from frsg_mpi.problem.tables.sheet import Column, Sheet
from frsg_mpi.problem.tables.systems import system_beside
from frsg_mpi.problem.tables.table import Table
from frsg_mpi.text import decode

LARGEST_GRID_FILE = 1_500_000_000
LARGEST_SHEET_FILE = 300_000_000
RASTER_SUFFIXES = (".tif", ".tiff", ".nc", ".img", ".flt", ".bil", ".sdat", ".hgt", ".gpkg", ".jp2", ".vrt", ".rst")
DECLARED_BESIDE = re.compile(rb"<(Scale|Offset|UnitType)>")  # in GDAL's .aux.xml
BINARY = re.compile(r"\x00[^\x00]")  # zero bytes at the end are only padding
ZIP = "PK\x03"  # how a workbook starts too
OTHER_FILES = {
    (".xls", ".xlsx", ".ods"): "a workbook; save its sheet as CSV",
    (".zip", ".gz", ".xz", ".7z"): "an archive; unpack it",
    (".shp", ".dbf", ".shx", ".kmz"): "a layer of a GIS; export it as GeoJSON",
    (".las", ".laz"): "a point cloud; make a GeoTIFF of it",
}


def read_table(
    path: Path,
    columns: Sequence[Column] | None = None,
    decimal: str | None = None,
    calendar: Calendar | None = None,
    footer: int | None = None,
) -> Table:
    """Of a text file."""
    text = read_text(path)
    if not esri.is_grid(text):
        sheet = Sheet(text, decimal, footer, columns or (), may_be_one_column=False)
        table = as_table(sheet, columns, calendar or Calendar())
    elif columns or footer:
        raise InputError(f"an ASCII grid takes no {'columns' if columns else 'footer'}; remove that key")
    else:
        table = esri.read_grid(text)
    if table.arguments == 2:
        table.system = system_beside(path)
    return table


def read_column(
    path: Path, column: Column | None = None, decimal: str | None = None, footer: int | None = None
) -> Measurements:
    wanted = [] if column is None else [column]
    return as_measurements(Sheet(read_text(path), decimal, footer, wanted, may_be_one_column=True), column)


def is_raster(path: Path) -> bool:
    """Whether it is a file for GDAL."""
    if path.is_dir():
        return (path / "hdr.adf").exists()  # ArcInfo's grid is a folder
    head = read_head(path)
    with suppress(OSError):
        if DECLARED_BESIDE.search(Path(f"{path}.aux.xml").read_bytes()):
            return True
    if _other_kind(path) or esri.is_grid(head):
        return False
    is_binary = bool(BINARY.search(head))
    return path.suffix.lower() in RASTER_SUFFIXES or is_binary or head.lstrip().startswith("DSAA")  # Surfer's


def read_head(path: Path) -> str:
    head = _read_bytes(path, 4 * esri.HEAD)
    return ZIP if head.startswith(ZIP.encode()) else decode(head)  # which might take an archive for UTF-16


def read_text(path: Path) -> str:
    head = read_head(path)
    if BINARY.search(head) or head == ZIP:
        raise InputError(f"it is not text, but {_other_kind(path) or 'of an unknown kind; export it as CSV'}")
    if is_grid := esri.is_grid(head):
        esri.cell_counts(head)
    if (size := path.stat().st_size) > (limit := LARGEST_GRID_FILE if is_grid else LARGEST_SHEET_FILE):
        raise InputError(
            f"it has {size / 1e6:,.0f} MB, and {limit / 1e6:,.0f} MB is the limit; "
            "thin it out, or save terrain as a GeoTIFF"
        )
    return decode(_read_bytes(path))


def _read_bytes(path: Path, count: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); give its path from the case file's folder") from None


def _other_kind(path: Path) -> str | None:
    return next((kind for suffixes, kind in OTHER_FILES.items() if path.suffix.lower() in suffixes), None)
