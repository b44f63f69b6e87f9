"""Plots along a boundary, of a monitored quantity, and of a steady run's residual."""

import csv
from collections.abc import Sequence

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.boundaries import Walk
from frsg_mpi.output.results.export import band_of, tabulate
from frsg_mpi.output.results.figures import Axes, Figure, caption, new_figure
from frsg_mpi.output.results.labels import capitalised, in_words, percentage, title
from frsg_mpi.output.results.quantity import Quantity
from frsg_mpi.output.results.stored import StoredRun
from frsg_mpi.output.storage.format import RESIDUALS, monitor_file
from frsg_mpi.physics.equation import AXES
from frsg_mpi.problem.config.schema import Statistic
from frsg_mpi.stochastic.between import BAND


def plot_boundary(
    run: StoredRun, boundary: str, name: str, asked: Sequence[Statistic], window: list[float] | None
) -> Figure:
    """The mean inside a band of quantiles, the deviation below, and any other statistics that are asked for."""
    if run.problem.dimension == 1:
        raise InputError("--boundary: a boundary of a line is one point; plot the whole line, or use export")
    walk, asked = run.walk_along(boundary), band_of(run, name, asked)
    # At degree 1 the slope along an edge of a curved wall is a sawtooth, so each edge gives its mean.
    pooled = 2 if run.problem.case.scheme.degree == 1 else 1
    table = tabulate(run, walk.places, [name], asked)
    columns = {label: _as_curve(walk, values, pooled) for label, values in table.items()}
    axis = int(np.ptp(walk.points, axis=0).argmax())
    along, is_random = _as_curve(walk, walk.points[:, axis], pooled), bool(run.problem.space.inputs)
    shares = {label: values for label, values in columns.items() if "_sobol_" in label or "_exceedance_" in label}
    figure = new_figure(7, 4 + 1.5 * (is_random + bool(shares)))
    heights = [3, *[1] * (is_random + bool(shares))]
    top, *others = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    top.plot(along, columns[f"{name}_mean"], label="Mean", linewidth=1.2)
    _draw_band(top, along, name, columns, sorted(item.quantile for item in asked if item.quantile is not None))
    top.set(title=f"{capitalised(name)} along {boundary}".replace("$", r"\$"), ylabel=capitalised(name))
    if name.lower() == "cp":  # suction points up, as aerodynamicists draw it
        top.invert_yaxis()
    if is_random:
        top.legend()
        others[0].plot(along, columns[f"{name}_std"], color="C3", linewidth=1.2)
        others[0].set(ylabel="Standard\ndeviation")
    for label, values in shares.items():
        others[-1].plot(along, values, label=title(name, label), linewidth=1.2)
        others[-1].legend(fontsize="x-small")
    figure.axes[-1].set(xlabel=AXES[axis], xlim=window[2 * axis : 2 * axis + 2] if window else None)
    figure.suptitle(caption(run), fontsize="small")
    return figure


def _as_curve(walk: Walk, values: Array, pooled: int) -> Array:
    """The means of `pooled` points each, with a gap between stretches so that no line joins them."""
    gaps = np.flatnonzero(np.diff(walk.stretches[::pooled])) + 1
    return np.insert(values.reshape(-1, pooled).mean(axis=1), gaps, np.nan)


def _draw_band(axes: Axes, along: Array, name: str, columns: dict[str, Array], probabilities: list[float]) -> None:
    labels = [f"{name}_quantile_{probability:.12g}" for probability in probabilities]
    if len(labels) >= 2:
        words = f"{percentage(probabilities[0])} to {percentage(probabilities[-1])} quantile"
        axes.fill_between(along, columns[labels.pop(0)], columns[labels.pop()], alpha=0.3, linewidth=0, label=words)
    for label in [*labels, *(label for label in columns if "_realization" in label)]:
        axes.plot(along, columns[label], "--", linewidth=1, label=title(name, label))


def _history(run: StoredRun, file: str) -> dict[str, Array]:
    """The columns, up to this snapshot."""
    try:
        with (run.directory / file).open(encoding="utf-8", newline="") as text:
            heading, *rows = csv.reader(text)
        table = np.array([row for row in rows if len(row) == len(heading)], dtype=float).reshape(-1, len(heading))
    except (OSError, ValueError):
        raise InputError(f"{run.directory / file} is missing or damaged; restore it from a copy") from None
    return dict(zip(heading, table[table[:, 0] <= run.snapshot.clock.steps].T, strict=True))


def plot_quantity(run: StoredRun, name: str) -> Figure:
    """Its distribution at this snapshot, and for a monitor's column its history."""
    quantity, is_random = run.quantity(name), bool(run.problem.space.inputs)
    monitor, column = run.quantities.columns.get(name, ("", name))
    if not (monitor or is_random):
        raise InputError(f"--quantity: {name} is {quantity.mean():.6g}, with no history or distribution to draw")
    history = _history(run, monitor_file(monitor)) if monitor else {"time": np.empty(0)}
    has_history = len(history["time"]) > 1 or not is_random  # steady batches leave one row
    figure = new_figure(10 if is_random and has_history else 6.5, 4)
    panels = figure.subplots(1, has_history + is_random, squeeze=False)[0]
    if has_history:
        _draw_history(panels[0], history, column, is_random)
        panels[0].set(xlabel=run.problem.course.axis_label)
    if is_random:
        _draw_distribution(panels[-1], quantity, column)
    figure.suptitle(caption(run), fontsize="small")
    return figure


def _draw_history(axes: Axes, history: dict[str, Array], column: str, is_random: bool) -> None:
    missing = np.full_like(history["time"], np.nan)
    time, mean, std = history["time"], history.get(f"{column}_mean", missing), history.get(f"{column}_std", missing)
    axes.plot(time, mean, label="Mean")
    axes.set(title=f"History of the {in_words(column)}", ylabel=capitalised(column))
    if is_random:
        low, high = (history.get(f"{column}_quantile_{probability:g}") for probability in BAND)
        if low is None or high is None:  # formats 1 and 2
            axes.fill_between(time, mean - std, mean + std, alpha=0.3, linewidth=0, label="± one standard deviation")
        else:
            words = f"{percentage(BAND[0])} to {percentage(BAND[1])} quantile"
            axes.fill_between(time, low, high, alpha=0.3, linewidth=0, label=words)
        axes.legend()


def _draw_distribution(axes: Axes, quantity: Quantity, column: str) -> None:
    values, (low, high) = quantity.values, np.quantile(quantity.values, [0.0002, 0.9998])
    room = max(1e-9 * abs(high) - (high - low), 0.0)
    bins = int(np.clip(np.sqrt(len(values)), 5, 60))
    axes.hist(values, bins, range=(low - room, high + room), density=True, alpha=0.5)
    axes.axvline(
        quantity.mean(), color="C0", ymax=0.8, label=f"Mean {quantity.mean():.4g}, deviation {quantity.std():.3g}"
    )
    low, high = quantity.quantile(0.05), quantity.quantile(0.95)
    axes.axvline(low, ymax=0.8, color="0.3", linestyle="--", label=f"5% and 95% quantile: {low:.4g}, {high:.4g}")
    axes.axvline(high, ymax=0.8, color="0.3", linestyle="--")
    axes.set(title=f"Distribution of the {in_words(column)}", ymargin=0.3)
    axes.set(xlabel=capitalised(column), ylabel="Probability density")
    axes.legend(loc="upper center", framealpha=1)


def plot_residual(run: StoredRun) -> Figure:
    if RESIDUALS not in run.problem.course.histories:
        raise InputError("--residual: only a steady run has one; plot a monitor's history with --quantity")
    history, figure = _history(run, RESIDUALS), new_figure(6.5, 4)
    axes = figure.subplots()
    axes.semilogy(history["step"], np.maximum(history["relative_residual"], 1e-17))
    axes.set(title="History of the residual", xlabel="Steps", ylabel="Residual over its largest value")
    axes.grid(alpha=0.3)
    return figure
