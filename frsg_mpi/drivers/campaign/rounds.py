"""A campaign: solve the planner's nodes, and go on while their error is too large."""

import re
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.drivers.campaign.histories import MergedHistory, merged_histories
from frsg_mpi.drivers.campaign.merging import BatchFiles, Merged, by_batch, merged_series
from frsg_mpi.drivers.campaign.nodes import Key, rows_of
from frsg_mpi.drivers.campaign.outputs import measure_outputs
from frsg_mpi.drivers.campaign.planners import Planner
from frsg_mpi.drivers.campaign.realizations import Place, Realizations
from frsg_mpi.drivers.campaign.sizing import most_nodes
from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.reporting.balance import expected_balance
from frsg_mpi.drivers.reporting.progress import format_seconds
from frsg_mpi.drivers.reporting.summary import counted, write_summary
from frsg_mpi.errors import RunEndedError, StoppedError
from frsg_mpi.mesh.parts import Part
from frsg_mpi.output.storage.format import STAMP, monitor_file, reading
from frsg_mpi.output.storage.ownership import write_text
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.accounts import Balance

FAR_FROM_STEADY = 100  # times time.tolerance: with such a residual, a node's own error would drown the estimate
WRITING_SHARE = 0.05  # of a campaign's time: what results that a later round replaces may take
FIRST_WRITING = 30.0  # seconds
NAMED_FAILURES = 3


class Rounds:
    """Collective. `part` is this rank's share of the merging, and `facts` go into the summary as they are."""

    def __init__(
        self, planner: Planner, realizations: Realizations, archive: Archive, part: Part, facts: dict[str, Any]
    ) -> None:
        self._planner, self._realizations, self._archive, self._facts = planner, realizations, archive, facts
        self._world, self._progress, self._settings = archive.world, archive.progress, archive.problem.case.stochastic
        self._files = BatchFiles(part, self._world)
        self._places: list[Place] = []  # of the last round's nodes
        self._errors: dict[str, float] = {}
        self._stored_warnings: list[str] = []
        self._merging_seconds = 0.0
        self._unwritten: Callable[[], None] | None = None  # writes the last whole round
        self._next_writing = monotonic() + FIRST_WRITING
        self.summary: dict[str, Any] = {}  # of the last whole round

    @property
    def _error(self) -> float | None:
        return max(self._errors.values(), default=None)

    def go_on_from(self, summary: dict[str, Any]) -> None:
        """Take over a stored result's summary, which stands until the first round replaces it."""
        self.summary, self._errors = summary, summary.get("trust", {}).get("estimated_errors", {})
        self._stored_warnings = summary.get("warnings", [])
        self._write_summary("running")

    def run(self, seconds_so_far: dict[str, float]) -> None:
        for name, seconds in seconds_so_far.items():
            self._realizations.seconds[name] += seconds
        try:
            self._rounds()
        except RunEndedError as error:
            self._interrupt(error)
            raise
        self._write_result()
        self._warn_of_error()
        self._write_summary("finished")

    def _rounds(self) -> None:
        known, key_of, number = set[Key](), self._realizations.key_of, 1
        while True:
            new = [row for row in rows_of(self._planner.space) if key_of(row) not in known]
            known.update(map(key_of, new))
            self._solve(np.array(new), f"round {number}" if self._planner.has_estimate else "nodes")
            self._conclude_round()
            if self._error is None:
                return
            goes_on = self._error > self._settings.tolerance and self._have_converged()
            self._progress.say(f"round {number}: {self._standing()}" + (self._time_left() if goes_on else ""))
            if not (goes_on and self._planner.grow()):
                return
            number += 1

    def _solve(self, rows: Array, label: str) -> None:
        realizations, planner = self._realizations, self._planner
        realizations.solve(rows, label, planner.spare_nodes() if realizations.groups.count > 1 else [])
        failed = [error for error in map(realizations.failure_at, rows) if error]
        if not failed:
            return
        planner.do_without(lambda row: bool(realizations.failure_at(row)))
        if needed := [row for row in rows_of(planner.space) if row not in realizations]:
            raise self._breakdown(needed)
        self._progress.warn(
            f"{counted(len(failed), 'node')} at the ends of the inputs' ranges could not be solved, "
            f"so an event there may be missed: {failed[0]}"
        )

    def _breakdown(self, rows: list[Array]) -> RunEndedError:
        problem, error = self._archive.problem, self._realizations.failure_at(rows[0])
        assert error
        inputs = dict(zip(problem.input_names, np.transpose(rows), strict=True))
        named = [problem.uncertainty.describe(inputs, (number,)) for number in range(len(rows))][:NAMED_FAILURES]
        kept = f"{counted(len(self._realizations), 'solved node')} stay for --resume"
        error.add(f"{counted(len(rows), 'node')} failed:{';'.join(named)}{'; ...' * (len(rows) > len(named))}; {kept}")
        return error

    def _conclude_round(self) -> None:
        """Estimate its error. Its result is written now unless that would take long beside the solving."""
        started, archive, planner = monotonic(), self._archive, self._planner
        places = self._realizations.places(rows_of(planner.space))
        problem = archive.problem.with_space(planner.space)
        with self._world.together():
            series = merged_series(problem, self._files, places)
        histories, errors = merged_histories(problem, places, self._world), {}
        if self._end_together(series, places):
            errors = planner.errors(partial(measure_outputs, series, histories, archive.outline.volume, self._world))
        self._places, self._errors, self._stored_warnings = places, errors, []
        self._unwritten = partial(self._publish, archive.problem.with_space(planner.space), histories)
        self._merging_seconds += monotonic() - started
        self.summary = self._summarise()
        if planner.has_estimate and self._world.broadcast(monotonic() >= self._next_writing):
            self._write_result()
            self._write_summary("running")

    def _write_result(self) -> None:
        started, publish, self._unwritten = monotonic(), self._unwritten, None
        if publish:
            publish()
            spent = monotonic() - started
            self._next_writing = monotonic() + spent / WRITING_SHARE
            self._merging_seconds += spent
            self.summary["seconds"]["merging"] = self._merging_seconds

    def _end_together(self, series: list[Merged], places: list[Place]) -> bool:
        """With time.max_steps, each batch may end at another time."""
        latest, shared = max(batch.clock.time for batch, _ in places), series[-1].clock.time
        if shared == latest:
            return True
        self._progress.warn(
            f"the nodes ended at different times, so the result ends at t = {shared:.6g}, the last output that all "
            "have reached, and has no estimate; raise time.max_steps and add --resume"
        )
        return False

    def _publish(self, problem: Problem, histories: dict[str, MergedHistory]) -> None:
        archive, series = self._archive, merged_series(problem, self._files, self._places)
        archive.replace_series([(merged, merged.shares(archive.view), merged.clock) for merged in series])

        def write_tables() -> None:
            for name, history in histories.items():
                history.write(archive.directory / monitor_file(name), problem)
            for name in problem.course.histories:  # those of the first node stand for all
                with reading(first := self._places[0][0].folder / name):
                    write_text(archive.directory / name, first.read_text(encoding="utf-8"))

        self._world.on_root(write_tables)

    def _have_converged(self) -> bool:
        allowed = FAR_FROM_STEADY * self._archive.problem.course.unsettled
        summaries = [batch.summary for batch, *_ in by_batch(self._places)]
        return all(own.get("converged", True) or own["relative_residual"] <= allowed for own in summaries)

    def _standing(self) -> str:
        worst = max(self._errors, key=self._errors.__getitem__)
        nodes = counted(self.summary["random_nodes"], "node")
        return f"with {nodes}, the error from random space is about {self._error:.2g} of the deviation, in {worst}"

    def _time_left(self) -> str:
        """If the error falls like the inverse square of the nodes."""
        nodes, excess = self._planner.space.pieces, (self._error or 0.0) / self._settings.tolerance
        to_come = min(nodes * excess**0.5, most_nodes(self._archive.problem)) - nodes
        seconds = to_come * self._realizations.seconds_each
        return f"; about {format_seconds(seconds)} left" if seconds > 0 else ""

    def _warn_of_error(self) -> None:
        if self._error is None or self._error <= self._settings.tolerance:
            return
        if not self._have_converged():
            self._progress.warn("no more nodes were added, as the flow did not converge; the statistics are not sure")
            return
        excess = self._error / self._settings.tolerance
        cure = self._planner.cure
        if self._archive.problem.course.unsettled:
            cure += ". If the estimate has stopped falling, lower time.tolerance"
        self._progress.warn(f"{self._standing()}: {excess:.3g} times stochastic.tolerance. {cure}")

    def _interrupt(self, error: RunEndedError) -> None:
        if not error.is_of_writing:
            self._write_result()
        if self._errors and not error.is_of_writing:
            error.add(f"the result of the last whole round is in {self._archive.directory}: {self._standing()}")
        if not error.is_of_writing:
            self._write_summary("stopped" if isinstance(error, StoppedError) else "failed")

    def _summarise(self) -> dict[str, Any]:
        """That of the batch with the most steps, but for what concerns all."""
        space, places = self._planner.space, self._places
        summaries = [batch.summary for batch, *_ in by_batch(places)]
        summary = dict(max(summaries, key=lambda own: own["steps"]))
        for name in ("rejected_steps", "rhs_evaluations"):
            summary[name] = sum(own[name] for own in summaries)
        if "converged" in summary:
            summary["converged"] = all(own["converged"] for own in summaries)
        if summary.pop("balance", None) and all(batch.clock.of(Balance).accounts for batch, _ in places):
            accounts = [(batch.clock.of(Balance).accounts, piece) for batch, piece in places]
            by_node = {name: [own[name][piece] for own, piece in accounts] for name in accounts[0][0]}
            summary["balance"] = expected_balance(by_node, space.weights)
        for warning in _one_of_each(summaries):
            self._progress.warn(warning)
        seconds = dict.fromkeys(summary["seconds"], 0.0) | self._realizations.seconds
        return summary | {
            **dict.fromkeys(("random_nodes", "mean_random_nodes", "pieces"), space.pieces),
            "solved_nodes": len(self._realizations),
            "goal": self._settings.goal,
            "batches": len(self._realizations.done),
            "ranks": self._world.size,
            "groups": self._realizations.groups.count,
            "peak_memory_bytes": max(own["peak_memory_bytes"] for own in summaries),
            "trust": summary["trust"] | {"estimated_error": self._error, "estimated_errors": self._errors},
            "seconds": seconds | {"merging": self._merging_seconds},
        }

    def _write_summary(self, status: str) -> None:
        self.summary = self.summary | STAMP | self._facts | {"status": status}
        warnings = list(dict.fromkeys([*self._stored_warnings, *self._progress.warnings]))
        write_summary(self._archive.directory, self.summary, warnings, self._world)


def _one_of_each(summaries: list[dict[str, Any]]) -> list[str]:
    """Warnings that differ only in their numbers are one."""
    warnings = [warning for own in summaries for warning in own["warnings"]]
    return list({re.sub(r"\d[\d.e+-]*", "", warning): warning for warning in reversed(warnings)}.values())
