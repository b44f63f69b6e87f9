"""A new concern is one class, and one line where the list of callbacks is made."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from support import scalar

import frsg_mpi
from frsg_mpi.drivers.march import assembly
from frsg_mpi.drivers.march.loop import Callback


@dataclass
class Sightings:
    name: ClassVar = "sightings"
    steps_watched: int = 0


class StopAtLevel(Callback):
    """Ends the run when a probe has passed a level."""

    def __init__(self, gauges, level):
        self._gauges, self._level = gauges, level

    def after_step(self, march, vote):
        march.clock.of(Sightings).steps_watched += 1
        if self._gauges.row("gauge", march.clock)["u_mean"] > self._level:
            march.summary["steps_watched"] = march.clock.of(Sightings).steps_watched
            march.end()


def test_a_callback_ends_the_run_and_its_state_survives_a_resume(monkeypatch):
    usual = assembly.callbacks
    monkeypatch.setattr(assembly, "callbacks", lambda *given: [StopAtLevel(given[1], 0.25), *usual(*given)])
    case = scalar("t - x", time={"end": 5, "dt": 0.004}, monitor={"gauge": {"type": "probe", "point": [0.501]}})
    case |= {"mesh": {"box": {"x": [0, 1], "cells": [10]}}, "boundary": {"default": "dirichlet"}}
    with pytest.raises(frsg_mpi.StoppedError):
        frsg_mpi.run(case, quiet=True, wall_time=0)
    result = frsg_mpi.run(case, quiet=True, resume=True)
    assert result.time == pytest.approx(0.752) and result.summary["steps_watched"] == 188
    assert np.loadtxt("case.out/monitor-gauge.csv", delimiter=",", skiprows=1)[-1, 1] == result.time
