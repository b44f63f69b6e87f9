"""What all plots share: the library, the size, and the caption."""

import warnings

from frsg_mpi.output.monitors.residual import Residual
from frsg_mpi.output.results.stored import StoredRun

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "Unable to import Axes3D")  # a system's older copy beside pip's; none is drawn
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

__all__ = ["Axes", "Figure", "Triangulation", "caption", "new_figure"]


def new_figure(width: float = 7.0, height: float = 5.5) -> Figure:
    return Figure((width, height), layout="constrained", dpi=150)


def caption(run: StoredRun) -> str:
    clock = run.snapshot.clock
    if not run.problem.case.time.steady:
        return f"t = {clock.time:g}"
    return f"After {clock.steps:,} steps, at a residual of {clock.of(Residual).relative:.0e}"
