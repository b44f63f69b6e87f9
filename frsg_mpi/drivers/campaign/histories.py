"""The monitors' histories of all nodes, at the same times. Batches may have taken different steps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array, as_list
from frsg_mpi.drivers.campaign.merging import by_batch
from frsg_mpi.drivers.campaign.realizations import Place
from frsg_mpi.output.monitors.measurements import columns
from frsg_mpi.output.monitors.recording import statistics_table
from frsg_mpi.output.storage.format import monitor_file, reading
from frsg_mpi.output.storage.history import csv_line
from frsg_mpi.output.storage.ownership import write_text
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.problem import Problem

MOST_VALUES = 2**24  # of one history; beyond, it keeps fewer rows


@dataclass(frozen=True)
class MergedHistory:
    columns: list[str]
    instants: Array  # (rows, the step and the time), of the first node
    samples: Array  # (columns, rows, nodes)
    error: Array  # (columns): the mean, of interpolating in time

    def write(self, path: Path, problem: Problem) -> None:
        table = statistics_table(problem.space, self.columns, self.samples)
        rows = as_list(np.column_stack([self.instants, *table.values()]))
        lines = [csv_line([int(step), *values]) for step, *values in rows]
        write_text(path, "".join([csv_line(["step", "time", *table]), *lines]))


def merged_histories(problem: Problem, places: list[Place], world: World) -> dict[str, MergedHistory]:
    """Collective: each rank reads some batches, and only the root gets the result. A steady run has one row."""
    merged = {name: _merged(problem, name, places, world) for name in problem.case.monitor}
    return {name: history for name, history in merged.items() if history}


def _merged(problem: Problem, monitor: str, places: list[Place], world: World) -> MergedHistory | None:
    sources, names = by_batch(places), columns(problem, problem.case.monitor[monitor])
    with world.together():
        own = [
            (_read(batch.folder / monitor_file(monitor)), *rest) for batch, *rest in sources[world.rank :: world.size]
        ]
    starts = [table[0, 1] for table, *_ in own]  # late, if the monitor was added on resuming
    start = world.maximum(np.array([max(starts, default=0.0)]))[0]
    is_steady = not problem.course.keeps_time
    instants = world.broadcast(
        _instants(own[0][0], start, len(names) * len(places), is_steady) if world.is_root else None
    )
    parts = []
    for table, positions, pieces in own:
        values = table[:, 2:].reshape(len(table), len(names), -1)[:, :, pieces]
        parts.append((positions, *_at_times(table[-1:, 1] if is_steady else instants[:, 1], table[:, 1], values)))
    samples, errors = (
        np.empty((len(instants), len(names), len(places) * world.is_root)),
        np.empty((len(names), len(places))),
    )
    for positions, values, error in (part for of_rank in world.gather(parts) for part in of_rank):
        samples[:, :, positions], errors[:, positions] = values, error
    return MergedHistory(names, instants, samples.swapaxes(0, 1), errors.mean(axis=1)) if world.is_root else None


def _instants(table: Array, start: float, values_each: int, is_steady: bool) -> Array:
    if is_steady:
        return table[-1:, :2]
    instants = table[table[:, 1] >= start, :2]
    stride = -(-len(instants) * values_each // MOST_VALUES)
    return instants[::-stride][::-1]


def _at_times(wanted: Array, times: Array, values: Array) -> tuple[Array, Array]:
    """By monotone cubics. With the mean distance of those from straight lines, which bounds their error."""
    above = np.searchsorted(times, wanted).clip(max=len(times) - 1)
    if np.array_equal(times[above], wanted) or len(times) < 2 or not np.isfinite(values).all():
        return values[above], np.zeros(values.shape[1:])
    from scipy.interpolate import PchipInterpolator, make_interp_spline

    with np.errstate(all="ignore"):  # it divides by slopes, which may vanish
        cubic = PchipInterpolator(times, values)(wanted.clip(times[0], times[-1]))
    error = np.abs(cubic - make_interp_spline(times, values, k=1)(wanted)).mean(axis=0)
    return np.where((times[above] == wanted)[:, None, None], values[above], cubic), error


def _read(path: Path) -> Array:
    with reading(path):
        heading, *lines = path.read_text(encoding="utf-8").splitlines()
        return np.loadtxt(lines, delimiter=",", ndmin=2) if lines else np.empty((0, heading.count(",") + 1))
