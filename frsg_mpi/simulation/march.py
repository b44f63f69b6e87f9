"""The loop of a run: step, watch, write, and stop in time."""

import json
import signal
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np

from frsg_mpi.adaptive.stepper import AdaptiveStepper
from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, RunError, StoppedError
from frsg_mpi.monitors.recording import Gauges, Monitors
from frsg_mpi.problem.domain import Outline
from frsg_mpi.simulation import advice
from frsg_mpi.simulation.archive import Archive
from frsg_mpi.simulation.balance import outflow_warning, report_balance
from frsg_mpi.simulation.progress import Progress, format_seconds
from frsg_mpi.simulation.stopping import Deadline, received_signal
from frsg_mpi.simulation.summary import counted, summarise
from frsg_mpi.simulation.timetable import Timetable
from frsg_mpi.solver.stepper import Stepper
from frsg_mpi.steady.closed import Averaging
from frsg_mpi.steady.cycles import Cycles
from frsg_mpi.steady.drift import measure_drift
from frsg_mpi.storage.files import write_text
from frsg_mpi.storage.format import INDEX, SUMMARY


def _accelerator(stepper: Stepper[Any]) -> Cycles | Averaging | None:
    settings, layout = stepper.settings, stepper.scheme.layout
    if not settings.steady:
        return None
    if not layout.local_steps:  # dry land turns acceleration off, but it has nothing against averages
        return Averaging(stepper) if settings.accelerate or layout.has_terrain else None
    return Cycles(stepper) if settings.accelerate and not layout.has_dykes else None  # the correction knows no weir


class March:
    """Collective. `facts` go into the summary as they are."""

    def __init__(
        self, stepper: Stepper[Any], archive: Archive, outline: Outline, facts: dict[str, Any], setup_seconds: float
    ) -> None:
        self.stepper, self.scheme, self.clock = stepper, stepper.scheme, stepper.clock
        self.archive, self.progress, self.outline, self.facts = archive, archive.progress, outline, facts
        self.case, self.start = self.scheme.problem.case, replace(self.clock)
        self.timetable = Timetable(self.scheme.problem, outline.volume)
        self._watcher = self.progress, ""
        self._attach(archive.stored_steps)
        compiling = self.scheme.seconds_compiling
        self.seconds = {
            "setup": setup_seconds - compiling - stepper.seconds_ahead,
            "compile": compiling,
            "stepping": stepper.seconds_ahead,
            "waiting": 0.0,
            "output": 0.0,
        }
        self._waited_before = stepper.seconds_waiting + self.scheme.halo.seconds_waiting
        self._last_saved = monotonic()

    def _attach(self, last_step: int) -> None:
        """To the stepper's present scheme. The monitors keep their rows up to this step."""
        self.scheme, self.cycles = self.stepper.scheme, _accelerator(self.stepper)
        if not isinstance(self.cycles, Cycles):  # an accelerated run may be resumed as a plain one
            self.clock.starting_degree = 0
        self.gauges = Gauges(self.scheme, self.scheme.part, self.outline.probes, self.scheme.world)
        self.monitors = Monitors(self.gauges, self.archive.directory, self.clock, last_step)

    def watch_with(self, progress: Progress, prefix: str) -> None:
        """Show how far it is on another run's progress."""
        self._watcher = progress, prefix

    def run(self, deadline: Deadline) -> dict[str, Any]:
        """Returns the summary."""
        if self.archive.stored_steps < 0:
            self._observe(is_output=True)
        elif self.timetable.is_over(self.clock) and self.archive.snapshot_steps != self.clock.steps:
            self._snapshot()
        step_seconds = 0.0
        while not self.timetable.is_over(self.clock):
            steps_before = self.clock.steps
            started, until = monotonic(), self.timetable.next_output(self.clock.time)
            is_due = started - self._last_saved >= self.case.output.checkpoint_seconds
            number, is_late, must_save = self._step(
                until, [received_signal(), deadline.is_near(step_seconds, self.archive.longest_write), is_due]
            )
            if self.case.time.steady:
                measure_drift(self.clock, self.case.time, self._forces)
            is_output = self.clock.time >= until or self.timetable.is_over(self.clock)
            step_seconds = monotonic() - started
            if (is_output or self.stepper.is_spoilt) and self._has_started_again():
                is_output = not self.clock.steps
            self.seconds["stepping"] += monotonic() - started
            self._observe(is_output, self.clock.steps - steps_before)
            if (number or is_late) and not self.timetable.is_over(self.clock):
                raise self._stop(
                    f"on signal {signal.Signals(int(number)).name[3:]}" if number else "before its time limit"
                )
            if must_save:
                self._checkpoint()
        return self._finish()

    def _step(self, until: float, signals: list[float]) -> list[float]:
        try:
            return (self.cycles or self.stepper).advance(until, signals)
        except (RunError, InputError) as error:
            self._checkpoint()
            self._summarise("failed")
            raise type(error)(f"{error}. The last good state is in {self.archive.directory}") from None

    def _has_started_again(self) -> bool:
        status, is_steady = self._status(), self.case.time.steady
        if (is_steady and not self.timetable.has_converged(self.clock)) or not self.stepper.start_again_if_needed():
            return False
        if is_steady:
            self.progress.say(f"{status}: the tolerance needs more nodes, which start from these")
            self._attach(self.clock.steps)
            return True
        self.progress.say(f"{status}: the tolerance needs more nodes from the start, so the run begins again")
        self.archive.start_afresh(self.stepper.scheme.part)
        self._attach(-1)
        self.start = replace(self.clock, rhs_evaluations=self.start.rhs_evaluations)
        return True

    def _forces(self) -> list[Array]:
        """The means and deviations of what each monitor on a boundary measures, without its reference."""
        watched = [name for name, monitor in self.case.monitor.items() if monitor.boundaries]
        rows = [self.gauges.row(name, self.clock) for name in watched]
        return [np.array([row[key] for key in row if key.startswith(("force", "mass_flow"))]) for row in rows]

    def _follow_part(self) -> None:
        if self.gauges.part is not self.scheme.part:
            self.gauges.use(self.scheme.part)

    def _observe(self, is_output: bool, steps_taken: int = 1) -> None:
        started = monotonic()
        self._follow_part()
        self.monitors.record(self.clock, is_output, steps_taken)
        self.seconds["output"] += monotonic() - started
        if is_output:
            self._snapshot()
        if self.clock.steps and (warning := advice.step_warning(self.stepper)):
            self.progress.warn(warning)
        if self.cycles and self.cycles.has_given_up:
            self.progress.warn(
                "the residual stalled, however gently the means were corrected, so the run goes on with plain steps. "
                "The flow may have no steady state: see frsg-mpi plot --residual"
            )
        progress, prefix = self._watcher
        if progress.is_due() and not self.timetable.is_over(self.clock):
            progress.show(self.timetable.share_done(self.clock), prefix + self._status())

    def _status(self) -> str:
        clock = self.clock
        if not self.case.time.steady:
            return f"step {clock.steps}, t = {clock.time:.6g}"
        return f"step {clock.steps}, residual {clock.relative_residual:.2e}" if clock.steps else "step 0"

    def _snapshot(self) -> None:
        path = self.archive.write_snapshot(self.scheme, self.stepper.settle())
        self.progress.say(f"{self._status()}: wrote {path.name}")
        if self.clock.steps and (warning := advice.tolerance_warning(self.scheme.problem, self.clock)):
            self.progress.warn(warning)
        self._last_saved = monotonic()

    def _checkpoint(self) -> None:
        self.archive.write_checkpoint(self.scheme, self.stepper.settle())
        self._last_saved = monotonic()

    def _stop(self, reason: str) -> StoppedError:
        self._checkpoint()
        self._summarise("stopped")
        return StoppedError(
            f"the run stopped {reason} at {self._status()}, with a checkpoint in {self.archive.directory}; "
            "continue with --resume"
        )

    def _finish(self) -> dict[str, Any]:
        self.archive.keep_checkpoints(0)
        if self.case.time.steady and not self.timetable.has_converged(self.clock):
            self.progress.warn(f"{self._why_unsettled()}; raise time.max_steps and add --resume")
        elif self.clock.time < self.timetable.end and not self.case.time.steady:
            self.progress.warn("time.max_steps ended the run before time.end; raise it and add --resume")
        elif self.clock.time > self.timetable.end:
            self.progress.warn(f"the stored run is already past its end, at {self._status()}; nothing was removed")
        summary = self._summarise("finished")
        cost = summary["nanoseconds_per_point_and_node"]
        spent = (
            f"{counted(self.clock.steps - self.start.steps, 'step')} "
            f"in {format_seconds(summary['seconds']['stepping'])}"
        )
        self.progress.say(
            f"finished: {spent}, {cost:.1f} ns per point and node" if cost else "finished: no steps were left to take"
        )
        report_balance(self.scheme.problem, summary, self.progress)
        self.progress.say(f"open {self.archive.directory / INDEX} in ParaView")
        return summary

    def _why_unsettled(self) -> str:
        residual = f"the residual is {self.clock.relative_residual:.2e} of its largest"
        if self.clock.starting_degree:
            return f"the run is still at degree {self.clock.starting_degree}, with which it starts"
        if self.clock.relative_residual > self.timetable.tolerance:
            return f"{residual}, above time.tolerance"
        return f"{residual}, but the flow or its forces still drift"

    def _summarise(self, status: str) -> dict[str, Any]:
        waiting = self.stepper.seconds_waiting + self.scheme.halo.seconds_waiting - self._waited_before
        seconds = self.seconds | {
            "waiting": waiting * (self.scheme.world.size > 1),
            "output": self.seconds["output"] + self.archive.seconds,
        }
        summary: dict[str, Any] = (
            {"status": status}
            | summarise(self.scheme, self.outline, self.stepper.settle(), self.start, seconds)
            | self.facts
        )
        if isinstance(self.stepper, AdaptiveStepper):
            summary |= {
                "repartitions": self.stepper.balancer.repartitions,
                "imbalance": self.stepper.balancer.imbalance,
            }
        for warning in advice.trust_warnings(summary["trust"]):
            self.progress.warn(warning)
        if entering := outflow_warning(self.scheme.problem, summary):
            self.progress.warn(entering)
        if self.case.time.steady:
            summary["converged"] = self.timetable.has_converged(self.clock)
        text = json.dumps(summary | {"warnings": self.progress.warnings}, indent=2) + "\n"
        self.scheme.world.on_root(lambda: write_text(self.archive.directory / SUMMARY, text))
        return summary
