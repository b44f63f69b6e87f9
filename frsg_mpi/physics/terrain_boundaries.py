"""Boundary conditions on terrain: those for a flat bed, on the level of the bottom inside."""

from dataclasses import dataclass, replace

import numpy as np

from frsg_mpi.arrays import State, dot
from frsg_mpi.physics import boundaries
from frsg_mpi.physics.boundaries import FAINT, Condition, Outside, Site, either
from frsg_mpi.physics.equation import Equation, in_dimension
from frsg_mpi.physics.openings import falling_outlet, water_outlet
from frsg_mpi.physics.riemann import TINY, RiemannSolver, Waves, signal_speeds
from frsg_mpi.physics.shallow_water import ShallowWater
from frsg_mpi.physics.terrain import DRY, Terrain


@dataclass(frozen=True)
class OnTerrain:
    """Makes a condition for a flat bed into one for terrain."""

    condition: Condition
    gives: str  # "state", "surface", or "other"

    def __call__(self, water: Equation, solver: RiemannSolver, site: Site) -> Outside:
        assert isinstance(water, Terrain)
        flat, level_site = _flat(water), self._on_level(water, site)
        outside, chosen = self.condition(flat, solver, level_site)

        def flux(_: Equation, left: State, right: State, normal: State, waves: Waves) -> State:
            wet_outside = [water.wet_height(outside), *outside[1:]]
            return [*chosen(flat, level_site.inside, wet_outside, normal, waves), 0.0]

        return [*outside, site.inside[-1]], flux

    def _on_level(self, water: Terrain, site: Site) -> Site:
        given, bottom = site.given, site.inside[-1]
        if self.gives == "state":
            height = np.maximum(DRY, np.where(given[0] > 0, given[0] + (given[-1] - bottom), 0.0))
            given = [height, *(height * component for component in water.velocity(given))]
        elif self.gives == "surface":
            given = [np.maximum(DRY, given[0] - bottom)]
        inside = [water.wet_height(site.inside), *site.inside[1:-1]]
        return replace(site, inside=inside, given=given, behind=_behind(water, site) if site.behind else [])


def _flat(water: Terrain) -> Equation:
    flat = in_dimension(ShallowWater(), water.dimension)
    vars(flat)["gravity"] = water.gravity
    return flat


def _behind(water: Terrain, site: Site) -> State:
    """The element's average, brought to the boundary. A lake would keep its surface on the way, and a sheet on a slope
    its depth. Between those two, the depth on the boundary decides."""
    as_sheet = site.behind[0]
    as_lake = np.where(as_sheet > 0, as_sheet + (site.behind[-1] - site.inside[-1]), 0.0)
    height = np.minimum(np.maximum(as_sheet, as_lake), np.maximum(np.minimum(as_sheet, as_lake), site.inside[0]))
    height = np.maximum(DRY, height)
    return [height, *(height * component for component in water.velocity(site.behind))]


def outflow(water: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """A river goes on down its slope at its normal depth. Elsewhere, water that was there at the start goes on outside,
    as on a flat bed, and dry land ends in a free overfall. Only the second lets anything enter."""
    assert isinstance(water, Terrain)
    factor, site = site.given[-1], replace(site, given=site.given[: len(site.inside)])
    is_one_way = (site.given[0] <= 0) | (factor > 0)
    continued, flux_if_wet = OnTerrain(boundaries.outflow, "state")(water, solver, site)
    drop = np.maximum(0.0, site.behind[-1] - site.inside[-1])
    fallen, flux_if_dry = OnTerrain(_overfall, "other")(water, solver, replace(site, given=[factor, drop]))
    image, flux_of_wall = OnTerrain(boundaries.wall, "other")(water, solver, site)

    def flux(_: Equation, left: State, right: State, normal: State, waves: Waves) -> State:
        leaving = flux_if_dry(water, left, right, normal, waves)
        at_wall = flux_of_wall(water, left, image, normal, signal_speeds(water, left, image, normal))
        one_way = either(leaving[0] < 0, [0.0, *at_wall[1:]], leaving)
        return either(is_one_way, one_way, flux_if_wet(water, left, right, normal, waves))

    return either(is_one_way, fallen, continued), flux


def _overfall(water: Equation, solver: RiemannSolver, site: Site) -> Outside:
    """The water draws down to critical flow, unless it is a river. But a flow that only runs along the boundary is not
    drained. Nor is a sheet far thinner than the bed's given drop within the element: no mesh sees so short a drawdown.
    """
    (factor, drop), behind = site.given, site.behind
    slowest, fastest = water.wave_speeds(site.inside, site.normal)
    share = behind[0] ** 2 / (behind[0] ** 2 + drop**2)
    if water.dimension == 2:
        faint = (FAINT * (fastest - slowest) * behind[0]) ** 2 + TINY
        across = np.maximum(0.0, dot(behind[1:], site.normal))
        share = share * (across * across / (dot(behind[1:], behind[1:]) + faint)) ** 2
    beyond, _ = water_outlet(water, solver, replace(site, given=[np.minimum(DRY, behind[0])]))
    outside = [(1 - share) * own + share * far for own, far in zip(behind, beyond, strict=True)]
    river, _ = falling_outlet(water, solver, replace(site, given=[factor]))
    return either(slowest > 0, site.inside, either(factor > 0, river, outside)), solver
