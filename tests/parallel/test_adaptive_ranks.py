"""Run by every rank of an mpirun: an adaptive run, dealt anew at every chance, against the same run alone."""

import numpy as np
import pytest
from studies import tolerance
from studies.timing import stepper_for, take_step
from support import BOTH_WAYS, UNIT, changed, gas, scalar

import frsg_mpi
from frsg_mpi.mesh import partition
from frsg_mpi.mesh.box import box
from frsg_mpi.mesh.topology import Topology
from frsg_mpi.parallel.world import connect
from frsg_mpi.scheme.adaptive import balance

pytestmark = pytest.mark.mpi
PULSE = "1 + (0.5 + 0.2 * z) * exp(-200 * ((x - 0.1)^2 + y^2))"
BURST = tolerance.without_method(gas(mesh={"box": {"x": [0, 2], "y": [0, 0.25], "cells": [64, 8]}})) | {
    "initial": {"density": 1, "pressure": PULSE}
}
INFLOW = {"type": "farfield", "velocity_x": "0.1 * w * t"}
CASES = {
    "walls": BURST,
    "periodic": changed(BURST, mesh={"periodic": BOTH_WAYS}),
    "a second input on a boundary": changed(BURST, random={"w": tolerance.NORMAL}, boundary={"right": INFLOW}),
    "a parameter and a source": changed(BURST, equation={"gamma": "1.4 + 0.02 * z"}, source={"energy": "z * t * x"}),
    "two cells, each the other's neighbour twice": tolerance.without_method(
        gas(mesh={"box": {"cells": [2, 1], "shape": "quad"}, "periodic": BOTH_WAYS})
    ),
    "fewer of a shape than ranks": tolerance.without_method(gas(mesh={"box": {"cells": [2, 1]}})),
    "line": scalar("z * (abs(x - 0.1) < 0.05)", random={"z": UNIT}, mesh={"box": {"cells": [200]}}),
    "tube": tolerance.tube((1, 0, "1 + 0.5 * z"), (0.125, 0, 0.1), 1, {"z": UNIT}, 0.5, 150),
    "a tube with a cell for each rank": tolerance.tube((1, 0, "1 + 0.5 * z"), (0.125, 0, 0.1), 1, {"z": UNIT}, 0.5, 3),
}


def by_element(scheme):
    """The nodes' states of each element, by its shape and its row in the mesh file."""
    return {
        (shape, int(row)): blocks.read("state", scheme.slots_of(shape, np.array([element])))
        for shape, blocks in enumerate(scheme.blocks)
        for element, row in enumerate(scheme.part.rows[shape])
    }


@pytest.mark.parametrize("name", CASES)
def test_ranks_choose_the_same_rules_and_reach_the_same_state(name, monkeypatch):
    monkeypatch.setattr(balance, "COST", -1)
    monkeypatch.setattr(balance, "COST_EACH", 0)
    alone, together = stepper_for(CASES[name]), stepper_for(CASES[name], connect())
    for _ in range(100 if alone.scheme.problem.dimension == 1 else 40):
        take_step(alone, 10.0)
        take_step(together, 10.0)
    assert together.balancer.repartitions > 1
    assert (together.clock.time, together.state.node_steps) == (alone.clock.time, alone.state.node_steps)
    together.settle()
    alone.settle()
    assert together.state.estimated_error == pytest.approx(alone.state.estimated_error)
    whole = by_element(alone.scheme)
    for key, nodes in by_element(together.scheme).items():
        np.testing.assert_allclose(nodes, whole[key], atol=1e-11, rtol=0)


def test_the_ranks_get_equal_work_and_not_equal_elements(monkeypatch):
    monkeypatch.setattr(balance, "COST", -1)
    monkeypatch.setattr(balance, "COST_EACH", 0)
    world = connect()
    lopsided = {"pressure": "1 + 0.2 * z * w * (x < 0.5)"}
    case = changed(BURST, mesh={"box": {"x": [0, 4], "cells": [128, 8]}}, random={"w": UNIT}, initial=lopsided)
    scheme = stepper_for(case, world).scheme
    own = scheme.slots.counts[: len(scheme.levels)]
    work, elements = np.transpose(world.gather_all((int((own + balance.ELEMENT_WEIGHT).sum()), len(own))))
    assert work.max() < 1.1 * work.mean() and elements.max() > 1.5 * elements.min()


@pytest.mark.parametrize("by_curve", [False, True])
def test_work_that_moves_stays_shared_without_a_new_partition(by_curve, monkeypatch):
    """Wherever a band of busy elements lies, every rank has some of it."""
    if by_curve:
        monkeypatch.setattr(partition, "partitioner_name", lambda: "hilbert")
    world = connect()
    topology = Topology(box([(0, 2), (0, 1)], [180, 90], "mixed"))
    bands = [abs(topology.mesh.centres()[:, 0] - middle) < 0.25 for middle in np.linspace(0.25, 1.75, 7)]

    def worst_excess(work_moves):
        owners = world.broadcast(partition.partition(topology if world.is_root else None, world, None, work_moves)[0])
        return max(np.bincount(owners[band]).max() * world.size / band.sum() - 1 for band in bands)

    assert worst_excess(work_moves=True) < 0.4 * worst_excess(work_moves=False)


@pytest.mark.parametrize("time", [{"end": 0.1}, {"steady": True}], ids=["peaks", "steady"])
def test_one_rule_for_the_mesh_meets_the_tolerance_although_a_rank_lacks_a_shape(time, tmp_path):
    """A uniform state, which the boundaries hold. Its mean and deviation are those of exp(2 z)."""
    mesh = {"box": {"x": [0, 1], "y": [0, 1], "cells": [2, 1], "shape": "mixed"}}
    case = scalar("exp(2 * z)", random={"z": UNIT}, equation={"velocity": [1, 0]}, boundary={"default": "dirichlet"})
    output = {} if "steady" in time else {"peaks": ["u"]}
    case |= {"mesh": mesh, "time": time, "output": output, "stochastic": {"tolerance": 1e-6}}
    result = frsg_mpi.run(case, output=connect().broadcast(tmp_path), quiet=True)
    mean = np.sinh(2) / 2
    assert result.mean("u", [[0.3, 0.3]])[0] == pytest.approx(mean, rel=1e-6)
    assert result.std("u", [[0.3, 0.3]])[0] == pytest.approx(np.sqrt(np.sinh(4) / 4 - mean**2), rel=1e-6)
