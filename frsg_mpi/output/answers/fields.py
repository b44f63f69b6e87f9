"""The fields that ParaView shows."""

from collections.abc import Sequence

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, located
from frsg_mpi.output.answers.ensemble import Ensemble
from frsg_mpi.output.answers.patches import Solution
from frsg_mpi.output.answers.questions import ringing_message
from frsg_mpi.output.storage.clock import Clock
from frsg_mpi.output.storage.format import Note
from frsg_mpi.output.storage.view import View
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.config.schema import Statistic
from frsg_mpi.problem.problem import Problem

QUIET = 1e-8  # a variance, in units of the variables' scales, that is too small for its shares to matter
NODES = "random_nodes"
NOTED = {"filter": Note.FILTER, "limiter": Note.LIMITER}


def check_statistics(problem: Problem, asked: Sequence[Statistic]) -> None:
    """Refuse now what could not be written later."""
    for index, statistic in enumerate(asked):
        with located(f"output.fields[{index}]"):
            Ensemble.empty(problem).answer(statistic)
            if problem.is_only_on_boundary(name := problem.variable(statistic.variable)):
                raise InputError(f"{name} exists only on a boundary; plot or export it along one")


class Fields:
    def __init__(
        self, solution: Solution, view: View, clock: Clock, asked: Sequence[Statistic], further: Sequence[str] = ()
    ) -> None:
        """A variable that needs the gradient is among them only if it is asked about, or is one of the `further`."""
        self.solution, self.view, self.clock, self.asked = solution, view, clock, asked
        named = map(solution.problem.variable, [*further, *(item.variable for item in asked)])
        self._variables = list(dict.fromkeys([*solution.problem.variable_names, *named]))
        self.names = [*self._statistics(Ensemble.empty(solution.problem)), *NOTED]
        if solution.problem.case.stochastic.method == "adaptive":
            self.names.append(NODES)

    def __call__(self, shape: int, elements: Array) -> dict[str, Array]:
        """Each field (elements, points of the view) on some elements of the shape with this number."""
        points = self.view.reference_points(self.solution.cells[shape].shape)
        fields = {name: np.empty((len(elements), len(points))) for name in self.names}
        for patch in self.solution.patches(shape, elements, self.clock):
            for name, values in self._statistics(patch.in_each(points).coarse()).items():
                fields[name][patch.places] = values.reshape(-1, len(points))
            for name, note in NOTED.items():
                fields[name][patch.places] = patch.notes[..., note].max(axis=1, keepdims=True)
            if NODES in fields:
                fields[NODES][patch.places] = patch.setting.space.pieces
        return fields

    def _statistics(self, ensemble: Ensemble) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            fields = ensemble.describe(self._variables)
            for statistic in self.asked:
                fields |= ensemble.answer(statistic)
        if ensemble.space.order > 0:
            top, whole = ensemble.variance_by_degree()
            fields["top_mode_share"] = top / np.maximum(whole, QUIET)
        return fields


def ringing_warnings(solution: Solution, clock: Clock, asked: Sequence[Statistic], world: World) -> list[str]:
    """Of the variables whose quantiles or exceedances are asked for over the mesh. Collective."""
    wanted = (item.variable for item in asked if item.quantile is not None or item.exceedance is not None)
    names = list(dict.fromkeys(wanted)) if solution.problem.space.order else []
    counts = np.zeros(1 + len(names))
    for shape, cells in enumerate(solution.cells if names else ()):
        for patch in solution.patches(shape, np.arange(len(cells)), clock):
            ensemble = patch.as_solved(patch.element.points)
            counts += [len(ensemble.points), *(ensemble.rings(name).sum() for name in names)]
    points, *ringing = world.total(counts)
    places = (
        f"{name} at {count / points:.1%} of the points" for name, count in zip(names, ringing, strict=True) if count
    )
    return list(map(ringing_message, places))
