"""The elements of one shape on one rank, in blocks with one element in each SIMD lane."""

from dataclasses import replace

import numpy as np

from frsg_mpi.arrays import Array, aligned_zeros, batches
from frsg_mpi.compiler.programs import PerPiece
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.elements.shapes import gauss_legendre
from frsg_mpi.mesh.elements.subcells import EDGE_SAMPLES, SAMPLES, subcells_of
from frsg_mpi.mesh.geometry import Cells
from frsg_mpi.output.storage.format import Note
from frsg_mpi.physics.equation import is_viscous
from frsg_mpi.scheme.kernels.layout import Layout
from frsg_mpi.scheme.sites import Sites


def in_lanes(count: int, lanes: int) -> Array:
    """(blocks, lanes) item numbers. Spare lanes repeat the last item, so they compute nothing new and nothing wrong."""
    return np.minimum(np.arange(-(-count // lanes) * lanes), count - 1).reshape(-1, lanes)


def lanes_last(values: Array, lanes: int) -> Array:
    """From (batches × lanes, ...) to aligned (batches, ..., lanes)."""
    packed = aligned_zeros(len(values) // lanes, *values.shape[1:], lanes)
    packed[:] = np.moveaxis(values.reshape(-1, lanes, *values.shape[1:]), 1, -1)
    return packed


def on_pieces(tables: list[dict[str, Array]]) -> dict[str, Array | PerPiece]:
    """From the arrays of each piece, or from those that all share."""
    if len(tables) == 1:
        return dict(tables[0])
    stacked = {name: aligned_zeros(len(tables), *values.shape) for name, values in tables[0].items()}
    for name, array in stacked.items():
        np.stack([table[name] for table in tables], out=array)
    return {name: PerPiece(array) for name, array in stacked.items()}


def mean_weights(element: Element, jacobians: Array) -> Array:
    weights = jacobians * element.weights
    return weights / weights.sum(axis=-1, keepdims=True)


def element_geometry(cells: Cells, element: Element, layout: Layout) -> dict[str, Array]:
    """What the kernels read of each element."""
    shape = element.shape
    jacobians, metrics = cells.metrics(element.points)
    volumes, lengths = (jacobians * element.weights).sum(axis=1) * shape.volume, cells.side_lengths()
    side_rates = lengths / (2 * volumes[:, None])
    radii = cells.at(element.points)[..., 1] if layout.has_axis else 1.0
    circumferences = 2 * np.pi * radii if layout.has_axis else 1.0
    solids = (jacobians * circumferences * element.weights).sum(axis=1) * shape.volume
    measures = {
        "metrics": metrics[:, layout.distinct_metrics(element)[0], np.arange(shape.dimension)[:, None]],
        "inverse jacobians": 1 / jacobians[:, : layout.distinct_jacobians(element)],
        "mean weights": mean_weights(element, jacobians * radii),
        "sizes": np.column_stack([volumes, side_rates.sum(axis=1) / shape.dimension, solids, side_rates]),
    }
    if is_viscous(layout.equation):
        along = gauss_legendre(layout.distinct_slants(element))[0]
        measures["slants"] = np.stack([cells.slants(side, along) for side in range(shape.sides)], axis=1)
    return {name: np.ascontiguousarray(values) for name, values in measures.items()}


def register_shape(name: str, layout: Layout, element: Element) -> tuple[int, ...]:
    """Of what a register holds for one element on one piece."""
    space = layout.space
    special = {
        "notes": (len(Note),),
        "means": (2, layout.variables, space.modes),
        "peaks": (layout.records_of_past, space.nodes, element.size),
        "bottom": (space.modes, element.size),
        "bed": (SAMPLES + 1, element.size),
        "shore": (3,),
        "losses": (element.shape.dimension, space.modes, element.size),
        "fluxes": (space.modes, element.shape.sides, layout.side_points),
    }
    if name == "edge beds":
        return len(subcells_of(element).sampled_edges), EDGE_SAMPLES + 1
    return special.get(name, (layout.variables, space.modes, element.size))


class Blocks:
    def __init__(
        self, cells: Cells, element: Element, layout: Layout, registers: list[str], moved: Array | None
    ) -> None:
        """`moved` holds the coordinates of the cells on each piece, if they differ from the mesh file's."""
        self.cells, self.element, self.lanes, self._layout = cells, element, layout.lanes, layout
        self.count = -(-len(cells) // self.lanes)
        self.placed = [cells] if moved is None else [replace(cells, coordinates=own) for own in moved]
        self.geometry = on_pieces([self._geometry(own) for own in self.placed])
        shapes = {name: register_shape(name, layout, element) for name in (*registers, "notes")}
        if moved is not None:
            shapes["places"] = cells.coordinates.shape[1:]
        pieces = layout.space.pieces
        self.stored = {name: aligned_zeros(pieces, self.count, *shape, self.lanes) for name, shape in shapes.items()}
        if moved is not None:
            self.write("places", np.arange(len(cells)), moved.swapaxes(0, 1))

    @property
    def sites(self) -> Sites:
        members = in_lanes(len(self), self.lanes)
        points = np.array([cells.at(self.element.points)[members] for cells in self.placed])
        return Sites.in_space(points, self._layout.space)

    def __len__(self) -> int:
        return len(self.cells)

    def _geometry(self, cells: Cells) -> dict[str, Array]:
        members = in_lanes(len(self), self.lanes)
        packed = {
            name: aligned_zeros(self.count, *values.shape[1:], self.lanes)
            for name, values in element_geometry(self.cells[:0], self.element, self._layout).items()
        }
        for batch in batches(self.count, 4 * self.lanes * self.element.size):
            for name, values in element_geometry(cells[members[batch].ravel()], self.element, self._layout).items():
                packed[name][batch] = lanes_last(values, self.lanes)
        return packed

    def read(self, name: str, elements: Array) -> Array:
        """(elements, pieces, variables, modes, solution points) of a register, or (elements, pieces, notes)."""
        return self.stored[name][:, elements // self.lanes, ..., elements % self.lanes]

    def write(self, name: str, elements: Array, values: Array) -> None:
        stored = self.stored[name]
        stored[:, elements // self.lanes, ..., elements % self.lanes] = values
        if used := len(self) % self.lanes:
            stored[:, -1, ..., used:] = stored[:, -1, ..., used - 1 : used]
