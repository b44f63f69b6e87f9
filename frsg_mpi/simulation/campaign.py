"""A run whose nodes are solved in batches: a sparse grid, or more samples than the memory holds."""

import json
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np

from frsg_mpi.adaptive import sparse
from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, RunError, StoppedError
from frsg_mpi.mesh.parts import Part
from frsg_mpi.simulation.archive import Archive
from frsg_mpi.simulation.balance import expected_balance, report_balance
from frsg_mpi.simulation.batches import Batches
from frsg_mpi.simulation.merging import Merged, Places, common_moments, merge_monitors
from frsg_mpi.simulation.preparation import Prepared
from frsg_mpi.simulation.probing import Probe
from frsg_mpi.simulation.progress import format_seconds
from frsg_mpi.simulation.stopping import Deadline
from frsg_mpi.simulation.summary import counted
from frsg_mpi.stochastic.spaces import RandomSpace, quantiles_of, sobol_points
from frsg_mpi.stochastic.sparse import SparseGrid
from frsg_mpi.storage.files import write_text
from frsg_mpi.storage.format import INDEX, STAMP, SUMMARY

MOST_CHECKS = 64


class Campaign:
    """Collective. `facts` go into the summary as they are."""

    def __init__(
        self, prepared: Prepared, part: Part, archive: Archive, facts: dict[str, Any], setup_seconds: float
    ) -> None:
        self._problem, self._part, self._archive, self._facts = prepared.problem, part, archive, facts
        self._world, self._progress, self._setup_seconds = archive.world, archive.progress, setup_seconds
        self._batches = Batches(prepared, part, self._world, archive.directory, self._progress)
        self._error: float | None = None

    def run(self, deadline: Deadline) -> None:
        try:
            self._batches.resume(deadline)
            space = self._problem.space
            if isinstance(space, SparseGrid):
                space = self._grow(space, deadline)
            places = self._batches.solve(space.flat_values, deadline)
        except (StoppedError, RunError, InputError) as error:
            self._write_summary({"status": "stopped" if isinstance(error, StoppedError) else "failed", **STAMP})
            raise
        self._finish(space, places)

    def _grow(self, grid: SparseGrid, deadline: Deadline) -> SparseGrid:
        tolerance, history = self._problem.case.stochastic.tolerance, list[tuple[int, float]]()
        unit = sobol_points(len(grid.inputs), MOST_CHECKS, np.random.default_rng(0))
        probe = Probe(self._problem, self._archive.outline, self._batches.done, self._part, self._world)
        while True:
            count = min(max(sparse.CHECKS, grid.pieces // 8), MOST_CHECKS)
            checks = quantiles_of(grid.inputs, unit[:count])
            both = {name: np.append(values, checks[name]) for name, values in grid.flat_values.items()}
            samples = probe(self._batches.solve(both, deadline))
            self._error, indices = self._world.on_root(lambda: _judge(grid, samples, checks, tolerance))  # noqa: B023
            history.append((grid.pieces, self._error))
            self._progress.say(f"{counted(grid.pieces, 'node')}: the error is about {self._error:.2g} of the deviation")
            if self._error <= tolerance:
                return grid
            if len(indices) == len(grid.levels) or sparse.is_defeated(history, len(grid.inputs), tolerance):
                self._progress.warn(
                    f"the sparse grid's error is about {self._error:.2g} of the deviation, "
                    f"{self._error / tolerance:.2g} times stochastic.tolerance, and falls too slowly: the flow varies "
                    "too sharply with the inputs, as where a shock's place is uncertain. Use quasi-monte-carlo"
                )
                return grid
            grid = SparseGrid(grid.inputs, indices)

    def _finish(self, space: RandomSpace, places: Places) -> None:
        started, archive, done, world = monotonic(), self._archive, self._batches.done, self._world
        problem = self._problem.with_space(space)
        moments = [
            Merged(problem, self._part, paths, places) for paths in common_moments(done, problem.case.time.steady)
        ]
        with world.together():
            for merged in moments:
                merged.verify(world.rank, world.size)
        archive.start_afresh(self._part)
        for merged in moments:
            clock = replace(merged.clock(), estimated_error=self._error or 0.0)
            path = archive.write_merged(merged, merged.shares(archive.view), clock)
            self._progress.say(f"wrote {path.name}")
        world.on_root(lambda: merge_monitors(problem, archive.directory, done, places))
        summary = self._summary(space, places, monotonic() - started)
        self._write_summary(summary)
        spent = format_seconds(summary["seconds"]["stepping"])
        batches = f"{len(done)} batches" if len(done) > 1 else "1 batch"
        self._progress.say(f"finished: {counted(self._batches.nodes, 'node')} in {batches}, with {spent} of steps")
        report_balance(problem, summary, self._progress)
        self._progress.say(f"open {archive.directory / INDEX} in ParaView")

    def _summary(self, space: RandomSpace, places: Places, merging_seconds: float) -> dict[str, Any]:
        """That of the batch with the most steps, but for what concerns all."""
        summaries = [batch.summary for batch in self._batches.done]
        summary = dict(max(summaries, key=lambda own: own["steps"]))
        seconds = dict.fromkeys(summary["seconds"], 0.0) | self._batches.seconds
        seconds["setup"] += self._setup_seconds
        seconds["output"] += merging_seconds
        for name in ("rejected_steps", "rhs_evaluations"):
            summary[name] = sum(own[name] for own in summaries)
        if "converged" in summary:
            summary["converged"] = all(own["converged"] for own in summaries)
        accounts = [batch.snapshots[-1].clock.accounts for batch in self._batches.done]
        summary.pop("balance", None)
        if all(accounts):
            by_node = {name: [accounts[batch][name][piece] for batch, piece in places] for name in accounts[0]}
            summary["balance"] = expected_balance(by_node, space.weights)
        sizes = dict.fromkeys(("random_nodes", "mean_random_nodes", "pieces"), space.pieces)
        return (
            summary
            | sizes
            | self._facts
            | {
                "solved_nodes": self._batches.nodes,
                "batches": len(summaries),
                "peak_memory_bytes": max(own["peak_memory_bytes"] for own in summaries),
                "trust": summary["trust"] | {"estimated_error": self._error},
                "seconds": seconds,
            }
        )

    def _write_summary(self, summary: dict[str, Any]) -> None:
        text = json.dumps(summary | {"warnings": self._progress.warnings}, indent=2) + "\n"
        self._world.on_root(lambda: write_text(self._archive.directory / SUMMARY, text))


def _judge(
    grid: SparseGrid, samples: sparse.Samples, checks: dict[str, Array], tolerance: float
) -> tuple[float, list[tuple[int, ...]]]:
    """The grid's error, and the indices of the next. The samples of the checks follow those of its nodes."""
    measure = sparse.Measure(grid, replace(samples, values=samples.values[..., : grid.pieces]))
    error = measure.error(samples.values[..., grid.pieces :], checks)
    return error, sparse.grown(grid, measure, error, tolerance) if error > tolerance else grid.levels
