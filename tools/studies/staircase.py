"""The slopes of an airfoil's lift, which show whether its shock moves with the angle or clings to the mesh."""

import numpy as np

from frsg_mpi.problem.config.reading import overlay
from studies import airfoil
from studies.setups import solve

ANGLES = np.linspace(1.1, 1.4, 7)


def slopes(mesh, degree, angles=ANGLES, **changes):
    """For each degree of the angle."""
    cases = (overlay(airfoil.case(mesh, degree, angle=float(angle)), changes) for angle in angles)
    return np.diff([solve(case).quantity("coefficients.lift").mean() for case in cases]) / np.diff(angles)


def staircase(options, _):
    """Below 1, the strength at a shock is four times that of the filter."""
    for degree, strength in ((1, 0.25), (1, 0.5), (1, 1.0), (2, 1.0)):
        found = slopes(options.mesh, degree, filter={"strength": strength})
        yield {"degree": degree, "strength at the shock": 4 * strength, "slopes": ", ".join(f"{s:.2f}" for s in found)}
