"""One sample of the transonic airfoil, and what a steady run of it costs."""

import tomllib
from pathlib import Path
from time import process_time

import numpy as np

from frsg_mpi.problem.config.reading import overlay
from studies import timing
from studies.setups import solve

ROOT = Path(__file__).resolve().parents[2]
MESH = ROOT / "meshes/naca0012.msh"
SETTLED = 1e-4  # of the lift coefficient


def case(mesh=MESH, degree=1, mach=0.8, angle=1.25):
    """The job's case without its uncertainty."""
    job = tomllib.loads((ROOT / "jobs/airfoil.toml").read_text(encoding="utf-8"))
    certain = job | {"random": {}, "stochastic": {}, "define": {"alpha": angle, "speed": f"{mach} * sqrt(gamma)"}}
    changes = {"mesh": {"file": str(mesh)}, "scheme": {"degree": degree}, "time": {"tolerance": 1e-5}}
    return overlay(certain, changes)


def plain_step_seconds(case, steps=200):
    stepper = timing.stepper_for(overlay(case, {"time": {"accelerate": False}}))
    stepper.advance(np.inf)
    started = process_time()
    for _ in range(steps):
        stepper.advance(np.inf)
    return (process_time() - started) / steps


def measure(case):
    """The processor's seconds for a whole run with its set-up and output, the same in plain steps, and the result."""
    before, started = plain_step_seconds(case), process_time()
    result = solve(case)
    seconds = process_time() - started
    return seconds, 2 * seconds / (before + plain_step_seconds(case)), result


def iterations_to_settle(lifts):
    """After so many, the lift stays near its last value."""
    return int(np.flatnonzero(np.abs(lifts - lifts[-1]) > SETTLED).max(initial=-1)) + 2
