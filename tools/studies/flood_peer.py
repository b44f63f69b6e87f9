"""One turn of Thacker's bowl beside ANUGA, on meshes of several sizes, and the time of each at equal error."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from time import process_time

import numpy as np

from studies import rivers
from studies.setups import solve
from studies.timing import stepper_for

ERRORS = (0.08, 0.04, 0.02)
OUR_CELLS, THEIR_CELLS = (20, 40, 80), (25, 50, 100)


def default_python():
    return sys.executable if find_spec("anuga") else None


def ours(degree, cells):
    case = rivers.thacker("quad", cells) | {"scheme": {"degree": degree}}
    stepper, end = stepper_for(case), case["time"]["end"]
    started = process_time()
    while stepper.clock.time < end:
        stepper.advance(end)
    seconds = process_time() - started
    return {"solver": f"frsg_mpi, degree {degree}", "error": rivers.thacker_error(solve(case)), "seconds": seconds}


def ask_anuga(python, script, *arguments):
    """What one of the scripts beside this file reports."""
    words = [python, "-I", Path(__file__).with_name(script), *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"ANUGA failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def theirs(python, algorithm, cells):
    """Its error is taken at its centroids, where it is smallest."""
    report = ask_anuga(python, "anuga_bowl.py", cells, algorithm)
    return report | {"solver": f"ANUGA {report['version']}, {algorithm}"}


def seconds_at(error, runs):
    """Between two meshes, time is taken as a power of the error. Nothing is extrapolated."""
    errors, seconds = np.log([[run["error"], run["seconds"]] for run in reversed(runs)]).T
    return float(np.exp(np.interp(np.log(error), errors, seconds))) if errors[0] <= np.log(error) <= errors[-1] else ""


def flood(options, _):
    """CPU seconds of stepping."""
    contenders = [(partial(ours, degree), OUR_CELLS) for degree in (1, 2)]
    if options.anuga:
        contenders += [(partial(theirs, options.anuga, name), THEIR_CELLS) for name in ("DE0", "DE1")]
    else:
        print("ANUGA was not found; give --anuga.\n")
    rounds = [[list(map(solver, meshes)) for solver, meshes in contenders] for _ in range(options.rounds)]
    for (_, meshes), repeats in zip(contenders, zip(*rounds, strict=True), strict=True):
        runs = [sorted(same, key=lambda run: run["seconds"])[len(same) // 2] for same in zip(*repeats, strict=True)]
        yield {
            "solver": runs[0]["solver"],
            "cells across": ", ".join(map(str, meshes)),
            "errors": ", ".join(f"{run['error']:.2%}" for run in runs),
            **{f"seconds at {error:.0%}": seconds_at(error, runs) for error in ERRORS},
        }
