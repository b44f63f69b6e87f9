"""`frsg-mpi export`"""

from argparse import Namespace

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.cli.output import asked_statistics, output_file, warn_of_ringing
from frsg_mpi.errors import InputError
from frsg_mpi.output.results.export import export_boundary, export_fields, export_line
from frsg_mpi.output.results.maps import export_map, raster_over
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.problem.config.schema import Statistic
from frsg_mpi.problem.tables.systems import name_of

MAP_SUFFIXES = (".tif", ".tiff")


def main(options: Namespace) -> None:
    run = StoredRun(options.directory, options.time)
    names = run.problem.variable_names
    asked = asked_statistics(options, options.variable or names[0])
    variables = [options.variable] if options.variable else names
    suffix = options.output.suffix.lower() if options.output else ""
    if [options.boundary, options.line, options.cell].count(None) < 2:
        raise InputError("--boundary, --line and --cell each say where; give one of them")
    warn_of_ringing(run, asked)
    if options.boundary is not None:
        with output_file(options, run.directory / "boundary.csv", (".csv",)) as path:
            export_boundary(run, path, options.boundary, variables, asked)
    elif options.line:
        points = _line_points(options, run.problem.dimension)
        with output_file(options, run.directory / "line.csv", (".csv",)) as path:
            export_line(run, path, points, variables, asked)
    elif options.cell is not None or suffix in MAP_SUFFIXES:
        _write_map(options, run, variables[0], asked)
    elif suffix == ".csv":
        raise InputError(f"--output {options.output}: CSV is for a cut; add --line or --boundary, or write a .vtu file")
    else:
        with output_file(options, run.directory / "export.vtu", (".vtu", *MAP_SUFFIXES)) as path:
            export_fields(run, path, variables, asked)


def _line_points(options: Namespace, dimension: int) -> Array:
    if len(options.line) != 2 * dimension or not np.max(np.abs(options.line)) < 1e150:
        raise InputError(f"--line: give {'x0 x1' if dimension == 1 else 'x0 y0 x1 y1'} on this mesh")
    if not 1 <= options.points <= 10**7:
        raise InputError("--points: give from 1 to ten million")
    return np.linspace(options.line[:dimension], options.line[dimension:], options.points)


def _write_map(options: Namespace, run: StoredRun, variable: str, asked: list[Statistic]) -> None:
    raster = raster_over(run, options.cell)
    with output_file(options, run.directory / "map.tif", MAP_SUFFIXES) as path:
        has_system = export_map(run, path, raster, variable, asked)
    written = options.output or run.directory / "map.tif"
    if (statistics := written.with_name(f"{written.name}.aux.xml")).exists():
        print(f"{statistics} is of an earlier map; remove it, or a GIS may show its range of values")
    place = (
        f"in {name_of(run.problem.data.system)}" if has_system else "with no coordinate system, as no input named one"
    )
    print(f"{raster.columns:,} × {raster.rows:,} cells of width {raster.cell:g}, {place}")
