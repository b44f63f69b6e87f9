"""Taking the same steps as another march.

The error of a step changes a shock's wiggles. Between batches that take different steps it is noise, which no number of
nodes removes, and beside a small uncertainty it is not small.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.scheme.stability import SAFETY
from frsg_mpi.scheme.stepper import Stepper

STRETCH = 1 / SAFETY  # of the default step: up to the limit of stability


@dataclass(frozen=True)
class Lockstep:
    leads: bool = False  # whether this march keeps the ends of its steps for others
    follows: Sequence[float] = ()  # the ends of the leader's steps
    extremes: list[list[float]] = field(default_factory=list)  # of the leader's variables


@dataclass
class Footsteps:
    name: ClassVar = "footsteps"
    step_ends: list[float] = field(default_factory=list)  # of a march that others follow
    has_left: bool = False  # whether it has stopped following, because its waves need shorter steps


class Lead(Callback):
    def after_step(self, march: March, vote: float) -> None:
        march.clock.of(Footsteps).step_ends.append(march.clock.time)


class Following:
    """A way to take a step."""

    def __init__(self, stepper: Stepper[Any], step_ends: Sequence[float]) -> None:
        self._stepper, self._step_ends, self._state = stepper, step_ends, stepper.clock.of(Footsteps)

    def advance(self, until: float, votes: Sequence[float] = ()) -> list[float]:
        stepper, place = self._stepper, bisect_right(self._step_ends, self._stepper.clock.time)
        if self._state.has_left or place == len(self._step_ends):
            return stepper.advance(until, votes)
        target = min(until, self._step_ends[place])
        self._state.has_left = target - stepper.clock.time > STRETCH * stepper.pace.allowed_step()
        return stepper.advance(until, votes) if self._state.has_left else stepper.advance(target, votes, STRETCH)
