"""Whether shallow water starts with dry land."""

import numpy as np

from frsg_mpi.arrays import batches, format_point
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates
from frsg_mpi.stochastic.extremes import telling_values

MOST_TRIALS = 64


def dry_place(problem: Problem, all_cells: list[Cells]) -> str | None:
    """One for a message, if there is any."""
    formulas = problem.initial.formulas
    is_fixed = problem.case.stochastic.method == "galerkin"
    inputs = problem.space.flat_values if is_fixed else telling_values(problem.space)
    inputs = {name: values[:: -(-len(values) // MOST_TRIALS)] for name, values in inputs.items()}
    for cells in all_cells:
        reference = cells.shape.quadrature(3)[0]
        for batch in batches(len(cells), MOST_TRIALS * len(reference)):
            points = cells[batch].at(reference).reshape(-1, cells.shape.dimension)
            known = coordinates(points[:, None]) | inputs | {"t": np.float64(0)}
            if "surface" in formulas:
                is_dry = formulas["surface"](known) <= formulas["bottom"](known)
            else:
                is_dry = formulas["height"](known) == 0
            count = max(map(len, inputs.values()), default=1)
            for point, node in np.argwhere(np.broadcast_to(is_dry, (len(points), count)))[:1]:
                return f"at {format_point(points[point])}{problem.uncertainty.describe(inputs, (node,))}"
    return None
