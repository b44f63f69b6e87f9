"""Boundaries that act on a river's whole section, which is shared among the ranks."""

from collections.abc import Callable

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.geometry import side_geometry, split_sides
from frsg_mpi.parallel.world import World
from frsg_mpi.problem.problem import Problem
from frsg_mpi.problem.states import coordinates
from frsg_mpi.scheme.blocks import Blocks
from frsg_mpi.scheme.faces import is_no_repeat
from frsg_mpi.scheme.sites import BoundaryState

CONVEYANCE = 5 / 3  # by Manning's law, the discharge per unit width grows as this power of the depth
TRICKLE = 1e-9  # a flow at which a rating is read while nothing leaves


class Section(BoundaryState):
    """Collective. Sums run in an order that does not depend on the ranks. Arrays are (pieces, nodes, points)."""

    def __init__(
        self, plain: BoundaryState, problem: Problem, blocks: list[Blocks], sides: Array, world: World
    ) -> None:
        """`sides` has one for each lane."""
        super().__init__(plain.given, True, plain.sites, plain.values)
        self._space, self._blocks, self._sides, self._world = problem.space, blocks, sides, world
        self._gravity = np.asarray(problem.equation_for(problem.space.values).gravity)[..., None]
        along, weights = gauss_legendre(problem.side_points)
        placed = zip(*(own.placed for own in blocks), strict=True)
        normals = np.array([side_geometry(list(cells), sides, along)[1] for cells in placed])
        self._normals = normals * (weights * is_no_repeat(sides)[:, None])[..., None]  # as long as each point's share
        self._widths = np.linalg.norm(self._normals, axis=3)
        with world.together():
            beds = np.broadcast_to(problem.terrain["bottom"](self.sites.arguments), self.values[..., 0, :].shape)
        self._beds = beds.transpose(0, 3, 1, 4, 2).reshape(len(beds), self._space.nodes, -1)
        self._survey()
        self._measured: Array = np.zeros((*self._beds.shape[:2], 1))

    def _survey(self) -> None:
        """The beds and the widths of the whole section, from the lowest point up."""
        widths = np.broadcast_to(self._widths.reshape(len(self._widths), 1, -1), self._beds.shape)
        is_real = widths[0, 0] > 0
        beds, widths = (self._gathered(values[..., is_real]) for values in (self._beds, widths))
        order = np.lexsort([widths, beds])
        beds, self._all_widths = (np.take_along_axis(values, order, axis=2) for values in (beds, widths))
        self._lowest = beds[..., :1]
        self._beds, self._all_beds = self._beds - self._lowest, beds - self._lowest
        self._top_widths = np.cumsum(self._all_widths, axis=2)
        self._ground = np.cumsum(self._all_widths * self._all_beds, axis=2)

    def _gathered(self, values: Array) -> Array:
        return np.concatenate(self._world.gather_all(values), axis=2)

    def measure(self) -> None:
        """What a whole step takes from the state."""
        raise NotImplementedError

    def _total(self, variables: slice, weights: Array, matrix: Callable[[Element], Array]) -> Array:
        """Of some variables on the sides, with weights (pieces or 1, sides, flux points, variables)."""
        totals = np.zeros((*self._beds.shape[:2], len(self._sides)))
        for shape, side, chosen, elements in split_sides([own.cells for own in self._blocks], self._sides):
            if not len(elements):
                continue
            blocks = self._blocks[shape]
            to_side = matrix(blocks.element).reshape(blocks.cells.shape.sides, -1, blocks.element.size)[side]
            values = (blocks.read("state", elements)[:, :, variables, :, None] * to_side).sum(axis=5)
            moments = (values * weights[:, chosen].transpose(1, 0, 3, 2)[:, :, :, None]).sum(axis=4).sum(axis=2)
            totals[..., chosen] = (moments[:, :, None] * self._space.basis).sum(axis=3).transpose(1, 2, 0)
        return np.sort(self._gathered(totals), axis=2).cumsum(axis=2)[..., -1:]

    def _conveyance(self, level: Array) -> Array:
        depths = np.maximum(level - self._all_beds, 0)
        return (self._all_widths * depths**CONVEYANCE).sum(axis=2, keepdims=True)

    def _give(self, values: Array) -> None:
        pieces, batches, points, nodes, _, lanes = self.values.shape
        spread = np.broadcast_to(values, self._beds.shape).reshape(pieces, nodes, batches, lanes, points)
        self.values[..., 0, :] = spread.transpose(0, 2, 4, 1, 3)


class SharedFlow(Section):
    """An inlet whose flow is shared over the wet section, more where that is deeper.

    The section is filled to one level: that which holds the water that is there, or that of critical flow if higher.
    """

    def measure(self) -> None:
        self._measured = self._total(slice(1), self._widths[..., None], lambda element: element.to_flux_points)

    def move_to(self, time: float) -> None:
        if not self.values.size:
            return
        flow = self.given(self.sites.points[0, 0, 0, 0, :1], time, self._space.values)[0]
        critical_areas = np.cbrt(flow * flow * self._top_widths / self._gravity)
        # If the k lowest points are wet, the level is (area + ground) / width. The true k gives the lowest.
        levels = (np.maximum(self._measured, critical_areas) + self._ground) / self._top_widths
        level = levels.min(axis=2, keepdims=True)
        self._give(flow * np.maximum(level - self._beds, 0) ** CONVEYANCE / np.maximum(self._conveyance(level), 1e-300))


class Rating(Section):
    """An outlet whose surface follows from its flow. To hold that surface would answer a wave with a larger one.

    So it lets q = κ h^(5/3) pass, with the κ for which the arriving flow would stand at its rated level.
    """

    def measure(self) -> None:
        self._measured = self._total(slice(1, -1), self._normals, lambda element: element.behind_flux_points)

    def move_to(self, time: float) -> None:
        inputs = {name: values[..., None] for name, values in self._space.values.items()}
        flow, anywhere = np.maximum(self._measured, TRICKLE), coordinates(np.zeros(1))
        surface = self.given.formulas["rating"](anywhere | inputs | {"t": np.float64(time)}, {"flow": flow})
        if not np.isfinite(surface).all():
            raise InputError(
                f"{self.given.key}.rating: it has no value for the flow at t = {time:g}; define it from 0 up"
            )
        if self.values.size:
            self._give(flow / np.maximum(self._conveyance(surface - self._lowest), TRICKLE * flow))


SECTIONS: dict[tuple[str, ...], type[Section]] = {("flow",): SharedFlow, ("rating",): Rating}
