"""Own laws whose fastest wave lies between two states, against Osher's formula for the entropy solution."""

import numpy as np
import pytest
from support import UNIT, scalar, slow

import frsg_mpi


def law(flux, slope):
    class Law(frsg_mpi.Equation):
        name, conserved = "law", ("u",)

        def flux(self, state, normal):
            return [flux(state[0]) * normal[0]]

        def wave_speeds(self, state, normal):
            return (slope(state[0]) * normal[0],) * 2

    return Law


def waterflood(u):
    return u * u / (u * u + 0.5 * (1 - u) ** 2)


def waterflood_slope(u):
    return u * (1 - u) / (u * u + 0.5 * (1 - u) ** 2) ** 2


LAWS = {  # the flux, its slope, the two states and the end
    "waterflood": (waterflood, waterflood_slope, 1, 0, 0.7),
    "cubic": (lambda u: u**3, lambda u: 3 * u * u, 1, -1, 0.4),
    "sine": (np.sin, np.cos, 3.5 * np.pi, np.pi / 4, 0.45),
}
X = np.linspace(-0.5, 1.5, 1500)


def tube(left, right, place, end, **changes):
    case = scalar(f"where(x < {place}, {left}, {right})", equation={"name": "law"}, time={"end": end}, **changes)
    return case | {"mesh": {"box": {"x": [-0.5, 1.5], "cells": [800]}}, "boundary": {"default": "dirichlet"}}


@pytest.mark.parametrize("degree", [1, 2, slow(3), slow(4)])
@pytest.mark.parametrize("place", [0, 0.001], ids=["on a face", "within an element"])
@pytest.mark.parametrize("name", LAWS)
def test_a_riemann_problem_has_its_entropy_solution_and_stays_in_range(name, place, degree):
    flux, slope, left, right, end = LAWS[name]
    result = frsg_mpi.run(
        tube(left, right, place, end, scheme={"degree": degree}), equation=law(flux, slope), quiet=True
    )
    states, found = np.linspace(right, left, 2001), result.mean("u", X)
    exact = states[(flux(states) - (X[:, None] - place) / end * states).argmax(axis=1)]
    assert np.abs(found - exact).mean() < 0.002 * (left - right)
    assert right - 1e-9 <= found.min() and found.max() <= left + 1e-9


@pytest.mark.parametrize("method", [{"order": 2}, {"tolerance": 0.05}], ids=["galerkin", "local rules"])
def test_it_does_so_with_an_uncertain_state(method):
    case = tube("0.95 + 0.05 * z", 0, 0, 0.5, random={"z": UNIT}, stochastic=method)
    result = frsg_mpi.run(case, equation=law(waterflood, waterflood_slope), quiet=True)
    assert waterflood_slope(result.mean("u", [0.4])[0]) == pytest.approx(0.8, rel=0.02)


def test_a_system_whose_waves_stand_still_at_both_ends_takes_bounded_steps():
    class TwoPhases(frsg_mpi.Equation):
        name, conserved = "law", ("u", "v")

        def flux(self, state, normal):
            return [waterflood(state[0]) * normal[0], 0 * state[1]]

        def wave_speeds(self, state, normal):
            speed = waterflood_slope(state[0]) * normal[0]
            return np.minimum(speed, 0), np.maximum(speed, 0)

    result = frsg_mpi.run(tube(1, 0, 0, 0.5, initial={"v": 1}), equation=TwoPhases, quiet=True)
    assert result.integral("u") == pytest.approx(1) and result.mean("u", X).max() < 1.1
