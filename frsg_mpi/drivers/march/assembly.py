"""The march of a case: its way to take a step, and its callbacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from frsg_mpi.drivers.march.archive import Archive
from frsg_mpi.drivers.march.convergence import Convergence
from frsg_mpi.drivers.march.histories import Monitors, Residuals
from frsg_mpi.drivers.march.in_step import Following, Lead, Lockstep
from frsg_mpi.drivers.march.loop import Callback, March, Steps
from frsg_mpi.drivers.march.peaks import Peaks
from frsg_mpi.drivers.march.saving import Checkpoints, Snapshots
from frsg_mpi.drivers.march.signals import Signals
from frsg_mpi.drivers.march.stopping import Deadline
from frsg_mpi.drivers.march.timetable import Timetable
from frsg_mpi.drivers.march.watching import Show, ShowProgress, Summary
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.output.monitors.recording import Gauges
from frsg_mpi.problem.course import Course, InTime, Steady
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
    first: Sequence[Callback] = ()  # that see each step before it is written
    checks: Sequence[Callback] = ()  # of the last state, before the summary
    lockstep: Lockstep = field(default_factory=Lockstep)


Approach = tuple[Steps, list[Callback]]  # how a course takes its steps, and what judges them


def _in_time(stepper: Stepper[Any], gauges: Gauges, archive: Archive, lockstep: Lockstep) -> Approach:
    if lockstep.follows:
        return Following(stepper, lockstep.follows), []
    return stepper, [Lead()] if lockstep.leads else []


def _steady(stepper: Stepper[Any], gauges: Gauges, archive: Archive, lockstep: Lockstep) -> Approach:
    judges = [Convergence(gauges, archive.outline.volume, archive.progress), Residuals(archive)]
    passes = stepper.scheme.passes
    if passes.corrects_means:
        return Cycles(stepper), judges
    stepper.clock.of(Cycling).starting_degree = 0  # an accelerated run may be resumed as a plain one
    is_closed = not stepper.scheme.layout.local_steps
    return Averaging(stepper) if is_closed and stepper.course.is_accelerated else stepper, judges


APPROACHES: dict[type[Course], Callable[..., Approach]] = {InTime: _in_time, Steady: _steady}


def assemble(stepper: Stepper[Any], archive: Archive, surroundings: Surroundings) -> March:
    surroundings = replace(surroundings, setup_seconds=surroundings.setup_seconds - stepper.scheme.seconds_compiling)
    gauges = Gauges(stepper.scheme, archive.outline.probes, stepper.world)
    steps, judges = APPROACHES[type(stepper.course)](stepper, gauges, archive, surroundings.lockstep)
    return March(stepper, steps, callbacks([*judges, *surroundings.first], gauges, archive, surroundings))


def callbacks(first: list[Callback], gauges: Gauges, archive: Archive, surroundings: Surroundings) -> list[Callback]:
    """Those that may end the march come first, so that the others know its last step."""
    problem = archive.problem
    timetable = Timetable(problem, archive.progress)
    wanted = [
        timetable,
        *first,
        Peaks() if problem.record_names else None,
        Monitors(gauges, archive) if problem.case.monitor else None,
        Snapshots(archive),
        ShowProgress(timetable, surroundings.progress, surroundings.show),
        Signals(surroundings.deadline, archive),
        Checkpoints(archive),
        *surroundings.checks,
        Summary(archive, surroundings.facts, surroundings.setup_seconds),
    ]
    return [callback for callback in wanted if callback]
