"""Hilbert's curve."""

import numpy as np
import pytest

from frsg_mpi.mesh.curve import BITS, curve_positions


@pytest.mark.parametrize("spacing", [1, 2**4, 2**10, 2**16])
def test_the_curve_steps_from_neighbour_to_neighbour_at_every_scale(spacing):
    grid = np.indices((128, 128)).reshape(2, -1).T
    corners = [[0, 0], [2**BITS - 1, 2**BITS - 1]]
    positions = curve_positions(np.vstack([corners, spacing * (grid + 128.5)]))[2:]
    steps = np.diff(grid[np.argsort(positions)], axis=0)
    assert (np.abs(steps).sum(axis=1) == 1).all()
