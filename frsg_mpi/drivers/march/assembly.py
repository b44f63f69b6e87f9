"""The march of a case: its way to take a step, and its callbacks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.march.convergence import Convergence
from frsg_mpi.drivers.march.histories import Histories
from frsg_mpi.drivers.march.in_step import Following, Lead, Lockstep
from frsg_mpi.drivers.march.loop import Callback, March, Steps
from frsg_mpi.drivers.march.peaks import Peaks
from frsg_mpi.drivers.march.rules import ChooseRules
from frsg_mpi.drivers.march.saving import Checkpoints, Snapshots
from frsg_mpi.drivers.march.signals import Signals
from frsg_mpi.drivers.march.stopping import Deadline
from frsg_mpi.drivers.march.timetable import Timetable
from frsg_mpi.drivers.march.watching import Show, ShowProgress, Summary
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.output.monitors.recording import Gauges
from frsg_mpi.scheme.adaptive.stepper import AdaptiveStepper
from frsg_mpi.scheme.steady.closed import Averaging
from frsg_mpi.scheme.steady.cycles import Cycles
from frsg_mpi.scheme.steady.effort import Cycling
from frsg_mpi.scheme.stepper import Stepper


@dataclass(frozen=True)
class Surroundings:
    """What a march is told by the run that it is part of."""

    deadline: Deadline
    progress: Progress  # that says when `show` is due
    show: Show
    setup_seconds: float
    facts: dict[str, Any] = field(default_factory=dict)  # for the summary
    checks: Sequence[Callback] = ()  # of the last state, before the summary
    lockstep: Lockstep = field(default_factory=Lockstep)


def assemble(stepper: Stepper[Any], archive: Archive, surroundings: Surroundings) -> March:
    surroundings = replace(surroundings, setup_seconds=surroundings.setup_seconds - stepper.scheme.seconds_compiling)
    step_ends = surroundings.lockstep.follows
    steps = Following(stepper, step_ends) if step_ends else _steps(stepper)
    return March(stepper, steps, callbacks(stepper, archive, surroundings))


def _steps(stepper: Stepper[Any]) -> Steps:
    settings, layout = stepper.settings, stepper.scheme.layout
    if layout.local_steps and settings.accelerate and not layout.has_dykes:  # the correction knows no weir
        return Cycles(stepper)
    stepper.clock.of(Cycling).starting_degree = 0  # an accelerated run may be resumed as a plain one
    # Dry land turns acceleration off, but it has nothing against averages.
    if settings.steady and not layout.local_steps and (settings.accelerate or layout.has_terrain):
        return Averaging(stepper)
    return stepper


def callbacks(stepper: Stepper[Any], archive: Archive, surroundings: Surroundings) -> list[Callback]:
    """Those that may end the march come first, so that the others know its last step."""
    scheme, progress = stepper.scheme, archive.progress
    case, gauges = scheme.problem.case, Gauges(scheme, archive.outline.probes, scheme.world)
    timetable = Timetable(case, progress)
    wanted = [
        timetable,
        Convergence(gauges, archive.outline.volume, progress) if case.time.steady else None,
        ChooseRules(stepper, progress) if isinstance(stepper, AdaptiveStepper) else None,
        Peaks() if scheme.problem.record_names else None,
        Lead() if surroundings.lockstep.leads else None,
        Histories(gauges, archive) if case.monitor or case.time.steady else None,
        Snapshots(archive),
        ShowProgress(timetable, surroundings.progress, surroundings.show),
        Signals(surroundings.deadline, archive),
        Checkpoints(archive),
        *surroundings.checks,
        Summary(archive, surroundings.facts, surroundings.setup_seconds),
    ]
    return [callback for callback in wanted if callback]
