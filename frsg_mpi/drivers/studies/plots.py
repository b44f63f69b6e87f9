"""Pictures of a sweep and of a mesh study."""

import csv
from pathlib import Path

import numpy as np

from frsg_mpi.drivers.studies.budget import Budget
from frsg_mpi.errors import InputError, choose
from frsg_mpi.output.results.figures import Axes, Figure, new_figure, save
from frsg_mpi.output.results.labels import capitalised, percentage
from frsg_mpi.output.storage.format import SWEEP
from frsg_mpi.output.storage.ownership import writing_own
from frsg_mpi.stochastic.between import BAND

MOST_PANELS = 6


class SweepTable:
    def __init__(self, directory: Path) -> None:
        try:
            with (directory / SWEEP).open(encoding="utf-8", newline="") as text:
                heading, *rows = csv.reader(text)
            table = np.array([[cell or "nan" for cell in row[:-1]] for row in rows], dtype=float)
            self.columns = dict(zip(heading[:-1], table[np.argsort(table[:, 0])].T, strict=True))
        except (OSError, ValueError, IndexError):
            raise InputError(f"{directory / SWEEP} is damaged; run the case with --resume to write it again") from None
        self.swept = heading[0]

    def quantity(self, spelling: str) -> str:
        names = [column.removesuffix("_mean") for column in self.columns if column.endswith("_mean")]
        return choose("quantity", spelling, names)

    def plot(self, name: str) -> Figure:
        figure, along = new_figure(6.5, 4), self.columns[self.swept]
        axes = figure.subplots()
        axes.plot(along, self.columns[f"{name}_mean"], "o-", label="Mean")
        if np.nanmax(self.columns[f"{name}_std"], initial=0.0):
            low, high = (self.columns[f"{name}_quantile_{probability:g}"] for probability in BAND)
            words = f"{percentage(BAND[0])} to {percentage(BAND[1])} quantile"
            axes.fill_between(along, low, high, alpha=0.3, linewidth=0, label=words)
            axes.legend()
        axes.set(xlabel=self.swept, ylabel=capitalised(name.rpartition(".")[2]))
        axes.grid(alpha=0.3)
        return figure


def plot_convergence(budget: Budget) -> Figure:
    """The fields' errors, and the means of the first quantities that change with the mesh."""
    ordered = dict.fromkeys([*budget.watched, *budget.run.quantities.formulas, *budget.quantities])
    names = [
        name for name in ordered if name in budget.quantities and budget.quantities[name]["mean"]["order"] is not None
    ]
    count = 1 + len(names := names[: MOST_PANELS - 1])
    columns = min(count, 3)
    figure = new_figure(4.2 * columns, 3.4 * -(-count // columns))
    first, *others = (figure.add_subplot(-(-count // columns), columns, number + 1) for number in range(count))
    _draw_changes(first, budget)
    for axes, name in zip(others, names, strict=True):
        entry = budget.quantities[name]["mean"]
        axes.plot(
            [1, 0.5, 0.25],
            entry["values"],
            "o-",
            label=f"Order {entry['order']:.1f}" if entry["monotone"] else "Not monotone",
        )
        if entry["asymptotic"]:
            axes.plot([0], [entry["extrapolated"]], "*", markersize=11, label="Extrapolated")
        axes.set(title=f"Mean of {name}", xlabel="Width of the elements, relative", xlim=(-0.05, 1.05))
        axes.legend()
    return figure


def _draw_changes(axes: Axes, budget: Budget) -> None:
    for name, changes in budget.changes.items():
        if (order := budget.fields[name]["mean"]["order"]) is not None:
            axes.loglog([1, 0.5], changes, "o-", label=f"{name}: order {order:.1f}")
    axes.set(
        title="Change of each mean field", xlabel="Width of the elements, relative", ylabel="Change on halving them"
    )
    axes.set_xticks([0.5, 1], ["0.5", "1"])
    axes.set_xticks([], minor=True)
    if axes.lines:
        axes.legend(fontsize="x-small")


def write_convergence(budget: Budget, path: Path) -> None:
    with writing_own(path) as partial:
        save(plot_convergence(budget), partial, path.suffix)
