"""Still water at a shore, in the initial state.

The projection of a height with a kink would put a bump on the surface. Where the water in a partly dry element is
level, the element gets that level instead, and the limiter makes it admissible without disturbing it. Dry land is
flattened until its polynomial nowhere dips below the true bottom's lowest point, or a lake beside it would leak.
"""

from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.problem.audit.halving import INSET
from frsg_mpi.scheme.blocks import mean_weights

LEVEL = 1e-12  # of the size of the height and the bottom
LATTICE = {1: 32, 2: 8}
StateAt = Callable[[Array], Array]  # from points (..., dimension) to (variables, pieces, nodes, ...)


def level_shores(state_at: StateAt, cells: Cells, element: Element, moments: Array) -> Array:
    """Changes the moments, which are (elements, pieces, variables, 1, solution points)."""
    lattice = cells.shape.lattice_points(LATTICE[cells.shape.dimension])
    points = cells.at(lattice + INSET * (lattice.mean(axis=0) - lattice))
    height, *_, bottom = state_at(points)[:, :, 0].swapaxes(1, 2)
    surface, is_wet = height + bottom, height > 0
    level = surface.max(axis=2, where=is_wet, initial=-np.inf)
    noise = LEVEL * (height + np.abs(bottom)).max(axis=2)
    is_shore = is_wet.any(axis=2) & ~is_wet.all(axis=2) & (surface.min(axis=2) >= level - noise)
    weights = mean_weights(element, cells.jacobians(element.points))[:, None]
    relief = moments[:, :, -1, 0]
    mean_bottom = (relief * weights).sum(axis=2)
    is_level = is_shore & (level > mean_bottom)
    is_dry = (is_shore & ~is_level) | (~is_wet.any(axis=2) & (np.abs(moments[:, :, 0, 0]).max(axis=2) == 0))

    lowest = np.where(is_shore, level, bottom.min(axis=2))
    dip = mean_bottom - (relief @ element.to_flux_points.T).min(axis=2)
    kept = np.clip((mean_bottom - lowest - noise) / np.maximum(dip, 1e-300), 0, 1)
    flattening = (kept - 1)[..., None] * (relief - mean_bottom[..., None])
    flattening -= noise[..., None]  # the limiter empties an element whose mean is below 0, so round-off leaves no film
    means = moments[:, :, :-1, 0] @ element.weights
    velocities = means[..., 1:] / np.maximum(means[..., :1], 1e-200)
    heights = np.where(is_level, level, 0.0)[..., None] - relief
    moments[is_level, 0, 0], moments[is_dry, 0, 0] = heights[is_level], flattening[is_dry]
    moments[is_level, 1:-1, 0] = (velocities[..., None] * heights[:, :, None])[is_level]
    moments[is_dry, 1:-1] = 0.0
    return moments
