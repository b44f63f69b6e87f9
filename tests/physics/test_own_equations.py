"""Conservation laws that a user writes."""

import math
from typing import ClassVar

import numpy as np
import pytest
from studies.setups import solve, tube
from support import UNIT, changed, scalar

import frsg_mpi
from frsg_mpi.physics.euler import Euler


class Acoustics(frsg_mpi.Equation):
    name = "acoustics"
    conserved = ("p", "v_x", "v_y")
    parameters: ClassVar = {"c": 1.0}

    def flux(self, state, normal):
        p, *v = state
        return [self.c**2 * sum(a * n for a, n in zip(v, normal, strict=True)), *(p * n for n in normal)]

    def wave_speeds(self, state, normal):
        return -self.c, self.c

    def derived(self, state):
        return {"loudness": state[0] ** 2}


CAVITY = {
    "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [8, 8], "shape": "mixed"}},
    "equation": {"name": "acoustics", "c": "1 + 0.2 * z"},
    "random": {"z": UNIT},
    "initial": {"p": "cos(pi * x) * cos(pi * y)"},
    "stochastic": {"method": "galerkin"},
    "boundary": {"default": "wall"},
    "time": {"end": 0.5},
}


def test_a_standing_wave_with_an_uncertain_speed_between_walls():
    result, point = frsg_mpi.run(CAVITY, equation=Acoustics, quiet=True), [[0.1, 0.2]]
    exact = np.cos(0.1 * np.pi) * np.cos(0.2 * np.pi) * np.cos(np.pi * 2**0.5 * 1.1 * 0.5)
    assert result.realization("p", point, z=0.5)[0] == pytest.approx(exact, rel=2e-3)
    assert result.realization("loudness", point, z=0.5)[0] == pytest.approx(exact**2, rel=4e-3)
    without_class = frsg_mpi.load("case.out")
    assert without_class.variables == ["p", "v_x", "v_y"] and without_class.mean("p", point) == result.mean("p", point)


class Monatomic(Euler):
    """Its formulas ignore gamma, so a shortcut for the built-in gas would go wrong."""

    def pressure(self, state):
        return super().pressure(state) * (2 / 3) / (self.gamma - 1)

    def sound_speed(self, state):
        return np.sqrt(5 / 3 * self.temperature(state))

    def to_conserved(self, primitive):
        return super().to_conserved([*primitive[:-1], primitive[-1] * (self.gamma - 1) / (2 / 3)])


def test_a_gas_with_another_equation_of_state_gets_its_own_wave_speeds():
    setup = tube(gamma=5 / 3)
    result = solve(changed(setup.case, equation={"gamma": 1.01}), equation=Monatomic)
    assert (setup.errors(result) < [0.0025, 0.0035]).all() and not result.summary["rejected_steps"]


def law(flux):
    members = {"name": "advection", "conserved": ("u",), "wave_speeds": lambda self, state, normal: (-3.0, 3.0)}
    return type("Law", (frsg_mpi.Equation,), members | ({"flux": lambda self, u, n: flux(u[0], n[0])} if flux else {}))


def test_numpys_functions_mean_the_same_in_a_kernel():
    def roundabout(u, n):
        one = np.sin(u) ** 2 + np.cos(u) ** 2 + np.tanh(u) - (np.exp(2 * u) - 1) / (np.exp(2 * u) + 1)
        same = np.log(np.exp(np.sqrt(np.square(u)))) * np.sign(u) * (abs(u) ** 1.5 / u / np.sqrt(u))
        same = np.minimum(same, np.inf * u) * 0.37 / 0.37
        return [one * np.where((u > 0) & ~(u > 9), np.maximum(np.minimum(same, 9), -9), 0) * n]

    plain, other = (
        solve(scalar("2 + sin(2 * pi * x)", time={"end": 0.1}), equation=law(f))
        for f in (lambda u, n: [u * n], roundabout)
    )
    np.testing.assert_allclose(other.mean("u", [0.2, 0.7]), plain.mean("u", [0.2, 0.7]), rtol=1e-12)


@pytest.mark.parametrize(
    ("flux", "message"),
    [
        (None, "needs a method flux"),
        (lambda u, n: u * n, "must return a list of 1"),
        (lambda u, n: [u if u > 0 else -u], "use numpy.where"),
        (lambda u, n: [math.sqrt(u)], "use NumPy's functions"),
        (lambda u, n: [np.arctan(u)], "numpy.arctan cannot be used"),
    ],
)
def test_a_slip_in_an_equation_is_explained(flux, message):
    with pytest.raises(frsg_mpi.InputError, match=message):
        solve(scalar(1), equation=law(flux))


def test_a_run_is_not_resumed_with_another_flux():
    frsg_mpi.run(scalar(1), equation=law(lambda u, n: [u * n]), quiet=True)
    with pytest.raises(frsg_mpi.InputError, match="another flux"):
        frsg_mpi.run(scalar(1), equation=law(lambda u, n: [u * u * n]), quiet=True, resume=True)
