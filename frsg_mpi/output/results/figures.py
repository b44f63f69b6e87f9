"""What all plots share: the library, the size, and the caption."""

import warnings
from pathlib import Path

from frsg_mpi.output.monitors.residual import Residual
from frsg_mpi.output.results.stored import StoredRun

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "Unable to import Axes3D")  # a system's older copy beside pip's; none is drawn
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

__all__ = ["Axes", "Figure", "Triangulation", "caption", "new_figure", "save"]


def new_figure(width: float = 7.0, height: float = 5.5) -> Figure:
    return Figure((width, height), layout="constrained", dpi=150)


def caption(run: StoredRun) -> str:
    clock = run.snapshot.clock
    return run.problem.course.caption(clock.time, clock.of(Residual).relative)


def save(figure: Figure, path: Path, suffix: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # a box stands for the letter
        figure.savefig(path, format=suffix[1:].lower())
