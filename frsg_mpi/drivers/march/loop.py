"""The loop of a run: take a step, and tell the callbacks."""

import itertools
from collections.abc import Iterator, Sequence
from math import inf
from time import monotonic
from typing import Any, Protocol

from frsg_mpi.errors import RunEndedError
from frsg_mpi.scheme.stepper import Stepper


class Steps(Protocol):
    """A way to take a step: one in time, or a cycle toward a steady state."""

    def advance(self, until: float, votes: Sequence[float] = ()) -> list[float]: ...


class Callback:
    """One concern of a march. Every rank calls every method, in the order of the list.

    What it must remember across `--resume`, it keeps in a dataclass that it gets from `march.clock.of`.
    """

    def start(self, march: "March") -> None:
        """Before the first step, also of a resumed run."""

    def next_stop(self, march: "March") -> float:
        """A time that the next step must not pass. The step that reaches it is an output."""
        return inf

    def before_step(self, march: "March") -> float:
        """Returns this rank's vote. Votes travel with the step's own message, so they cost nothing."""
        return 0.0

    def after_step(self, march: "March", vote: float) -> None:
        """With the highest vote of all ranks."""

    def finish(self, march: "March") -> None:
        """After the last step."""

    def interrupt(self, march: "March", error: RunEndedError) -> None:
        """In place of `finish`, when the run fails or is stopped. The state is that of the last good step."""


class March:
    """Collective."""

    def __init__(self, stepper: Stepper[Any], steps: Steps, callbacks: Sequence[Callback]) -> None:
        self.stepper, self.scheme, self.clock = stepper, stepper.scheme, stepper.clock
        self._steps, self._callbacks = steps, callbacks
        self.is_over = self._is_given_up = False
        self.is_output = False
        self.time_before, self.steps_before = self.clock.time, self.clock.steps  # of the last step
        self.step_seconds = 0.0
        self.seconds = {"stepping": 0.0, "output": 0.0}
        self.summary: dict[str, Any] = {}  # to which any callback may add

    def end(self) -> None:
        """Make the present state the last, and an output."""
        self.is_over = self.is_output = True

    def give_up(self) -> None:
        """Its result is to be replaced, so no further callback is told anything."""
        self._is_given_up = self.is_over = True

    def run(self) -> bool:
        """Returns whether its result stands."""
        for callback in self._callbacks:
            callback.start(self)
        try:
            while not self.is_over:
                self._step()
            for callback in self._listening():
                callback.finish(self)
        except RunEndedError as error:
            for callback in self._callbacks:
                callback.interrupt(self, error)
            raise
        return not self._is_given_up

    def _listening(self) -> Iterator[Callback]:
        return itertools.takewhile(lambda _: not self._is_given_up, self._callbacks)

    def _step(self) -> None:
        started, callbacks = monotonic(), self._callbacks
        self.time_before, self.steps_before = self.clock.time, self.clock.steps
        until = min([callback.next_stop(self) for callback in callbacks])
        votes = self._steps.advance(until, [callback.before_step(self) for callback in callbacks])
        self.is_output = self.clock.time >= until
        self.step_seconds = monotonic() - started
        self.seconds["stepping"] += self.step_seconds
        for callback, vote in zip(self._listening(), votes, strict=False):
            callback.after_step(self, vote)
