"""The stepper of a march: from the initial state, from its own stored one, or from that of another run."""

from math import inf

from frsg_mpi.drivers.march.transfer import Transfer
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.errors import InputError
from frsg_mpi.output.answers.accuracy import Ranges
from frsg_mpi.output.monitors.residual import Residual
from frsg_mpi.output.results.start import Origin, Start
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.directory import Entry
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.scheme.steady.drift import LEAST_STEPS, UNKNOWN, Drift
from frsg_mpi.scheme.steady.effort import Cycling
from frsg_mpi.scheme.stepper import Kind, StartingWarnings, Stepper


def stepper_for(prepared: Prepared, scheme: Discretisation, entry: Entry | None) -> Stepper[Discretisation]:
    """With an entry, the scheme holds its state."""
    stepper = Stepper(scheme, prepared.findings.timeline_for(scheme.problem), entry.clock if entry else Clock())
    follow_new_cfl(stepper, entry)
    return stepper


def follow_new_cfl(stepper: Stepper[Kind], entry: Entry | None) -> None:
    """The stored length of the next step holds only for the time.cfl and the integrator that it was found with."""
    now = stepper.settings.cfl, stepper.scheme.problem.integrator
    if entry and tuple(map(entry.header.case["time"].get, ("cfl", "integrator"))) != now:
        stepper.measure()


def start_from_run(stepper: Stepper[Discretisation], start: Start) -> None:
    """In place of the initial state that the stepper has begun with. Collective."""
    scheme, case = stepper.scheme, stepper.scheme.problem.case
    largest = 0.0
    if not stepper.course.keeps_time:
        stored = start.run.snapshot.clock.of(Residual).largest_residual
        largest = _cold_residual(stepper) if case.initial_formulas else stored
        stepper.clock.of(Cycling).has_shocks_in_place = start.has_shocks
    else:
        stepper.clock.of(Origin).start_checksum = start.checksum
    transfer = Transfer(start, scheme)
    with scheme.world.together():
        transfer.apply()
    start.release()
    if uncovered := int(scheme.world.total(transfer.uncovered)):
        lack = f"{uncovered:,} elements lie outside the mesh of {start.run.directory}"
        if not case.initial_formulas:
            raise InputError(f"initial.from: {lack}; add formulas for them to [initial]")
        stepper.clock.of(StartingWarnings).warnings.append(f"{lack}, and start from the formulas of [initial]")
    stepper.take_ranges(start.run.snapshot.clock.of(Ranges).extremes, alone=not case.initial_formulas)
    stepper.residual.residual = stepper.residual.largest_residual = largest
    stepper.clock.of(Drift).drift = UNKNOWN
    stepper.start_here()


def _cold_residual(stepper: Stepper[Discretisation]) -> float:
    """What a run from the formulas would measure its residual against, so that both end at the same answer."""
    for _ in range(LEAST_STEPS):
        stepper.advance(inf)
    stepper.clock.time, stepper.clock.steps, stepper.last_step = 0.0, 0, 0.0
    return stepper.residual.largest_residual
