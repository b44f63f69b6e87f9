"""The order of the elements: structured regions are found from the connections alone."""

from dataclasses import replace

import numpy as np
import pytest

from frsg_mpi.mesh.box import box
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.mesh.lattice import matching_groups
from frsg_mpi.mesh.topology import Topology


def groups_of(mesh):
    (shape,) = mesh.nodes
    return matching_groups(shape, Topology(mesh).partners.reshape(-1, SIDES))


@pytest.mark.parametrize("shape", ["quad", "triangle"])
@pytest.mark.parametrize("seed", range(4))
def test_groups_are_evenly_spaced_along_a_line_however_the_elements_are_numbered(shape, seed):
    generator = np.random.default_rng(seed)
    mesh = box([(0, 1), (0, 1)], generator.permutation([generator.integers(64, 200), 9]).tolist(), shape)
    ((kind, nodes),) = mesh.nodes.items()
    for _ in range(seed):  # start from the next corner
        nodes = nodes[:, [1, 3, 0, 2] if shape == "quad" else [1, 2, 0]]
    mesh = replace(mesh, nodes={kind: generator.permutation(nodes)})
    groups = groups_of(mesh)
    assert 0.85 * mesh.size < groups.size == len(np.unique(groups))
    assert np.abs(np.diff(mesh.centres()[groups], 2, axis=1)).max() < 1e-12


def test_a_mesh_that_is_mostly_irregular_has_no_groups():
    mesh = box([(0, 1), (0, 1)], [64, 64], "triangle")
    ((shape, nodes),) = mesh.nodes.items()
    assert groups_of(mesh).size > 0.99 * mesh.size
    halves = nodes.reshape(-1, 6).copy()
    flipped = np.flatnonzero(np.random.default_rng(0).random(len(halves)) < 0.3 * (np.arange(len(halves)) > 1000))
    halves[flipped] = halves[flipped][:, [1, 3, 0, 2, 0, 3]]  # the other diagonal
    assert len(groups_of(replace(mesh, nodes={shape: halves.reshape(-1, 3)}))) == 0
