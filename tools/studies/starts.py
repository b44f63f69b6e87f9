"""What a steady run gains by starting from another."""

import tempfile
from time import process_time

import frsg_mpi
from frsg_mpi.problem.config.reading import overlay
from studies import airfoil
from studies.setups import solve


def _timed(case):
    started = process_time()
    result = solve(case)
    return process_time() - started, result


def warm_start(options, _):
    """CPU seconds of whole runs of the airfoil on its refined mesh."""
    for degree in (1, 2):
        case = airfoil.case(options.mesh, degree)
        with tempfile.TemporaryDirectory() as folder:
            frsg_mpi.run(case, output=folder, quiet=True)
            finer = overlay(case, {"mesh": {"refine": 1}})
            solve(overlay(finer, {"time": {"max_steps": 20}}))  # fills the cache of kernels
            (cold, first), (warm, second) = _timed(finer), _timed(overlay(finer, {"initial": {"from": folder}}))
        lifts = " / ".join(f"{result.quantity('coefficients.lift').mean():.5f}" for result in (first, second))
        yield {"degree": degree, "cold": cold, "from the coarse run": warm, "ratio": warm / cold, "lifts": lifts}
