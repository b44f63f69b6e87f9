"""Ending a steady run when it stands still, and saying early when it will not."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.errors import RunEndedError
from frsg_mpi.output.monitors.recording import Gauges
from frsg_mpi.scheme.diagnosis import restless_place
from frsg_mpi.scheme.steady.drift import has_converged, measure_drift
from frsg_mpi.scheme.steady.effort import Cycling

EARLIEST_STALL = 2000  # steps, in which most runs converge
PATIENCE = 3  # a run has stalled if it has taken this many times the steps that last halved its residual
AT_A_SHOCK = "A shock may be swinging there: raise filter.strength to 4 or 8, or lower scheme.degree"
ELSEWHERE = "No shock can stand there: refine the mesh around it, or lower scheme.degree"


@dataclass
class LastHalving:
    name: ClassVar = "halving"
    halved_residual: float = 0.0
    halved_step: int = 0


class Convergence(Callback):
    def __init__(self, gauges: Gauges, volume: float, progress: Progress) -> None:
        self._gauges, self._volume, self._progress = gauges, volume, progress
        self._has_warned = False

    def start(self, march: March) -> None:
        self._halving = march.clock.of(LastHalving)
        if has_converged(march.stepper, self._volume):
            march.end()

    def after_step(self, march: March, vote: float) -> None:
        measure_drift(march.stepper, lambda: self._forces(march))
        if has_converged(march.stepper, self._volume):
            march.end()
            return
        residual, halving = march.stepper.residual, self._halving
        is_starting = residual.relative == 1 or march.clock.of(Cycling).starting_degree
        if is_starting or not halving.halved_step:
            halving.halved_residual, halving.halved_step = residual.largest_residual, march.clock.steps
        elif residual.residual < halving.halved_residual / 2:
            halving.halved_residual, halving.halved_step = residual.residual, march.clock.steps
        if self._has_stalled(march) and not self._has_warned:
            self._has_warned = True
            self._progress.say(f"warning: {self._stall(march)}")  # it is kept only if it is still true at the end

    def _forces(self, march: March) -> list[Array]:
        """The means and deviations of what each monitor on a boundary measures, without its reference."""
        vectors = []
        for name in (name for name, monitor in march.scheme.problem.case.monitor.items() if monitor.boundaries):
            space, columns = self._gauges.samples(name, march.clock)
            samples = np.array([row for column, row in columns.items() if column.startswith(("force", "mass_flow"))])
            vectors.append(np.column_stack([space.mean(samples), np.sqrt(space.variance(samples))]).ravel())
        return vectors

    def _has_stalled(self, march: March) -> bool:
        is_late = march.clock.steps > max(EARLIEST_STALL, PATIENCE * self._halving.halved_step)
        return is_late and march.stepper.residual.relative > march.stepper.course.unsettled

    def _stall(self, march: March) -> str:
        place, may_be_shock = restless_place(march.scheme)
        return (
            f"the residual has stalled at {march.stepper.residual.relative:.1e} of its largest since step "
            f"{self._halving.halved_step}, and is highest at {place}. {AT_A_SHOCK if may_be_shock else ELSEWHERE}. "
            "If that does not help, the flow may have no steady state: see frsg-mpi plot --residual"
        )

    def finish(self, march: March) -> None:
        self._add_to_summary(march)
        if march.summary["converged"]:
            return
        if self._has_stalled(march):
            self._progress.warn(f"the flow did not converge: {self._stall(march)}")
        else:
            self._progress.warn(f"{self._why_unsettled(march)}; raise time.max_steps and add --resume")

    def interrupt(self, march: March, error: RunEndedError) -> None:
        self._add_to_summary(march)

    def _add_to_summary(self, march: March) -> None:
        march.summary |= {
            "residual": march.stepper.residual.residual,
            "relative_residual": march.stepper.residual.relative,
            "cycles": march.clock.of(Cycling).cycles,
            "converged": has_converged(march.stepper, self._volume),
        }

    def _why_unsettled(self, march: March) -> str:
        relative = march.stepper.residual.relative
        if degree := march.clock.of(Cycling).starting_degree:
            return f"the run is still at degree {degree}, with which it starts"
        if relative > march.stepper.course.unsettled:
            return f"the residual is {relative:.2e} of its largest, above time.tolerance"
        return f"the residual is {relative:.2e} of its largest, but the flow or its forces still drift"
