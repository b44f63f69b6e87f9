"""What a user waits for beside the stepping: houses, a start from another run, and quantiles."""

import json
import tempfile
from pathlib import Path
from time import process_time

import numpy as np

import frsg_mpi
from frsg_mpi.problem.config.reading import overlay
from studies.setups import example, solve


def _seconds(work):
    """Of the second time, when the kernels are compiled."""
    work()
    started = process_time()
    work()
    return process_time() - started


def _houses(path, count):
    """Squares of 6 m, scattered over the built-in valley."""
    corners = np.random.default_rng(0).uniform([20, 20], [1180, 380], (count, 1, 2))
    rings = corners + 6 * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    shapes = [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}} for ring in rings.tolist()]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": shapes}))
    return {"file": str(path)}


def _row(what, seconds, other, plain):
    return {"what": what, "seconds": seconds, "against": other, "its seconds": plain, "ratio": seconds / plain}


def waiting(options, _):
    flood = example("flood", scheme={"degree": 1}, stochastic={"tolerance": 0.1}, time={"end": 2}) | {"output": {}}
    with tempfile.TemporaryDirectory() as name:
        folder, plain = Path(name), _seconds(lambda: solve(flood))
        bottom = flood["equation"]["bottom"] + " + 3 * houses(x, y)"
        town = overlay(flood, {"data": {"houses": _houses(folder / "h.geojson", 2000)}, "equation": {"bottom": bottom}})
        yield _row("2 s of a flood among 2,000 houses", _seconds(lambda: solve(town)), "no houses", plain)

        earlier = frsg_mpi.run(overlay(flood, {"time": {"end": 300}}), output=folder / "earlier", quiet=True)
        fixed = overlay(flood | {"stochastic": {"method": "collocation", "nodes": 3}}, {"time": {"max_steps": 1}})
        what = f"setting up 27 nodes from a flood of {earlier.summary['random_nodes']}"
        warm = _seconds(lambda: solve(fixed | {"initial": {"from": str(folder / "earlier")}}))
        yield _row(what, warm, "a cold start", _seconds(lambda: solve(fixed)))

    vortex = solve(example("shock_vortex", time={"end": 0.5}))
    for result, variable, size in ((vortex, "density", [2, 1]), (earlier, "height", [1200, 400])):
        points = np.random.default_rng(0).uniform(0, size, (10_000, 2))
        seconds = _seconds(lambda: result.quantile(variable, points, 0.95))  # noqa: B023
        mean = _seconds(lambda: result.mean(variable, points))  # noqa: B023
        yield _row(f"a quantile of the {variable} at 10,000 points", seconds, "its mean", mean)
