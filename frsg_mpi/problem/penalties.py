"""What a jump across a side adds to the gradient of a viscous flux, for each unit of it."""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.operators import Element, reference_element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates


def penalties(problem: Problem, cells: Cells, side: int) -> Array:
    """Of one side of each element."""
    element = reference_element(cells.shape, problem.case.scheme.degree)
    plain = element.penalty * cells.side_rates()[:, side]
    return plain * _contrasts(problem, cells, element, side) if problem.local_parameters and len(cells) else plain


def _contrasts(problem: Problem, cells: Cells, element: Element, side: int) -> Array:
    """The largest diffusivity over the least, in the element and on that side. Stability needs a penalty that much
    larger. It is taken at the medians, so that all realizations have the same scheme."""
    points = cells.at(np.vstack([element.points, np.split(element.flux_points, cells.shape.sides)[side]]))
    medians = {item.name: item.distribution.quantile(np.array([0.5]))[0] for item in problem.space.inputs}
    state = list(problem.initial(points[:, :1], 0.0, medians).reshape(-1, len(cells), 1))
    values = np.broadcast_to(problem.equation_for(coordinates(points) | medians).diffusivity(state), points.shape[:2])
    least = values.min(axis=1)
    return np.divide(values.max(axis=1), least, out=np.ones(len(cells)), where=least > 0)
