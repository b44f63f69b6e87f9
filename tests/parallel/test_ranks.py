"""Run by every rank of an mpirun: each compares its part with the whole problem solved alone."""

import csv

import numpy as np
import pytest
from studies.timing import stepper_for
from support import BOTH_WAYS, UNIT, gas, scalar, slow, state_of

import frsg_mpi
from frsg_mpi.parallel.rows import transfers
from frsg_mpi.parallel.world import connect

pytestmark = pytest.mark.mpi
CASES = {
    "periodic": gas(mesh={"periodic": BOTH_WAYS}),
    "two cells, each the other's neighbour twice": gas(
        mesh={"box": {"cells": [2, 1], "shape": "quad"}, "periodic": BOTH_WAYS}
    ),
    "three in a ring": gas(mesh={"box": {"cells": [3, 1], "shape": "quad"}, "periodic": BOTH_WAYS}),
    "error control": gas(time={"integrator": "tsit5", "tolerance": 1e-7}),
    "samples": gas(stochastic={"method": "quasi-monte-carlo", "samples": 16, "seed": 4}),
    "steady": gas(time={"steady": True}, boundary={"left": {"type": "farfield", "density": "1 + 0.1 * y"}}),
    "many tiles": gas(mesh={"box": {"cells": [60, 40]}}),
    "structured parts": gas(mesh={"box": {"cells": [210, 36], "shape": "quad"}, "periodic": BOTH_WAYS}),
    "line": scalar("z * (x < 0.5)", random={"z": UNIT | {"pieces": 2}}),
}


@pytest.mark.parametrize("name", [slow(name) if name in ("many tiles", "structured parts") else name for name in CASES])
def test_ranks_take_the_same_steps_to_the_same_state(name):
    alone, together = stepper_for(CASES[name]), stepper_for(CASES[name], connect())
    for _ in range(25):
        alone.advance(10.0)
        together.advance(10.0)
    assert (together.clock.time, together.pacing.rejected_steps) == (alone.clock.time, alone.pacing.rejected_steps)
    parts = zip(
        state_of(alone.scheme),
        alone.scheme.part.rows,
        state_of(together.scheme),
        together.scheme.part.rows,
        strict=True,
    )
    for whole, all_rows, part, rows in parts:
        np.testing.assert_allclose(part, whole[np.argsort(all_rows)][rows], atol=1e-11, rtol=0)


def test_rows_reach_their_slabs_and_come_back():
    world = connect()
    rows = np.flatnonzero(np.random.default_rng(0).integers(0, world.size - 1, 100) == world.rank)[
        ::-1
    ]  # none on the last
    slabs = []
    for transfer in transfers(world, rows, 100, row_bytes=2**20):
        slabs.append(slab := transfer.to_slab(rows[transfer.owned] * 1.0))
        np.testing.assert_array_equal(slab, np.arange(100)[transfer.slab])
        np.testing.assert_array_equal(transfer.from_slab(slab), rows[transfer.owned])
    assert len(slabs) > 1 and world.total(sum(map(len, slabs))) == 100


def test_every_public_mesh_keeps_a_uniform_flow(shared, tmp_path):
    flow = {"density": "1.5 + 0.5 * z", "velocity_x": 0.3, "velocity_y": 0.2, "pressure": 1}
    case = gas(initial=flow, boundary={"default": "farfield"}, time={"end": 1e3, "max_steps": 20})
    for row in csv.DictReader((shared / "meshes/index.tsv").read_text().splitlines(), delimiter="\t"):
        pairs = [[name, name[:-1] + "r"] for name in ("periodic_0_l", "periodic_1_l") if name in row["edges"]]
        mesh = {"file": str(shared / "meshes" / row["file"]), "periodic": pairs}
        result = frsg_mpi.run(case | {"mesh": mesh}, output=connect().broadcast(tmp_path), overwrite=True, quiet=True)
        assert result.summary["elements"] == int(row["triangles"]) + int(row["quads"])
        assert result.integral("density") == pytest.approx(1.5 * float(row["area"]), rel=1e-9)
        for moments in (data[()] for data in result._stored.snapshot.file["moments"].values()):
            assert np.abs(moments - moments[0, ..., :1]).max() < 1e-13
