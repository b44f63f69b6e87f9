"""`frsg-mpi plot`"""

from argparse import Namespace
from pathlib import Path

from frsg_mpi.cli.output import asked_statistics, output_file, warn_of_ringing
from frsg_mpi.drivers.studies.plots import SweepTable
from frsg_mpi.errors import InputError
from frsg_mpi.output.results.curves import plot_boundary, plot_quantity, plot_residual
from frsg_mpi.output.results.figures import Figure, save
from frsg_mpi.output.results.plot import plot, plot_error
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.directory import is_sweep

PICTURES = (".png", ".pdf", ".svg")


def main(options: Namespace) -> None:
    figure, default = (
        _of_sweep(options) if options.quantity is not None and is_sweep(options.directory) else _of_run(options)
    )
    with output_file(options, default, PICTURES) as path:
        save(figure, path, (options.output or default).suffix)


def _of_sweep(options: Namespace) -> tuple[Figure, Path]:
    table = SweepTable(options.directory)
    name = table.quantity(options.quantity)
    return table.plot(name), options.directory / f"{name}.png"


def _of_run(options: Namespace) -> tuple[Figure, Path]:
    run = StoredRun(options.directory, options.time)
    if (options.boundary is not None) + (options.quantity is not None) + options.residual + options.error > 1:
        raise InputError(
            "--boundary, --quantity, --residual and --error each make a plot of their own; give one of them"
        )
    is_history = options.residual or options.quantity is not None
    if is_history and (options.variable or options.window or asked_statistics(options, "")):
        raise InputError("--quantity and --residual take no --variable, --window or statistics; leave those out")
    if options.residual:
        return plot_residual(run), run.directory / "residual.png"
    if options.quantity is not None:
        name = run.quantities.name(options.quantity)
        return plot_quantity(run, name), run.directory / f"{name}.png"
    return _of_variable(run, options)


def _of_variable(run: StoredRun, options: Namespace) -> tuple[Figure, Path]:
    variable = run.problem.variable(options.variable or run.problem.variable_names[0])
    asked, window = asked_statistics(options, variable), options.window
    if window and not _is_window(window, run.problem.dimension):
        limits = " ".join(["left right", "bottom top"][: run.problem.dimension])
        raise InputError(f"--window: give {limits}, each pair rising")
    warn_of_ringing(run, asked)
    if options.error:
        return plot_error(run, variable, window), run.directory / f"{variable}_error.png"
    if options.boundary is not None:
        return plot_boundary(run, options.boundary, variable, asked, window), run.directory / f"{variable}_boundary.png"
    return plot(run, variable, asked, window), run.directory / f"{variable}{'_statistics' if asked else ''}.png"


def _is_window(limits: list[float], dimension: int) -> bool:
    pairs = zip(limits[::2], limits[1::2], strict=False)
    return len(limits) == 2 * dimension and all(0 < high - low < 1e300 for low, high in pairs)
