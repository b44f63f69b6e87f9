"""A force on an open boundary depends on the pressure that is taken to act on its other side."""

from collections.abc import Iterator

import numpy as np

from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import side_geometry
from frsg_mpi.problem.domain.domain import Domain
from frsg_mpi.problem.problem import Problem


def open_forces(problem: Problem, domain: Domain) -> Iterator[str]:
    """Water's pressure is measured from that of the air already."""
    is_of_revolution = problem.has_axis and not problem.displacements  # a body that motion makes has no radius yet
    for name, monitor in problem.case.monitor.items() if "pressure" in problem.variable_names else ():
        if monitor.type != "force" or monitor.ambient is not None or not len(domain.monitored[name]):
            continue
        along, weights = gauss_legendre(domain.cells[0].order + 1)
        places, normals = side_geometry(domain.cells, domain.monitored[name], along)
        pushes = normals * weights[:, None] * (places[..., 1:] * [1, 0] if is_of_revolution else 1)
        if np.abs(pushes.sum(axis=(0, 1))).max() > 1e-6 * np.abs(pushes).sum():
            yield (
                f"monitor.{name} is on a boundary that is not closed, so its force is that of the absolute pressure; "
                "give it ambient to subtract the pressure outside"
            )
