"""A surface flux and a volume term, as a newcomer would write them. The test adds the line that lists each."""

from dataclasses import dataclass

from frsg_mpi.scheme.terms.surface import SurfaceFlux
from frsg_mpi.scheme.terms.volume import VolumeTerm


@dataclass(frozen=True)
class Sealed(SurfaceFlux):
    """Nothing passes between two elements."""

    def between(self, face, node, left, right, waves):
        return [0.0] * len(left)


def sealed(problem, part, flux):
    return Sealed(flux.solver)


@dataclass(frozen=True)
class Decay(VolumeTerm):
    def add(self, point, rates):
        return [rate - 2 * value for rate, value in zip(rates, point.state, strict=True)]


def decay(problem):
    return Decay()
