"""The viscous part of a force."""

from collections.abc import Callable
from typing import Any

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.output.answers.ensemble import Ensemble
from frsg_mpi.output.answers.patches import Patch, Solution
from frsg_mpi.output.monitors.stencils import Stencil
from frsg_mpi.physics.boundaries import Site
from frsg_mpi.problem.penalties import penalties


class Friction:
    """On a wall it is the scheme's own flux, which also feels what is left of the slip. That is far more accurate
    than the gradient alone."""

    def __init__(self, solution: Solution, centre: tuple[float, float], conditions: Callable[[str], Array]) -> None:
        tables = solution.problem.case.boundary
        self._walls = {name: conditions(name) for name, table in tables.items() if table.is_wall}
        self._centre, self._firsts = centre, np.cumsum([0, *map(len, solution.cells)])

    def __call__(self, stencil: Stencil, patch: Patch, ensemble: Ensemble) -> Array:
        """(3, nodes): −∫ τ · n ds, and its turning."""
        gas: Any = ensemble.equation
        weighted, slopes = np.moveaxis(stencil.weights_in(patch)[..., :2], -1, 0), ensemble.gradient
        state, gradient, normal = list(ensemble.states), list(slopes.values), list(slopes.normals)
        traction, _ = gas.stress_and_conduction(state, gradient, normal)
        by_element = patch.measured(lambda cells: penalties(ensemble.problem, cells, stencil.side))
        penalty = np.repeat(by_element, len(stencil.reference), axis=0)
        elements = self._firsts[stencil.shape] + stencil.elements[patch.places]
        sides = np.repeat(SIDES * elements + stencil.side, len(stencil.reference))
        for name, own in self._walls.items():
            if (is_here := np.isin(sides, own)).any():
                problem, given = ensemble.problem, np.zeros((3, *state[0].shape))
                if wall := problem.boundary_states.get(name):
                    time, inputs = ensemble.setting.clock.time, ensemble.space.flat_values
                    given[:, is_here] = wall.at(ensemble.points[is_here, None], time, inputs)
                site = Site(normal, state, list(given), [])
                _, flux = problem.boundary_type(name).viscous(gas, site, gradient, penalty)
                traction = np.where(is_here[:, None], flux[1:3], traction)
        (x, y), arms = traction * np.linalg.norm(weighted, axis=0), ensemble.points - self._centre
        return -np.sum([x, y, arms[:, :1] * y - arms[:, 1:] * x], axis=1)
