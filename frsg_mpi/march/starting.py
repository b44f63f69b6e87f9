"""The stepper of a march: from the initial state, from a stored one, or from a flow that is nearly the same."""

from frsg_mpi.monitors.residual import Residual
from frsg_mpi.preparation.prepare import Prepared
from frsg_mpi.solver.discretisation import Discretisation
from frsg_mpi.solver.stepper import Stepper
from frsg_mpi.steady.drift import UNKNOWN, Drift
from frsg_mpi.storage.clock import Clock
from frsg_mpi.storage.directory import Entry


def stepper_for(prepared: Prepared, scheme: Discretisation, entry: Entry | None) -> Stepper[Discretisation]:
    """With an entry, the scheme holds its state."""
    stepper = Stepper(scheme, prepared.findings.timeline_for(scheme.problem), entry.clock if entry else Clock())
    if entry and entry.header.case["time"].get("cfl") != scheme.problem.case.time.cfl:
        stepper.measure()
    return stepper


def start_near(stepper: Stepper[Discretisation], converged: Clock) -> None:
    """After a converged state was put in the place of the initial one. Residuals count against that run's largest."""
    stepper.residual.residual = stepper.residual.largest_residual = converged.of(Residual).largest_residual
    stepper.clock.of(Drift).drift = UNKNOWN
    stepper.start_here()
