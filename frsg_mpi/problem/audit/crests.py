"""Finding ridges of the terrain that the mesh cuts down, so that water may cross them too early."""

from collections.abc import Iterator

import numpy as np

from frsg_mpi.arrays import Array, batches, format_point
from frsg_mpi.mesh.elements.operators import reference_element
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.mesh.locate import Locator
from frsg_mpi.problem.domain.domain import Domain
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates

MOST_SAMPLES = 4_000_000  # of the terrain, over the whole mesh
MOST_ACROSS = {1: 128, 2: 24}
MOST_SUSPECTS = 2000
RADIUS = 2.0  # in elements: how far from a top its ridge and its feet are looked for
DIRECTIONS, SECTION = 128, 8  # samples on half of that circle, and on its radius
# Of a ridge's height over its feet. Any parabolic top loses 1 / (12 RADIUS²), which is 2%, however fine the mesh.
NOTABLE_CUT = 0.05


def cut_crests(problem: Problem, domain: Domain) -> Iterator[str]:
    """For typical inputs. A ridge with a dyke of the case beside it is taken care of."""
    bottom = problem.terrain.get("bottom")
    if not bottom or not bottom.needs & {"x", "y"}:
        return
    elements = sum(map(len, domain.cells))
    across = int(np.clip((MOST_SAMPLES / elements) ** (1 / problem.dimension), 4, MOST_ACROSS[problem.dimension]))
    found = [_tops(problem, cells, max(across, problem.case.scheme.degree + 4)) for cells in domain.cells]
    places, tops, barriers, sizes = (np.concatenate(column) for column in zip(*found, strict=True))
    suspects = np.flatnonzero((tops - barriers > 1e-9 * np.abs(tops)) & ~_is_beside_dyke(domain, places, sizes))
    suspects = suspects[np.argsort((barriers - tops)[suspects], kind="stable")[:MOST_SUSPECTS]]
    centres, arms, feet = _ridges(problem, places[suspects], tops[suspects], sizes[suspects])
    if not len(centres):
        return
    places, crests, held = _cross_sections(problem, domain.cells, barriers, centres, arms)
    cuts = np.where(crests - held > NOTABLE_CUT * (crests - feet), crests - held, 0.0)
    if cuts.any():
        worst = cuts.argmax()
        yield (
            f"the mesh cuts down crests of {bottom.key}, most at {format_point(places[worst].round(2))}: from "
            f"{crests[worst]:.5g} to {held[worst]:.5g}. If a crest holds water back, give its line in [dyke], "
            "or refine the mesh there"
        )


def _ground(problem: Problem, points: Array) -> Array:
    values = problem.terrain["bottom"].where_known(coordinates(points) | problem.typical_inputs)
    return np.broadcast_to(values, points.shape[:-1])


def _tops(problem: Problem, cells: Cells, across: int) -> tuple[Array, Array, Array, Array]:
    """For each element: its highest point, the height there, the level up to which it holds water, and its size.

    A partly dry element is wet throughout. So it holds water back only up to its mean, or to its highest side.
    At a step the polynomial overshoots, which the limiter undoes. So a side counts less what even a finer one misses.
    """
    element = reference_element(cells.shape, problem.case.scheme.degree)
    reference, weights = cells.shape.quadrature(across)
    projection = element.vandermonde @ cells.shape.modes(element.degree, reference).T * weights
    side_means = element.side_weights @ element.to_flux_points.reshape(cells.shape.sides, -1, element.size)
    finer_modes = cells.shape.modes(element.degree + 2, reference)
    places, (tops, barriers) = np.empty((len(cells), cells.shape.dimension)), np.empty((2, len(cells)))
    for batch in batches(len(cells), len(reference)):
        points = cells[batch].at(reference)
        ground = _ground(problem, points)
        places[batch] = points[np.arange(len(points)), ground.argmax(axis=1)]
        tops[batch] = ground.max(axis=1)
        bottom = ground @ projection.T
        misses = np.abs(ground * weights @ finer_modes @ finer_modes.T - ground).max(axis=1)
        barriers[batch] = np.maximum(ground @ weights, (bottom @ side_means.T).max(axis=1) - misses)
    return places, tops, barriers, np.ptp(cells.coordinates, axis=1).max(axis=1)


def _is_beside_dyke(domain: Domain, places: Array, sizes: Array) -> Array:
    from scipy.spatial import KDTree

    if domain.dykes is None:
        return np.zeros(len(places), dtype=bool)
    return KDTree(domain.topology.places(domain.dykes.sides).mean(axis=1)).query(places)[0] < RADIUS * sizes


def _ridges(problem: Problem, places: Array, tops: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """Those of some tops that lie on a ridge, with the way to a foot, and the height of the higher foot.

    On a circle around a ridge the ground is low at two opposite points, and about as high as the top at two others.
    Around a knoll it is low everywhere, and the water goes round.
    """
    angles = np.linspace(0, np.pi, DIRECTIONS, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) if problem.dimension == 2 else np.ones((1, 1))
    arms = RADIUS * sizes[:, None, None] * directions
    with np.errstate(all="ignore"):
        opposite = np.array([_ground(problem, places[:, None] + sign * arms) for sign in (1, -1)])
    opposite = np.where(np.isfinite(opposite), opposite, tops[:, None])  # where the terrain ends, nothing passes
    higher = opposite.max(axis=0)
    feet = higher.min(axis=1, initial=np.inf)
    along = opposite.min(axis=0).max(axis=1) if problem.dimension == 2 else tops
    chosen = np.flatnonzero(np.abs(along - tops) < (tops - feet) / 2)
    is_low = higher[chosen] < (feet + 0.1 * (tops - feet))[chosen, None]
    # On level land many directions lead to a foot. The mean of their doubled angles is the one straight across.
    across = np.angle(is_low @ np.exp(2j * angles[: len(directions)])) / 2
    ways = np.column_stack([np.cos(across), np.sin(across)])[:, : problem.dimension]
    return places[chosen], RADIUS * sizes[chosen, None] * ways, feet[chosen]


def _cross_sections(
    problem: Problem, cells: list[Cells], barriers: Array, centres: Array, arms: Array
) -> tuple[Array, Array, Array]:
    """From foot to foot: where the ground is highest, how high, and up to which level the elements hold water."""
    points = centres[:, None] + np.linspace(-1, 1, 2 * SECTION + 1)[:, None] * arms[:, None]
    found = Locator(cells)(points.reshape(-1, problem.dimension))
    is_inside = (found.groups >= 0).reshape(points.shape[:2])
    elements = np.cumsum([0, *map(len, cells)])[found.groups.clip(0)] + found.rows
    ground = np.where(is_inside, _ground(problem, points), -np.inf)
    held = np.where(is_inside, barriers[elements].reshape(is_inside.shape), -np.inf).max(axis=1)
    return points[np.arange(len(points)), ground.argmax(axis=1)], ground.max(axis=1), held
