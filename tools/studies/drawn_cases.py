"""How often the tolerance holds: cases drawn from a seed, each against converged collocation on the same mesh.

Seeds below 1,000 are for trying changes on. The manual's figures are from those after, which set no constant.
"""

import numpy as np

from frsg_mpi.problem.config.reading import overlay
from studies import tolerance
from studies.setups import solve

FIRST_UNSEEN_SEED = 1000
SHORTER = 0.75  # than the mean step of the middle realization, so that the fastest is stable
REFERENCE_NODES = {1: (96,), 2: (64, 8)}


def _law(generator, mean, spread):
    if generator.random() < 0.6:
        return tolerance.uniform(mean - spread, mean + spread)
    return {"distribution": "normal", "mean": mean, "std": spread / 3}


def _inputs(generator, candidates):
    """One or two of {name: (mean, largest spread)} are uncertain, and the others fixed. The first moves the shock."""
    count = generator.integers(1, 3)
    chosen = sorted(generator.choice(len(candidates), count, replace=False))
    names = [list(candidates)[number] for number in chosen]
    spreads = {name: candidates[name][1] * 10 ** generator.uniform(-1, 0) for name in names}
    random = {name: _law(generator, candidates[name][0], spread) for name, spread in spreads.items()}
    return {"random": random, "define": {name: mean for name, (mean, _) in candidates.items() if name not in names}}


def tube(generator):
    ratio, thinning, speed = 10 ** generator.uniform(0.3, 2.5), generator.uniform(0.1, 1), generator.uniform(-0.3, 0.5)
    states = {"density": ("rho", thinning), "velocity_x": (speed, 0), "pressure": ("p", 1 / ratio)}
    return _inputs(generator, {"place": (0.45, 0.06), "p": (1.0, 0.2), "rho": (1.0, 0.2)}) | {
        "mesh": {"box": {"x": [0, 1], "cells": [int(generator.integers(60, 200))]}},
        "equation": {"name": "euler"},
        "initial": {name: f"where(x < place, {left}, {right})" for name, (left, right) in states.items()},
        "boundary": {"default": {"type": "outflow"}},
        "time": {"end": generator.uniform(0.08, 0.18)},
    }


def _plane(generator):
    rows, shape = int(generator.integers(10, 17)), str(generator.choice(["quad", "triangle"]))
    return {
        "mesh": {"box": {"x": [0, 2], "y": [0, 1], "cells": [2 * rows, rows], "shape": shape}},
        "equation": {"name": "euler"},
        "scheme": {"degree": int(generator.integers(1, 3))},
    }


def blast(generator):
    """A shock from inside, which the walls reflect."""
    pressure, centre = generator.uniform(2, 10), generator.uniform([0.6, 0.3], [1.4, 0.7])
    inside = f"hypot(x - {centre[0]}, y - {centre[1]}) < radius"
    return (_plane(generator) | _inputs(generator, {"radius": (0.2, 0.04), "p": (pressure, 0.2 * pressure)})) | {
        "initial": {"density": f"where({inside}, 2, 1)", "pressure": f"where({inside}, p, 1)"},
        "boundary": {"default": {"type": "wall"}},
        "time": {"end": generator.uniform(0.15, 0.4)},
    }


def piston(generator):
    """A shock from a boundary, which meets a dense bubble."""
    mach = generator.uniform(1.2, 2.2)
    rise = "(1 + tanh((t - delay) / 0.01)) / 2"
    behind = {
        "density": f"1 + (6 * M^2 / (M^2 + 5) - 1) * {rise}",
        "velocity_x": f"sqrt(gamma) * (M - 1 / M) / 1.2 * {rise}",
        "pressure": f"1 + 7 * (M^2 - 1) / 6 * {rise}",
    }
    return (_plane(generator) | _inputs(generator, {"delay": (0.1, 0.05), "M": (mach, 0.1)})) | {
        "initial": {"density": "1 + exp(-((x - 0.6)^2 + (y - 0.5)^2) / 0.03)", "pressure": 1},
        "boundary": {"left": {"type": "dirichlet"} | behind, "default": {"type": "wall"}},
        "time": {"end": generator.uniform(0.8, 1.3) / mach},
    }


KINDS = (tube, blast, tube, piston)


def with_fixed_step(case):
    """The fastest node sets the default step, and two steps differ by an error of time, not of random space."""
    deterministic = {name: law.get("mean") or (law["low"] + law["high"]) / 2 for name, law in case["random"].items()}
    result = solve(case | {"random": {}, "define": deterministic | case["define"]})
    step = SHORTER * case["time"]["end"] / result.summary["steps"]
    return overlay(case, {"time": {"dt": step, "integrator": result._stored.problem.integrator}})


def trial(seed, **changes):
    case = with_fixed_step(KINDS[seed % len(KINDS)](np.random.default_rng(seed)))
    nodes = REFERENCE_NODES[len(case["random"])]
    nodes = nodes if "y" not in case["mesh"]["box"] else (nodes[0] // 2, *[5] * len(nodes[1:]))
    reference = tolerance.collocation(case, nodes)
    result = solve(overlay(case, changes))
    summary = result.summary
    return {
        "seed": seed,
        "kind": KINDS[seed % len(KINDS)].__name__,
        "inputs": " ".join(case["random"]),
        "error": tolerance.error(result, tolerance.statistics(solve(reference))),
        "estimate": summary["trust"]["estimated_error"],
        "mean nodes": float(summary["mean_random_nodes"]),
        "campaign": "batches" in summary,
        "seconds": summary["seconds"]["stepping"],
        "warned": any("stochastic.tolerance" in warning for warning in summary["warnings"]),
    }


def drawn_cases(options, _):
    """Each trial is printed as it ends."""
    trials = []
    for seed in range(options.seed, options.seed + options.count):
        trials.append(trial(seed))
        print(*(f"{value:.2g}" if isinstance(value, float) else value for value in trials[-1].values()), flush=True)
    for kind in ("tube", "blast", "piston", ""):
        own = [row for row in trials if row["kind"].startswith(kind)]
        silent = [row["error"] / tolerance.DEFAULT for row in own if not row["warned"]]
        yield {
            "cases": kind or "all",
            "count": len(own),
            "within the tolerance": sum(row["error"] <= tolerance.DEFAULT for row in own),
            "warned": sum(row["warned"] for row in own),
            "worst without a warning, in tolerances": max(silent, default=0.0),
        }
