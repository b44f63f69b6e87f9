"""The error that the tolerance bounds, against converged collocation on the same mesh; and cases to measure it on."""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.output.answers.accuracy import Ranges
from frsg_mpi.problem.config.reading import overlay
from studies import setups

DEFAULT = 0.005
MOST_GAUSS_NODES, PIECES = 100, 8
FINE_RULE, DEEPEST = 30, 5.5  # beyond so many nodes, a normal input is cut at so many deviations
HARDLY = 0.003  # of the variation of the variable that varies most, each relative to its scale
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
LOGNORMAL = {"distribution": "lognormal", "mu": 0, "sigma": 0.1}


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def without_method(case):
    return {name: table for name, table in case.items() if name not in ("stochastic", "preset", "output")}


def collocation(case, nodes):
    """With so many nodes along each input."""
    rules = {}
    for (name, law), count in zip(case["random"].items(), nodes, strict=True):
        rules[name] = {"nodes": count} if count <= MOST_GAUSS_NODES else {"nodes": count // PIECES, "pieces": PIECES}
        if law["distribution"] == "normal" and count > FINE_RULE:
            reach = DEEPEST * law["std"]
            rules[name] |= {"low": law["mean"] - reach, "high": law["mean"] + reach}
    return overlay(case, {"random": rules}) | {"stochastic": {"method": "collocation"}}


def statistics(result):
    """(mean and deviation, conserved variables, solution points), each times its point's share of the integral."""
    stored, shapes = result._stored, []
    names, degree = stored.problem.equation.conserved, stored.problem.case.scheme.degree
    for shape, cells in enumerate(stored.cells):
        element = reference_element(cells.shape, degree)
        values = np.empty((2, len(names), len(cells), element.size))
        for patch in stored.patches(shape, np.arange(len(cells)), stored.snapshot.clock):
            ensemble = patch.as_solved(element.points)
            both = [[question(name) for name in names] for question in (ensemble.mean, ensemble.std)]
            values[:, :, patch.places] = np.reshape(both, (2, len(names), -1, element.size))
        shapes.append((values * cells.quadrature_weights(element)).reshape(2, len(names), -1))
    return np.concatenate(shapes, axis=2)


def error(result, converged):
    """max(∫|error of the mean|, ∫|error of the deviation|) / ∫ deviation, in the worst variable that varies."""
    errors, deviations = np.abs(statistics(result) - converged).sum(axis=2), converged[1].sum(axis=1)
    variation = deviations / result._stored.snapshot.clock.of(Ranges).scales
    varies = variation > HARDLY * variation.max()
    return float((errors[:, varies] / deviations[varies]).max())


@dataclass(frozen=True)
class Trial:
    case: dict
    converged_nodes: tuple
    likely_nodes: tuple = ()  # where the search for the cheapest collocation starts

    def converged(self):
        return statistics(setups.solve(collocation(self.case, self.converged_nodes)))


def shock_vortex(inputs=1, rows=50, shape="quad"):
    """The Mach number alone, or the vortex's strength and height too."""
    case = without_method(setups.example("shock_vortex", mesh={"box": {"cells": [2 * rows, rows], "shape": shape}}))
    if inputs == 1:
        return Trial(case, (42,), (11,))
    random = {"strength": uniform(0.8, 1.2), "level": uniform(0.47, 0.53)}
    define = {"Y": "(y - level) / 0.05", "swirl": f"strength * {case['define']['swirl']}"}
    return Trial(overlay(case, {"random": random, "define": define}), (19, 3, 6), (9, 2, 3))


def tube(left, right, end, random, diaphragm, cells=100):
    names = ("density", "velocity_x", "pressure")
    initial = {name: f"where(left, {a}, {b})" for name, a, b in zip(names, left, right, strict=True)}
    changes = {"initial": initial, "define": {"left": f"x < {diaphragm}"}, "time": {"end": end}}
    return without_method(setups.example("sod_location", mesh={"box": {"cells": [cells]}}, **changes)) | {
        "random": random
    }


def tubes():
    shifted, quiet = ({"z": uniform(-1, 1)}, "0.5 + 0.05 * z"), (0.125, 0, 0.1)
    unbounded = {"z": NORMAL, "p": LOGNORMAL}, "0.5 + 0.02 * z"
    return {
        "Sod, density": Trial(without_method(setups.example("sod_density")), (100,), (3,)),
        "Sod, diaphragm": Trial(tube((1, 0, 1), quiet, 0.15, *shifted), (400,), (12,)),
        "Sod, three inputs": Trial(without_method(setups.sod_three_inputs().case), (60, 6, 6), (9, 2, 2)),
        "blast": Trial(tube(*setups.BLAST, *shifted), (400,), (12,)),
        "near vacuum": Trial(tube(*setups.NEAR_VACUUM, *shifted), (400,), (12,)),
        "normal diaphragm, lognormal pressure": Trial(tube((1, 0, "p"), quiet, 0.15, *unbounded), (100, 16), (20, 3)),
        "the same at a ratio of 10,000": Trial(
            tube((1, 0, "1000 * p"), (1, 0, 0.1), 0.012, *unbounded), (100, 16), (20, 3)
        ),
    }
