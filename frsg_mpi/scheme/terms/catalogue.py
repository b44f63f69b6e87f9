"""Every term that a case may have. Each entry looks at the case, and adds its term if that is asked for."""

from collections.abc import Callable
from dataclasses import dataclass

from frsg_mpi.mesh.parts import Part
from frsg_mpi.physics.catalogue import riemann_solvers
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.terms.limiting import Limiter, plain_limiter
from frsg_mpi.scheme.terms.own_laws import inner_speeds, range_limiter, with_inner_waves
from frsg_mpi.scheme.terms.shock_aware import shock_aware
from frsg_mpi.scheme.terms.sources import sources
from frsg_mpi.scheme.terms.surface import SurfaceFlux
from frsg_mpi.scheme.terms.viscous import diffusion, with_viscosity
from frsg_mpi.scheme.terms.volume import VolumeTerm
from frsg_mpi.scheme.terms.water.dykes import with_weirs
from frsg_mpi.scheme.terms.water.friction import friction
from frsg_mpi.scheme.terms.water.inflows import pouring
from frsg_mpi.scheme.terms.water.limiter import shore_limiter
from frsg_mpi.scheme.terms.water.sinks import sink
from frsg_mpi.scheme.terms.water.slope import slope
from frsg_mpi.scheme.terms.water.subcells import on_subcells
from frsg_mpi.scheme.terms.water.well_balanced import well_balanced

# Each takes the flux that those before it have made, and returns that or another.
SURFACE_FLUXES: list[Callable[[Problem, Part, SurfaceFlux], SurfaceFlux]] = [
    shock_aware,
    with_inner_waves,
    well_balanced,
    with_weirs,
    with_viscosity,
]
# Each adds to the rates of those before it.
VOLUME_TERMS: list[Callable[[Problem], VolumeTerm | None]] = [
    inner_speeds,
    diffusion,
    sources,
    sink,
    slope,
    pouring,
    on_subcells,
    friction,
]
LIMITERS: list[Callable[[Problem, Limiter], Limiter]] = [
    range_limiter,
    shore_limiter,
]


@dataclass(frozen=True)
class Terms:
    surface_flux: SurfaceFlux
    volume: tuple[VolumeTerm, ...]
    limiter: Limiter


def terms_of(problem: Problem, part: Part) -> Terms:
    flux = SurfaceFlux(riemann_solvers(problem.equation)[problem.flux_name])
    for wrap in SURFACE_FLUXES:
        flux = wrap(problem, part, flux)
    volume = tuple(term for make in VOLUME_TERMS if (term := make(problem)))
    limiter = plain_limiter(problem)
    for replace_limiter in LIMITERS:
        limiter = replace_limiter(problem, limiter)
    return Terms(flux, volume, limiter)
