"""Arguments in, one message and an exit status out. Imports nothing heavy until a command needs it."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from frsg_mpi.drivers.march.stopping import SIGNALS, catching_signals
from frsg_mpi.errors import InputError, RunEndedError, StoppedError
from frsg_mpi.parallel import launch
from frsg_mpi.version import VERSION

STATUSES = "Exit status: 0 finished, 2 bad input, 1 failed, 75 stopped early with a checkpoint."


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _case_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, help="a TOML case file")
    parser.add_argument(
        "--set",
        dest="settings",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, as in time.end=0.5",
    )
    parser.add_argument("--preset", help="apply the case's [preset.NAME] table")


def _run_arguments(parser: argparse.ArgumentParser) -> None:
    _case_arguments(parser)
    parser.add_argument("--output", metavar="DIR", help="default: ./<case name>.out")
    parser.add_argument(
        "--resume", action="store_true", help="continue from the newest whole snapshot, or start if there is none"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")
    parser.add_argument(
        "--wall-time", metavar="H:MM:SS", help="stop with a checkpoint before this much time has passed"
    )
    parser.add_argument("--groups", type=int, metavar="N", help="how many groups of ranks solve whole realizations")
    parser.add_argument("--quiet", action="store_true", help="print only errors")


def _verify_arguments(parser: argparse.ArgumentParser) -> None:
    _run_arguments(parser)
    parser.add_argument(
        "--meshes",
        type=int,
        choices=(1, 2, 3),
        default=1,
        help="with 3, the observed order and the extrapolated values",
    )
    parser.add_argument(
        "--target",
        type=float,
        metavar="SHARE",
        help="refine until the whole error is below this share of the deviation",
    )


def _check_arguments(parser: argparse.ArgumentParser) -> None:
    _case_arguments(parser)
    parser.add_argument("--ranks", type=int, default=1, help="say how this many ranks would be used, and their memory")


def _example_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?")


def _result_arguments(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument("directory", type=Path, help="the output directory of a run")
    parser.add_argument("--time", type=float, help="default: the last")
    parser.add_argument("--variable", help="default: the first, such as density")
    parser.add_argument("--output", type=Path, metavar="FILE", help=f"default: {output} in the directory")
    parser.add_argument("--quantile", type=float, action="append", default=[], metavar="PROBABILITY")
    parser.add_argument("--exceedance", type=float, action="append", default=[], metavar="LEVEL")
    parser.add_argument("--sobol", action="store_true", help="first-order and total indices")
    parser.add_argument("--boundary", metavar="NAME", help="along this boundary, with a band of quantiles")
    parser.add_argument("--realization", action="append", default=[], metavar="NAME=VALUE[,...]")


def _plot_arguments(parser: argparse.ArgumentParser) -> None:
    _result_arguments(parser, "<variable>.png")
    parser.add_argument("--window", type=float, nargs="+", metavar="LIMIT", help="left right [bottom top]")
    parser.add_argument("--quantity", metavar="NAME", help="as c.lift: its history and distribution, or its sweep")
    parser.add_argument("--error", action="store_true", help="where the error is, after verify")
    parser.add_argument("--residual", action="store_true", help="the history of a steady run's residual")


def _export_arguments(parser: argparse.ArgumentParser) -> None:
    _result_arguments(parser, "export.vtu, line.csv, boundary.csv or map.tif")
    parser.add_argument(
        "--line", type=float, nargs="+", metavar="END", help="x0 y0 x1 y1, or x0 x1 in 1D: write CSV along it"
    )
    parser.add_argument("--points", type=int, default=201, help="on the line (default: 201)")
    parser.add_argument("--cell", type=float, metavar="WIDTH", help="write a GeoTIFF with cells of this width")


COMMANDS = {
    "run": (_run_arguments, "solve a case; the word run may be left out"),
    "verify": (_verify_arguments, "measure the error from the mesh and from random space, by companion runs"),
    "example": (_example_arguments, "list the built-in cases, or write one here"),
    "check": (_check_arguments, "validate a case; print its mesh, boundaries, unknowns, memory and expected steps"),
    "plot": (
        _plot_arguments,
        "draw statistics over the mesh or along a boundary, a monitored quantity, or the residual",
    ),
    "export": (_export_arguments, "write statistics for ParaView, as a GeoTIFF, or along a line or a boundary as CSV"),
    "info": (lambda _: None, "report the MPI, partitioner, HDF5 mode, vector width and cache in use"),
}


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="frsg-mpi", description="Conservation laws with uncertain inputs.", epilog=STATUSES, allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(dest="command", metavar="CASE.toml | COMMAND", required=True)
    for name, (add_arguments, text) in COMMANDS.items():
        add_arguments(commands.add_parser(name, help=text, description=text, allow_abbrev=False))
    is_implied = arguments and arguments[0] not in (*COMMANDS, "-h", "--help", "--version")
    return parser.parse_args(["run", *arguments] if is_implied else arguments)


def main(arguments: Sequence[str] | None = None) -> int:
    launch.use_one_thread()
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        if options.command not in ("run", "verify"):
            import_module(f"frsg_mpi.cli.{options.command}").main(options)
            print(end="", flush=True)
            return 0
        for number in SIGNALS if arguments is None else ():
            signal.signal(number, signal.SIG_IGN)  # after the run, a late signal must not change the status
        with catching_signals():  # from before the libraries load
            import_module(f"frsg_mpi.cli.{options.command}").main(options)
    except RunEndedError as error:
        return _report(f"{'stopped' if isinstance(error, StoppedError) else 'error'}: {error}", error.status)
    except MemoryError:
        return _report("error: out of memory; use more machines, or a smaller case", 1)
    except BrokenPipeError:  # as under head. Python would try the pipe again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return _report("interrupted", 130)
    return 0


def _report(message: str, status: int) -> int:
    """Every rank has the same error. A launcher ends all when the first exits, so they wait for the root's words."""
    if launch.launched_rank() == 0:
        with suppress(OSError):
            print(message, file=sys.stderr, flush=True)
    import_module("frsg_mpi.parallel.failure").wait_for_the_root()
    return status
