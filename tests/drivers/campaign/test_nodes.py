"""A node keeps its key when another machine rounds its values otherwise, and different nodes keep apart."""

import numpy as np
import pytest

from frsg_mpi.drivers.campaign.nodes import Keys
from frsg_mpi.stochastic.distributions import Lognormal, Normal, Uniform
from frsg_mpi.stochastic.hierarchy import Hierarchy
from frsg_mpi.stochastic.inputs import RandomInput


def keys(law, values):
    key_of = Keys([RandomInput("z", law, 1)])
    return {key_of(np.array([value])) for value in values}


@pytest.mark.parametrize("size", [1e-20, 1, 1e9])
def test_round_off_does_not_make_another_node(size):
    assert len(keys(Normal(0, size), size * np.array([0.0, -0.0, -3.2e-18, 5.4e-18, 2e-16]))) == 1
    assert len(keys(Normal(0, size), size * np.array([1.7312045480004636, 1.7312045480004643]))) == 1


@pytest.mark.parametrize("law", [Normal(0, 1e-20), Uniform(-1, 1), Uniform(0.99, 1.01), Lognormal(0, 12)])
def test_nodes_that_close_in_on_a_point_stay_apart(law):
    hierarchy = Hierarchy(law)
    for target, steps in ((1e-9, 20), (-2.9, 6)):
        path = [0]
        for _ in range(steps):
            children = hierarchy.children(path[-1])
            path.append(min(children, key=lambda number: abs(hierarchy[number].place - target)))
        assert len(keys(law, hierarchy.values(np.array(path)))) == len(path)
