"""Trying a run with a rule for each element at the corners of its inputs' ranges.

Its Gauss nodes leave out the ends, where the flow may do something else altogether. Then all nodes agree, and the
estimate knows nothing of it.
"""

from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.drivers.campaign.merging import BatchFiles, merged_series
from frsg_mpi.drivers.campaign.realizations import Realizations
from frsg_mpi.drivers.march.loop import Callback, March
from frsg_mpi.drivers.reporting.progress import Progress
from frsg_mpi.output.answers.accuracy import reference_sizes
from frsg_mpi.stochastic import trials
from frsg_mpi.stochastic.between import Between
from frsg_mpi.stochastic.spaces import Nodes, RandomSpace

# In deviations: a corner that is missed by more starts a campaign. An event of 10%, which three Gauss nodes just miss,
# adds a tenth to the deviation if it is 1.5 deviations away, as 0.1 × 0.9 × 1.5² = 1.1² − 1. A rarer one needs more.
# The limit is a third below that, since the deviation is itself only an estimate.
SURPRISE = 1.0


class TryCorners(Callback):
    def __init__(self, realizations: Callable[[], Realizations], volume: float, progress: Progress) -> None:
        self._make_realizations, self._volume, self._progress = realizations, volume, progress

    def finish(self, march: March) -> None:
        problem, realizations = march.scheme.problem, self._make_realizations()
        rows = trials.corners(problem.whole_inputs, trials.BOUNDED_TAIL)
        realizations.solve(rows, "corners")
        march.seconds["stepping"] += realizations.seconds["stepping"]
        for error in filter(None, map(realizations.failure_at, rows)):
            self._progress.warn(
                f"a corner of the inputs' ranges could not be solved, so an event may be missed: {error}"
            )
            break
        solved = rows[[row in realizations for row in rows]]
        if len(solved) and self._miss(march, realizations, solved) > SURPRISE:
            march.give_up()

    def _miss(self, march: March, realizations: Realizations, rows: Array) -> float:
        """The largest, over the corners and the conserved variables, in their deviations."""
        scheme, problem, names = march.scheme, march.scheme.problem, march.scheme.problem.equation.conserved
        values = dict(zip(problem.input_names, rows.T, strict=True))
        corners = Nodes(problem.space.inputs, {name: own[:, None] for name, own in values.items()}, np.ones(len(rows)))
        true = merged_series(
            problem.with_space(corners), BatchFiles(scheme.part, scheme.world), realizations.places(rows)
        )[-1]
        if true.clock.time != march.clock.time:  # time.max_steps ended them elsewhere
            return 0.0
        sums, betweens = np.zeros((len(names), 1 + len(rows))), dict[RandomSpace, Between]()
        for shape, cells in enumerate(scheme.cells):
            for patch in scheme.patches(shape, np.arange(len(cells)), march.clock):
                ensemble, space = patch.as_solved(patch.element.points), patch.setting.space
                between = betweens.setdefault(space, Between(space, values))
                others = true.patches(shape, patch.places, true.clock)
                states = np.hstack([other.as_solved(patch.element.points).states for other in others])
                weights = patch.cells.quadrature_weights(patch.element).ravel() / self._volume
                for number, name in enumerate(names):
                    misses = np.abs(states[number] - between(ensemble.samples(name)))
                    sums[number] += weights @ np.column_stack([ensemble.std(name), misses])
        sums = scheme.world.total(sums)
        sizes = reference_sizes(sums[:, 0], np.array(march.stepper.ranges.scales))
        return float((sums[:, 1:] / sizes[:, None]).max())
