"""The initial state on subcells. Still water gets exactly its level over their samples, so that a lake is at rest."""

from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.subcells import SAMPLES
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.physics.terrain import DRY
from frsg_mpi.problem.bed import SMOOTH, sample_points
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import Inputs, coordinates
from frsg_mpi.scheme.blocks import mean_weights

LEVEL = 1e-12  # of the size of the height and the bottom
# From points (..., dimension) to states (variables, pieces, 1, ...) and the level of the water, also on dry land.
WaterAt = Callable[[Array], tuple[Array, Array]]


def given_water(problem: Problem, inputs: Inputs, points: Array) -> tuple[Array, Array]:
    states = problem.initial(points, 0.0, inputs)
    if "surface" not in problem.initial.formulas:
        return states, np.where(states[0] > 0, states[0] + states[-1], -np.inf)
    spread = {name: values.reshape(*values.shape, *[1] * (points.ndim - 1)) for name, values in inputs.items()}
    level = problem.initial.formulas["surface"](coordinates(points) | spread | {"t": np.float64(0)})
    return states, np.broadcast_to(level, states[0].shape)


def on_samples(water_at: WaterAt, cells: Cells, element: Element, bed: Array, moments: Array) -> Array:
    """From projections (elements, pieces, variables, 1, solution points), which serve where all is wet and smooth."""
    states, levels = water_at(sample_points(cells, element))
    states, beds = np.moveaxis(states[:, :, 0], 2, 1), bed[:, :, :SAMPLES]  # (..., elements, pieces, samples, subcells)
    level, bottom = levels[:, 0].swapaxes(0, 1).max(axis=(2, 3), keepdims=True), beds.mean(axis=2)
    noise = LEVEL * (states[0] + np.abs(states[-1])).max(axis=(2, 3), keepdims=True)
    is_level = (np.abs(states[0] - np.maximum(level - states[-1], 0.0)) <= noise).all(axis=(2, 3))[..., None]
    is_shore, projected = (states[0] <= 0).any(axis=(2, 3))[..., None], np.moveaxis(moments[:, :, :, 0], 2, 0)
    is_rough = bed[:, :, SAMPLES] > SMOOTH * np.ptp(states[-1], axis=(2, 3))[..., None]
    means, weights = states[:-1].mean(axis=3), mean_weights(element, cells.jacobians(element.points))[:, None]
    volume, sampled = ((own * weights).sum(axis=2, keepdims=True) for own in (projected[0], means[0]))
    is_level &= (sampled > 0) | (volume <= 0) | np.isfinite(level[:, :, 0])  # or the samples have missed some water
    exact = np.where(
        sampled > 0, means * volume / np.maximum(sampled, DRY), (projected[:-1] * weights).sum(axis=3, keepdims=True)
    )
    result = np.where(is_shore, exact, np.where(is_rough, means, projected[:-1]))
    heights = np.where(is_level, np.maximum(level - beds, 0.0).mean(axis=2), result[0])
    velocities = np.where(is_shore, means[1:] / np.maximum(means[0], DRY), result[1:] / np.maximum(result[0], DRY))
    discharges = np.where(is_level, velocities * heights, result[1:])
    return np.stack([heights, *discharges, bottom], axis=2)[:, :, :, None]
