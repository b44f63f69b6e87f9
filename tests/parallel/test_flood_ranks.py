"""Run by every rank of an mpirun: floods and sources, against the same run alone."""

from unittest.mock import patch

import numpy as np
import pytest
from studies import revolution
from studies.setups import example
from studies.timing import stepper_for
from support import assert_same_polder, changed, copy_until, gas, polder

import frsg_mpi
from frsg_mpi.parallel.world import World, connect

pytestmark = pytest.mark.mpi
FLOOD = example("flood", mesh={"box": {"cells": [12, 8]}}, time={"end": 300})
CASES = {
    "flood": FLOOD,
    "two cells": changed(FLOOD, mesh={"box": {"cells": [2, 1]}}),
    "polder": polder(),
    "a spring on dry land": polder() | {"boundary": {"default": "wall"}, "monitor": {}},
    "sources and peaks": gas(source={"momentum_y": "-density * (1 + z * x * t)"}, output={"peaks": ["mach"]}),
    "an axis": revolution.sedov("quad", 12),
}


@pytest.mark.parametrize("name", CASES)
def test_ranks_reach_the_same_state_and_peaks(name):
    alone, together = stepper_for(CASES[name]), stepper_for(CASES[name], connect())
    for _ in range(120):
        alone.advance(1e3)
        together.advance(1e3)
    assert together.clock.time == alone.clock.time
    for shape, (whole, part) in enumerate(zip(alone.scheme.blocks, together.scheme.blocks, strict=True)):
        same = np.argsort(alone.scheme.part.rows[shape])[together.scheme.part.rows[shape]]
        for register in sorted({"state", "peaks", "fluxes"} & whole.stored.keys()):
            np.testing.assert_allclose(part.read(register, np.arange(len(part))), whole.read(register, same), atol=1e-9)


def test_a_flood_is_resumed_to_the_same_map(tmp_path):
    world, folder = connect(), connect().broadcast(tmp_path)
    case = changed(FLOOD, define={"silt": 0, "roughness": 0.03}, stochastic={"tolerance": 0.2})
    case["random"] = {"storm": FLOOD["random"]["storm"]}
    whole = frsg_mpi.run(case, output=folder / "whole", quiet=True)
    frsg_mpi.run(changed(case, time={"max_steps": 50}), output=folder / "resumed", quiet=True)
    resumed = frsg_mpi.run(case, output=folder / "resumed", quiet=True, resume=True)
    assert resumed.summary["started_from"]["steps"] == 50 and resumed.summary["ranks"] == world.size
    points = np.column_stack([np.linspace(1, 1199, 60), np.full(60, 210)])
    assert resumed.mean("peak_height", points) == pytest.approx(whole.mean("peak_height", points), abs=1e-9)


def test_a_polder_that_began_alone_goes_on_together_with_the_same_monitors_and_balance(tmp_path):
    world, folder = connect(), connect().broadcast(tmp_path)

    def run_alone():
        with patch("frsg_mpi.drivers.launch.connect", World):
            frsg_mpi.run(polder(), output=folder / "whole", quiet=True)
        copy_until(folder / "whole", folder / "resumed", snapshot=3)

    world.on_root(run_alone)
    frsg_mpi.run(polder(), output=folder / "together", quiet=True)
    resumed = frsg_mpi.run(polder(), output=folder / "resumed", quiet=True, resume=True)
    assert resumed.summary["started_from"]["time"] == 30 and resumed.summary["ranks"] == world.size
    for name in ("together", "resumed"):
        assert_same_polder(folder / name, folder / "whole")


def test_friction_that_is_negative_on_one_rank_stops_all(tmp_path):
    case = changed(FLOOD, equation={"manning": "where(x > 1180 and y > 380, -1, roughness)"})
    with pytest.raises(frsg_mpi.InputError, match=r"equation\.manning: it is -1"):
        frsg_mpi.run(case, output=connect().broadcast(tmp_path), quiet=True)
