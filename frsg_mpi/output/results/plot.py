"""A picture of one variable's statistics over the whole mesh."""

from collections.abc import Sequence

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.output.answers.ensemble import Ensemble
from frsg_mpi.output.results.error_maps import read_error_maps
from frsg_mpi.output.results.export import view_fields, view_points
from frsg_mpi.output.results.figures import Axes, Figure, Triangulation, caption, new_figure
from frsg_mpi.output.results.labels import capitalised, title
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.view import View
from frsg_mpi.problem.config.schema import Statistic

NOISE = 1e-9  # of a variable's size: a smaller range is round-off, and gets one colour


def plot(run: StoredRun, name: str, asked: Sequence[Statistic], window: list[float] | None = None) -> Figure:
    """The statistics that are asked for, or else the mean and the deviation. `window` is the range of x, then of y."""
    points, fields = view_points(run), view_fields(run, asked, [name])
    labels = [label for statistic in asked for label in Ensemble.empty(run.problem).answer(statistic)]
    shown = {title(name, label): fields[label] for label in labels or (f"{name}_mean", f"{name}_std")}
    if not asked and not run.problem.space.inputs:
        shown = {capitalised(name): fields[f"{name}_mean"]}
    figure = new_figure()
    if run.problem.dimension == 2:
        noise = NOISE * (np.abs(fields[f"{name}_mean"]).max() + fields[f"{name}_std"].max() or 1)
        _maps(figure, triangulation(run.mesh.view, points), shown, window, noise)
    else:
        order = np.argsort(points[:, 0], kind="stable")
        x, curves = points[order, 0], {label: values[order] for label, values in shown.items()}
        if asked or len(curves) == 1:
            _curves(figure, x, curves)
        else:
            _band(figure, x, capitalised(name), *curves.values())
        figure.axes[-1].set(xlabel="x", xlim=window or x[[0, -1]])
    figure.suptitle(caption(run), fontsize="small")
    return figure


def plot_error(run: StoredRun, name: str, window: list[float] | None) -> Figure:
    """What `verify` found."""
    points, fields = read_error_maps(run)
    if f"{name}_mean_mesh_error" not in fields:
        raise InputError(f"--variable: {name} has no error of its own; choose another")
    kinds = {"mean": "mean", "std": "deviation"} if run.problem.space.inputs else {"mean": "value"}
    parts = {"mesh": "the mesh", "random": "random space"} if run.problem.space.inputs else {"mesh": "the mesh"}
    shown = {
        f"Error of the {word} from {source}": fields[f"{name}_{kind}_{part}_error"]
        for part, source in parts.items()
        for kind, word in kinds.items()
    }
    figure = new_figure()
    if run.problem.dimension == 2:
        _maps(figure, triangulation(run.mesh.view, points), shown, window, 1e-300)
    else:
        order = np.argsort(points[:, 0], kind="stable")
        _curves(figure, points[order, 0], {label: values[order] for label, values in shown.items()})
        figure.axes[-1].set(xlabel="x", xlim=window or points[order[[0, -1]], 0])
    figure.suptitle(f"{capitalised(name)}; {caption(run)}", fontsize="small")
    return figure


def _band(figure: Figure, x: Array, label: str, mean: Array, std: Array) -> None:
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    above.plot(x, mean, label="Mean")
    above.fill_between(x, mean - std, mean + std, alpha=0.3, linewidth=0, label="± one standard deviation")
    above.set(ylabel=label)
    above.legend()
    below.plot(x, std, color="C3")
    below.set(ylabel="Standard deviation")


def _curves(figure: Figure, x: Array, fields: dict[str, Array]) -> None:
    axes = figure.subplots()
    for label, values in fields.items():
        axes.plot(x, values, label=label)
    axes.legend()


def triangulation(view: View, points: Array) -> Triangulation:
    cells = [view.connectivity(shape, slice(0, count)) for shape, count in view.counts.items()]
    fans = [corners[:, [0, second, second + 1]] for corners in cells for second in range(1, corners.shape[1] - 1)]
    return Triangulation(points[:, 0], points[:, 1], np.vstack(fans))


def _maps(
    figure: Figure, mesh: Triangulation, fields: dict[str, Array], window: list[float] | None, noise: float
) -> None:
    left, right, bottom, top = window or (mesh.x.min(), mesh.x.max(), mesh.y.min(), mesh.y.max())
    seen = (mesh.x >= left) & (mesh.x <= right) & (mesh.y >= bottom) & (mesh.y <= top)
    if not seen.any():
        raise InputError("--window: no point of the mesh is inside; widen or move it")
    height = np.clip((top - bottom) / (right - left), 0.15, 2)
    columns = 1 if len(fields) == 1 or (len(fields) == 2 and height < 0.6) else 2
    rows, width = -(-len(fields) // columns), (8, 11)[columns - 1]
    figure.set_size_inches(width, rows * (min((width / columns - 1.5) * height, 6) + 0.7) + 0.3)
    for place, (label, values) in enumerate(fields.items()):
        axes = figure.add_subplot(rows, columns, place + 1)
        is_share = "Sobol" in label or label.startswith("Probability")
        limits = (0.0, 1.0) if is_share else _limits(values[seen], noise)
        _colours(axes, mesh, values, limits, "magma" if label.startswith(("Standard", "Error")) else "viridis")
        axes.set(title=label, xlabel="x", ylabel="y", xlim=(left, right), ylim=(bottom, top))


def _limits(values: Array, noise: float) -> tuple[float, float]:
    """Without the extreme thousandths: a corner of one element is no scale."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.0005, 0.9995]) if len(finite) else (0.0, 0.0)
    if high - low <= noise:
        low, high = finite.min(initial=low), finite.max(initial=high)
    return (low, high) if high - low > noise else (low, low + 1e6 * noise)


def _colours(axes: Axes, mesh: Triangulation, values: Array, limits: tuple[float, float], colours: str) -> None:
    """Shaded smoothly: a contour line that falls on a uniform region's value would trace its round-off."""
    low, high = limits
    shaded = axes.tripcolor(mesh, values, shading="gouraud", cmap=colours, vmin=low, vmax=high, rasterized=True)
    axes.figure.colorbar(shaded, cax=axes.inset_axes([1.02, 0, 0.025, 1]), format="%.4g")
    axes.set_aspect("equal")
