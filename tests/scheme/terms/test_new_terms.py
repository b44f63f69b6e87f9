"""A new term is one file, and one line in the catalogue. It then works with every method."""

import numpy as np
import pytest
from new_terms import decay, sealed
from support import UNIT, changed, scalar

import frsg_mpi
from frsg_mpi.scheme.terms import catalogue

METHODS = [{}, {"order": 1}, {"method": "sparse-grid"}]


def solve(method):
    case = scalar("(2 + z) * (1 + x)", random={"z": UNIT}, stochastic=method, time={"end": 0.1, "dt": 0.001})
    return frsg_mpi.run(changed(case, monitor={"total": {"type": "integral"}}, scheme={"degree": 0}), quiet=True)


@pytest.mark.parametrize("method", METHODS)
def test_a_volume_term(method, monkeypatch):
    monkeypatch.setattr(catalogue, "VOLUME_TERMS", [*catalogue.VOLUME_TERMS, decay])
    total = solve(method).quantity("total.u")
    assert (total.mean(), total.std()) == pytest.approx(np.exp(-0.2) * np.array([3, 1.5 / 3**0.5]), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_surface_flux(method, monkeypatch):
    monkeypatch.setattr(catalogue, "SURFACE_FLUXES", [*catalogue.SURFACE_FLUXES, sealed])
    assert solve(method).mean("u", [0.05, 0.55]) == pytest.approx([2.1, 3.1])
