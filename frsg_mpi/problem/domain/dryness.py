"""Whether shallow water starts with dry land."""

import numpy as np

from frsg_mpi.arrays import batches, format_point
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates
from frsg_mpi.stochastic.extremes import telling_values

MOST_TRIALS = 64


def dry_place(problem: Problem, topology: Topology | None) -> str | None:
    """One for a message, if there is any."""
    assert topology
    mesh, formulas = topology.mesh, problem.initial.formulas
    is_fixed = problem.case.stochastic.method == "galerkin"
    inputs = problem.space.flat_values if is_fixed else telling_values(problem.space)
    inputs = {name: values[:: -(-len(values) // MOST_TRIALS)] for name, values in inputs.items()}
    for shape, nodes in mesh.nodes.items():
        reference = shape.quadrature(3)[0]
        for batch in batches(len(nodes), MOST_TRIALS * len(reference)):
            points = Cells(shape, mesh.order, mesh.points[nodes[batch]]).at(reference).reshape(-1, shape.dimension)
            known = coordinates(points[:, None]) | inputs | {"t": np.float64(0)}
            if "surface" in formulas:
                is_dry = formulas["surface"](known) <= formulas["bottom"](known)
            else:
                is_dry = formulas["height"](known) == 0
            count = max(map(len, inputs.values()), default=1)
            for point, node in np.argwhere(np.broadcast_to(is_dry, (len(points), count)))[:1]:
                return f"at {format_point(points[point])}{problem.uncertainty.describe(inputs, (node,))}"
    return None
