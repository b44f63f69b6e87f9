"""How well groups of ranks share whole realizations: measured on two ranks, and projected for more."""

import heapq
import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from time import perf_counter

import numpy as np

from frsg_mpi.problem.config.reading import overlay
from studies import setups
from studies.airfoil import ROOT
from studies.tolerance import without_method

RUN = "import json, sys, frsg_mpi; frsg_mpi.run(json.loads(sys.argv[1]), output=sys.argv[2], quiet=True)"


def jobs():
    """Each with its number of samples."""
    airfoil = tomllib.loads((ROOT / "jobs/airfoil-errors.toml").read_text(encoding="utf-8"))
    airfoil = overlay(airfoil, {"mesh": {"file": str(ROOT / "meshes/naca0012.msh")}})
    return {
        "tube": (without_method(setups.example("sod_location")), 4096),
        "flood": (setups.example("flood"), 64),
        "airfoil with errors": (airfoil, 64),
    }


def _start(case, samples, folder, ranks=1):
    case = case | {"stochastic": {"method": "quasi-monte-carlo", "samples": samples}}
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return subprocess.Popen([*launcher, sys.executable, "-c", RUN, json.dumps(case), folder])


def _seconds(*runs):
    """On the wall clock, for some runs side by side."""
    started = perf_counter()
    if any([process.wait() for process in [_start(*run) for run in runs]]):  # noqa: C419  (all must end)
        raise SystemExit("a run failed")
    return perf_counter() - started


def _makespan(costs, groups):
    """Each group takes the next batch when it is free."""
    ends = [0.0] * groups
    for cost in costs:
        heapq.heapreplace(ends, ends[0] + cost)
    return max(ends)


def _projected(folder, wall, measured, samples, ranks):
    """From a run on two ranks. Its batches' costs are drawn again, with one rank for each group.

    Start-up is taken to stay the same. Of the merging, only what depends on the samples is shared.
    """
    summaries = [json.loads(path.read_text()) for path in sorted(Path(folder).glob("batches/*/summary.json"))]
    costs = np.array([sum(own["seconds"].values()) - own["seconds"]["compile"] for own in summaries])
    merging = json.loads(Path(folder, "summary.json").read_text())["seconds"]["merging"]
    start_up = max(wall - _makespan(costs, 2) - merging, 0.0)
    drawn = np.random.default_rng(0).choice(costs, len(costs) * samples // measured)
    merged = 2 * merging * samples / measured
    return (start_up + drawn.sum() + merged) / (ranks * (start_up + _makespan(drawn, ranks) + merging + merged / ranks))


def rank_groups(options, _):
    for name, (case, samples) in jobs().items():
        with tempfile.TemporaryDirectory() as folder:
            _seconds(
                (case, 2, f"{folder}/cache"), (overlay(case, {"time": {"max_steps": 1}}), samples, f"{folder}/too")
            )
            halves = _seconds(*((case, samples // 2, f"{folder}/{half}") for half in range(2)))
            together = _seconds((case, samples, f"{folder}/both", 2))
            projections = {
                f"projected: {count:,} samples on {ranks:,}": _projected(
                    f"{folder}/both", together, samples, count, ranks
                )
                for count, ranks in ((4096, 64), (65536, 64), (65536, 1024))
            }
        yield {
            "job": name,
            "samples": samples,
            "two halves": halves,
            "two ranks": together,
            "share": halves / together,
        } | projections
