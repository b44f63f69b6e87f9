"""`frsg-mpi plot`"""

from argparse import Namespace

from frsg_mpi.cli.output import asked_statistics, output_file
from frsg_mpi.drivers.studies.plots import SweepTable
from frsg_mpi.errors import InputError
from frsg_mpi.output.results.curves import plot_boundary, plot_quantity, plot_residual
from frsg_mpi.output.results.plot import plot, plot_error
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.format import SWEEP

PICTURES = (".png", ".pdf", ".svg")


def main(options: Namespace) -> None:
    if options.quantity is not None and (options.directory / SWEEP).exists():
        table = SweepTable(options.directory)
        name = table.quantity(options.quantity)
        with output_file(options, options.directory / f"{name}.png", PICTURES) as path:
            table.plot(name, path)
        return
    run = StoredRun(options.directory, options.time)
    if (options.boundary is not None) + (options.quantity is not None) + options.residual + options.error > 1:
        raise InputError(
            "--boundary, --quantity, --residual and --error each make a plot of their own; give one of them"
        )
    is_history = options.residual or options.quantity is not None
    if is_history and (options.variable or options.window or asked_statistics(options, "")):
        raise InputError("--quantity and --residual take no --variable, --window or statistics; leave those out")
    if options.residual:
        with output_file(options, run.directory / "residual.png", PICTURES) as path:
            plot_residual(run, path)
    elif options.quantity is not None:
        name = run.quantities.name(options.quantity)
        with output_file(options, run.directory / f"{name}.png", PICTURES) as path:
            plot_quantity(run, name, path)
    else:
        _plot_variable(run, options)


def _plot_variable(run: StoredRun, options: Namespace) -> None:
    variable = run.problem.variable(options.variable or run.problem.variable_names[0])
    asked, window = asked_statistics(options, variable), options.window
    if window and not _is_window(window, run.problem.dimension):
        limits = " ".join(["left right", "bottom top"][: run.problem.dimension])
        raise InputError(f"--window: give {limits}, each pair rising")
    if options.error:
        with output_file(options, run.directory / f"{variable}_error.png", PICTURES) as path:
            plot_error(run, variable, path, window)
        return
    if options.boundary is not None:
        with output_file(options, run.directory / f"{variable}_boundary.png", PICTURES) as path:
            plot_boundary(run, options.boundary, variable, asked, path, window)
        return
    with output_file(options, run.directory / f"{variable}{'_statistics' if asked else ''}.png", PICTURES) as path:
        plot(run, variable, asked, path, window)


def _is_window(limits: list[float], dimension: int) -> bool:
    pairs = zip(limits[::2], limits[1::2], strict=False)
    return len(limits) == 2 * dimension and all(0 < high - low < 1e300 for low, high in pairs)
