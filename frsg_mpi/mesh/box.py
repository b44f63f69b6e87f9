"""Built-in meshes of an interval or a rectangle."""

from collections.abc import Sequence

import numpy as np

from frsg_mpi.mesh.cells import Mesh
from frsg_mpi.mesh.elements.shapes import LINE, QUAD, TRIANGLE


def box_counts(cells: Sequence[int], shape: str) -> dict[str, int]:
    if len(cells) == 1:
        return {"line": cells[0]}
    whole = _columns_of_quads(cells[0], shape)
    counts = {"triangle": 2 * (cells[0] - whole) * cells[1], "quad": whole * cells[1]}
    return {name: count for name, count in counts.items() if count}


def _columns_of_quads(columns: int, shape: str) -> int:
    """A mixed box has quads on the left and triangles on the right."""
    return {"quad": columns, "mixed": columns // 2, "triangle": 0}[shape]


def box(extents: Sequence[tuple[float, float]], cells: Sequence[int], shape: str) -> Mesh:
    axes = [np.linspace(low, high, count + 1) for (low, high), count in zip(extents, cells, strict=True)]
    if len(axes) == 1:
        nodes = np.arange(cells[0])[:, None] + np.arange(2)
        return Mesh(axes[0][:, None], 1, {LINE: nodes}, node_groups={"left": nodes[0, :1], "right": nodes[-1, 1:]})
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    grid = np.arange(len(points)).reshape(cells[1] + 1, cells[0] + 1)
    squares = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, :-1], grid[1:, 1:]], axis=-1)
    whole = _columns_of_quads(cells[0], shape)
    halves = squares[:, whole:][..., [[0, 1, 2], [3, 2, 1]]]
    by_shape = {TRIANGLE: halves.reshape(-1, 3), QUAD: squares[:, :whole].reshape(-1, 4)}
    lines = {"left": grid[:, 0], "right": grid[:, -1], "bottom": grid[0], "top": grid[-1]}
    edges = {name: np.stack([line[:-1], line[1:]], axis=1) for name, line in lines.items()}
    return Mesh(points, 1, {kind: nodes for kind, nodes in by_shape.items() if len(nodes)}, edges)
