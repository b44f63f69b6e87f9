"""The way to a steady state in a closed domain, where that depends on the totals and so must keep them.

Local steps and the corrections of the means do not. So all elements take the same step, and waves that slosh to and fro
are stilled by putting the average over a stretch of steps in the place of the last, which conserves whatever steps do.
"""

from collections.abc import Sequence

import numpy as np

from frsg_mpi.scheme.stepper import Stepper

FIRST_STRETCH = 16
STRETCH = 0.25  # of the steps so far: it must come to span the slowest wave's period, which is not known


class Averaging:
    """Collective. Takes the place of a stepper."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        self._begin_stretch()

    def _begin_stretch(self) -> None:
        self._taken, self._length = 0, max(FIRST_STRETCH, round(STRETCH * self._stepper.clock.steps))
        for blocks in self._stepper.scheme.blocks:
            blocks.stored["sum"][:] = 0.0

    def advance(self, until: float, votes: Sequence[float] = ()) -> list[float]:
        stepper, scheme = self._stepper, self._stepper.scheme
        if self._taken == self._length:
            for blocks in scheme.blocks:
                np.multiply(blocks.stored["sum"], 1 / self._taken, out=blocks.stored["state"])
            stepper.limit()
            self._begin_stretch()
        answers = stepper.advance(until, votes)
        scheme.run(scheme.passes.add_to_sum)
        self._taken += 1
        return answers
