"""Cases with exact statistics, and the errors of a run against them."""

import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files

import numpy as np

import frsg_mpi
from frsg_mpi.cli.example import examples
from frsg_mpi.problem.config.reading import overlay
from studies import exact

Z = exact.midpoints(-1, 1, 2000)


def example(name, **changes):
    """A built-in case as a dict, with some tables changed."""
    case = tomllib.loads(examples()[name])
    for table in case.get("data", {}).values():
        table["file"] = str(files("frsg_mpi") / "cases" / table["file"])
    return overlay(case, changes)


def galerkin_shock_vortex(**changes):
    """With the paper's order and nodes."""
    case = example("shock_vortex")
    return overlay(overlay(case, case["preset"]["galerkin"]), changes)


def solve(case, **options):
    """Run a case on one process in a folder that does not outlast the call; the result keeps its files open."""
    with tempfile.TemporaryDirectory() as folder:
        result = frsg_mpi.run(case, output=folder, quiet=True, **options)
        assert result.summary["status"] == "finished"
    return result


@dataclass
class Setup:
    case: dict
    solution: Callable  # from x (points, 1) to {variable: (points, equally likely inputs)}
    points: int = 3000

    @cached_property
    def x(self):
        return exact.midpoints(*self.case["mesh"]["box"]["x"], self.points)

    @cached_property
    def statistics(self):
        """{variable: (mean, standard deviation)}"""
        parts = [self.solution(x[:, None]) for x in np.array_split(self.x, 30)]
        return {
            name: np.hstack([[part[name].mean(axis=1), part[name].std(axis=1)] for part in parts]) for name in parts[0]
        }

    def solve(self, preset=None, **changes):
        case = overlay(self.case, self.case["preset"][preset]) if preset else self.case
        return solve(overlay(case, changes))

    def errors(self, result, y=None):
        """The integrals of |computed − exact| for the first variable's mean and standard deviation."""
        name, (low, high) = result.variables[0], self.case["mesh"]["box"]["x"]
        points = self.x if y is None else np.column_stack([self.x, np.full_like(self.x, y)])
        computed = np.array([result.mean(name, points), result.std(name, points)])
        return np.abs(computed - self.statistics[name]).mean(axis=1) * (high - low)


def _gas(density, velocity, pressure):
    return {"density": density, "velocity_x": velocity, "temperature": pressure / density}


def advection():
    """Two Gauss points have the amplitude's exact mean and variance."""
    return Setup(example("advection"), lambda x: {"u": (1 + np.array([-0.1, 0.1]) / 3**0.5) * np.sin(np.pi * x)}, 6400)


def burgers():
    return Setup(example("burgers"), lambda x: {"u": exact.burgers_ramp(x, exact.midpoints(-1, 1, 8000))})


def sod_density(gamma=1.4, uncertain_pressure=False):
    initial = {"pressure": "where(left, xi, 0.1)"} if uncertain_pressure else {}
    left = (1 + 0.1 * Z, 0.0, 1 + 0.1 * Z * uncertain_pressure)
    case = example("sod_density", equation={"gamma": gamma}, initial=initial)
    return Setup(case, lambda x: _gas(*exact.riemann((x - 0.5) / 0.15, left, (0.125, 0.0, 0.1), gamma)))


def tube(left=(1.0, 0.0, 1.0), right=(0.125, 0.0, 0.1), end=0.15, gamma=1.4):
    """A shock tube whose diaphragm is at 0.5 + 0.05 z; by default Sod's."""
    names = ("density", "velocity_x", "pressure")
    initial = {name: f"where(left, {a}, {b})" for name, a, b in zip(names, left, right, strict=True)}
    case = example("sod_location", equation={"gamma": gamma}, initial=initial, time={"end": end})
    return Setup(case, lambda x: _gas(*exact.riemann((x - 0.5 - 0.05 * Z) / end, left, right, gamma)))


BLAST = (1.0, 0.0, 1000.0), (1.0, 0.0, 0.01), 0.012
NEAR_VACUUM = (1.0, -2.0, 0.4), (1.0, 2.0, 0.4), 0.15


def sod_three_inputs():
    """The diaphragm's position, and the density and the pressure on its left."""
    from scipy.stats import qmc

    z, density, pressure = (2 * qmc.Sobol(3, seed=1).random(2**13) - 1).T
    spread = {"distribution": "uniform", "low": 0.9, "high": 1.1}
    initial = {"density": "where(left, rho, 0.125)", "pressure": "where(left, p, 0.1)"}
    case = example("sod_location", random={"rho": spread, "p": spread}, initial=initial) | {"stochastic": {}}
    left = (1 + 0.1 * density, 0.0, 1 + 0.1 * pressure)
    return Setup(case, lambda x: _gas(*exact.riemann((x - 0.5 - 0.05 * z) / 0.15, left, (0.125, 0.0, 0.1))), 900)
