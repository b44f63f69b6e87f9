"""Trying a run with a rule for each element at the corners of its inputs' ranges.

Its Gauss nodes leave out the ends, where the flow may do something else altogether. Then all nodes agree, and the
estimate knows nothing of it.
"""

from collections.abc import Callable, Iterable
from functools import partial
from time import monotonic

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.drivers.campaign.merging import BatchFiles, merged_series
from frsg_mpi.drivers.campaign.realizations import Realizations
from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.drivers.march.starting import stepper_for
from frsg_mpi.drivers.march.stopping import Deadline, stop_vote
from frsg_mpi.drivers.prepare import Prepared
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.errors import BreakdownError, InputError
from frsg_mpi.output.answers.accuracy import reference_sizes
from frsg_mpi.output.answers.patches import Patch
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.stochastic import trials
from frsg_mpi.stochastic.between import Between
from frsg_mpi.stochastic.spaces import RandomSpace

# In deviations: a corner that is missed by more starts a campaign. An event of 10%, which three Gauss nodes just miss,
# adds a tenth to the deviation if it is 1.5 deviations away, as 0.1 × 0.9 × 1.5² = 1.1² − 1. A rarer one needs more.
# The limit is a third below that, since the deviation is itself only an estimate.
SURPRISE = 1.0
ROUGH_DEGREE = 1  # at which a corner costs a third or less
Patches = Callable[[int, Array], Iterable[Patch]]  # of the corners, from a shape and some of its elements


class TryCorners(Callback):
    """Mostly they are as predicted even at a low degree. If not, that may be its own error, so the case's decides."""

    def __init__(
        self, prepared: Prepared, realizations: Callable[[], Realizations], deadline: Deadline, progress: Progress
    ) -> None:
        self._prepared, self._make_realizations = prepared, realizations
        self._deadline, self._progress = deadline, progress

    def finish(self, march: March) -> None:
        rows = trials.corners(march.scheme.problem.whole_inputs, trials.BOUNDED_TAIL)
        if not self._agree_roughly(march, rows) and self._miss_in_full(march, rows) > SURPRISE:
            march.give_up()

    def _agree_roughly(self, march: March, rows: Array) -> bool:
        """This march keeps no files. If it cannot end, the full one says why, or stops where it can be resumed."""
        problem, started, end = march.scheme.problem, monotonic(), march.clock.time
        if (
            problem.dimension == 1
            or problem.case.scheme.degree <= ROUGH_DEGREE
            or len(rows) > self._prepared.most_pieces
        ):
            return False
        try:
            rough = problem.at_degree(ROUGH_DEGREE).with_nodes(rows)
            scheme = Discretisation(rough, march.scheme.part, march.scheme.world)
            stepper = stepper_for(self._prepared, scheme, None)
            while stepper.clock.time < end:
                self._progress.show(stepper.clock.time / end, "corners")
                if stepper.advance(end, [stop_vote(self._deadline, march.step_seconds, 0.0)])[0]:
                    return False
        except (BreakdownError, InputError):
            return False
        march.scheme.seconds_compiling += scheme.seconds_compiling
        march.seconds["stepping"] += monotonic() - started - scheme.seconds_compiling
        return self._miss(march, rows, partial(scheme.patches, clock=stepper.clock)) <= SURPRISE

    def _miss_in_full(self, march: March, rows: Array) -> float:
        scheme, realizations = march.scheme, self._make_realizations()
        realizations.solve(rows, "corners")
        march.seconds["stepping"] += realizations.seconds["stepping"]
        for error in filter(None, map(realizations.failure_at, rows)):
            self._progress.warn(
                f"a corner of the inputs' ranges could not be solved, so an event may be missed: {error}"
            )
            break
        if not len(rows := rows[[row in realizations for row in rows]]):
            return 0.0
        files = BatchFiles(scheme.part, scheme.world)
        true = merged_series(scheme.problem.with_nodes(rows), files, realizations.places(rows))[-1]
        if true.clock.time != march.clock.time:  # time.max_steps ended them elsewhere
            return 0.0
        return self._miss(march, rows, partial(true.patches, clock=true.clock))

    def _miss(self, march: March, rows: Array, true: Patches) -> float:
        """The largest, over the corners and the conserved variables, in their deviations."""
        scheme, names = march.scheme, march.scheme.problem.equation.conserved
        values = dict(zip(scheme.problem.input_names, rows.T, strict=True))
        sums, betweens = np.zeros((len(names), 1 + len(rows))), dict[RandomSpace, Between]()
        for shape, cells in enumerate(scheme.cells):
            for patch in scheme.patches(shape, np.arange(len(cells)), march.clock):
                ensemble, space = patch.as_solved(patch.element.points), patch.setting.space
                between = betweens.setdefault(space, Between(space, values))
                others = true(shape, patch.places)
                states = np.hstack([other.as_solved(patch.element.points).states for other in others])
                weights = patch.cells.quadrature_weights(patch.element).ravel() / self._prepared.outline.volume
                for number, name in enumerate(names):
                    misses = np.abs(states[number] - between(ensemble.samples(name)))
                    sums[number] += weights @ np.column_stack([ensemble.std(name), misses])
        sums = scheme.world.total(sums)
        sizes = reference_sizes(sums[:, 0], np.array(march.stepper.ranges.scales))
        return float((sums[:, 1:] / sizes[:, None]).max())
