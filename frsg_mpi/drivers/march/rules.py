"""Choosing each element's rule as the waves move."""

from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.drivers.reporting.summary import status
from frsg_mpi.errors import RunEndedError
from frsg_mpi.scheme.adaptive.stepper import AdaptiveStepper


class ChooseRules(Callback):
    def __init__(self, stepper: AdaptiveStepper, progress: Progress) -> None:
        self._stepper, self._progress = stepper, progress
        self.next_attempt: AdaptiveStepper | None = None  # with which the run is to begin again

    def before_step(self, march: March) -> float:
        self._stepper.choose_rules()
        return 0.0

    def after_step(self, march: March, vote: float) -> None:
        stepper = self._stepper
        stepper.count_step()
        if not march.is_output:
            return
        if attempt := stepper.next_attempt():
            self._progress.say(
                f"{status(stepper)}: the tolerance needs more nodes from the start, so the run begins again"
            )
            self.next_attempt = attempt
            march.give_up()
        else:
            self._warn_of_error(march)

    def _warn_of_error(self, march: March) -> None:
        self._stepper.settle()
        state, tolerance = self._stepper.state, march.scheme.problem.case.stochastic.tolerance
        if state.estimated_error <= tolerance:
            return
        cure = (
            "The flow varies too sharply with the inputs for the most nodes that this method takes: "
            'accept that, or set stochastic.method = "quasi-monte-carlo"'
            if state.shares_rule
            else "Accept that, or lower the tolerance, which adds nodes"
        )
        self._progress.warn(
            f"at t = {march.clock.time:.6g} the error from random space is about {state.estimated_error:.2g} of the "
            f"deviation, {state.estimated_error / tolerance:.3g} times stochastic.tolerance. {cure}"
        )

    def finish(self, march: March) -> None:
        balancer = self._stepper.balancer
        march.summary |= {"repartitions": balancer.repartitions, "imbalance": balancer.imbalance}
        march.summary["trust"] = {"estimated_error": self._stepper.state.estimated_error}

    def interrupt(self, march: March, error: RunEndedError) -> None:
        self.finish(march)
