"""What a bottom costs: the same wet waves on a flat bed and on terrain."""

from itertools import product

from frsg_mpi.problem.config.reading import overlay
from studies import timing

BEDS = {
    "flat": {},
    "bottom": {"bottom": "0.2 * sin(4 * pi * x) * cos(2 * pi * y)"},
    "bottom and friction": {"bottom": "0.2 * sin(4 * pi * x) * cos(2 * pi * y)", "manning": 0.03},
}
METHODS = {"collocation": {"method": "collocation", "nodes": 4}, "galerkin": {"order": 3}}


def waves(bed, shape, method):
    case = {
        "mesh": {"box": {"x": [0, 2], "y": [0, 1], "cells": [100, 50], "shape": shape}},
        "equation": {"name": "shallow-water"},
        "random": {"hump": {"distribution": "uniform", "low": 0.1, "high": 0.2}},
        "initial": {"surface" if bed else "height": "1 + hump * exp(-20 * ((x - 1)^2 + (y - 0.5)^2))"},
        "boundary": {"default": {"type": "wall"}},
        "stochastic": METHODS[method],
        "time": {"end": 1},
    }
    return overlay(case, {"equation": bed})


def terrain(options, _):
    """Nanoseconds for each right-hand side, solution point and node, at degree 2."""
    for shape, method in product(("quad", "triangle"), METHODS):
        costs = timing.typical({name: (waves(bed, shape, method), 40) for name, bed in BEDS.items()}, options.rounds)
        totals = {name: cost["total"] for name, cost in costs.items()}
        yield {"shape": shape, "method": method, **totals, "bottom over flat": totals["bottom"] / totals["flat"]}
