"""From a file's contents to a mesh: one order, in the plane, counter-clockwise, and with no tangled cell."""

from itertools import count

import numpy as np

from frsg_mpi.arrays import Array, batches
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.cells import Mesh, describe_cell
from frsg_mpi.mesh.elements.shapes import LINE, QUAD, SHAPES, TRIANGLE, Shape
from frsg_mpi.mesh.formats.contents import CUT_OFF, SOLID, Contents
from frsg_mpi.mesh.geometry import Cells, lattice_to_modes

FLATNESS = 1e-6  # of the extent of the mesh: what single precision leaves of a constant z


def clean(contents: Contents) -> Mesh:
    blocks = _usable_blocks(contents)
    relief = _relief(contents.points, blocks)
    mesh = _with_one_order(contents.points[:, : blocks[0][0].dimension].copy(), blocks, contents.is_incomplete)
    mesh.edge_groups, mesh.node_groups = (
        {name: np.concatenate(members).astype(np.int64) for name, members in kind.items()}
        for kind in (contents.edge_groups, contents.node_groups)
    )
    mesh.aliases, mesh.relief = contents.aliases, relief
    _orient(mesh, mesh.points)
    return mesh


def elevated_cells(contents: Contents) -> tuple[Array, Array]:
    """The nodes in use (nodes, 3), and straight cells (cells, 4) through them all. A triangle has a corner twice."""
    blocks = _usable_blocks(contents)
    if blocks[0][0] is LINE or contents.points.shape[1] < 3:
        raise InputError("it holds no elevations; give triangles or quads whose nodes have x, y and z")
    _relief(contents.points, blocks)
    mesh = _with_one_order(contents.points, blocks, contents.is_incomplete)
    _orient(mesh, mesh.points[:, :2])

    def straight_cells(shape: Shape, nodes: Array) -> Array:
        return nodes[:, shape.subcells(mesh.order)[:, [0, 1, 2, -1]]].reshape(-1, 4)

    used, cells = np.unique(mesh.for_elements(straight_cells).ravel(), return_inverse=True)
    return mesh.points[used], cells.reshape(-1, 4)


def _usable_blocks(contents: Contents) -> list[tuple[Shape, Array]]:
    blocks = [(shape, nodes.astype(np.int64)) for shape, nodes in contents.cells if len(nodes)]
    if contents.points.ndim != 2 or any(nodes.min() < 0 or nodes.max() >= len(contents.points) for _, nodes in blocks):
        raise InputError(CUT_OFF.format("a cell uses a node that is not defined"))
    for nodes in (nodes for shape, nodes in blocks if shape == "solid"):
        raise InputError(SOLID.format(f"it has {describe_cell('solid', 0, contents.points[nodes[0, :8]])}"))
    kept = [(SHAPES[shape], nodes) for shape, nodes in blocks if shape in ("triangle", "quad")]
    kept = kept or [(LINE, nodes) for shape, nodes in blocks if shape == "line"]
    if not kept:
        raise InputError("the file has no lines, triangles or quads; mesh the geometry before saving it")
    return kept


def _relief(points: Array, blocks: list[tuple[Shape, Array]]) -> str:
    """Where the mesh leaves the plane; empty if it does not. One that cannot be seen from above is refused."""
    dimension = blocks[0][0].dimension
    uses = sum(np.bincount(nodes.ravel(), minlength=len(points)) for _, nodes in blocks)
    used = points[np.flatnonzero(uses)]
    if points.shape[1] < dimension or not (np.abs(used) < 1e100).all():
        raise InputError(CUT_OFF.format("a coordinate is missing or not finite"))
    tolerance = FLATNESS * max(np.ptp(axis) for axis in used.T)
    if all(np.ptp(axis) <= tolerance for axis in used.T[dimension:]):
        return ""
    level = np.median(points[:, dimension:].repeat(uses, axis=0), axis=0)
    for shape, nodes in blocks:
        outside = (np.abs(points[nodes, dimension:] - level) > tolerance).any(axis=(1, 2))
        if outside.any() and shape is LINE:
            raise InputError(
                "the file has lines but no triangles or quads; in Gmsh, add a Physical Surface and mesh in 2D"
            )
        if outside.any():
            corners = points[nodes[:, : shape.sides]]
            normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1])
            is_upright = outside & (np.abs(normals[:, 2]) <= FLATNESS * np.linalg.norm(normals, axis=1))
            first = int((is_upright if is_upright.any() else outside).argmax())
            relief = f"{describe_cell(shape.name, first, corners[first])} leaves the plane z = {level[0]:g}"
            if is_upright.any():
                raise InputError(f"the mesh is not planar: {relief}; mesh in the x-y plane")
            return relief
    return ""


def _file_order(shape: Shape, order: int) -> Array:
    """The lattice coordinates of a cell's nodes as files list them: corners, sides, and the same again inside."""
    corners = (shape.corners + 1) / 2
    if shape is LINE:
        return np.array([0, order, *range(1, order)])[:, None]
    if order <= 0:
        return np.zeros((order + 1 if order == 0 else 0, 2))
    steps = np.arange(1, order)[:, None]
    sides = [order * start + steps * (end - start) for start, end in zip(corners, np.roll(corners, -1, 0), strict=True)]
    return np.vstack([order * corners, *sides, 1 + _file_order(shape, order - (3 if shape is TRIANGLE else 2))])


def _order_of(shape: Shape, nodes: int, is_incomplete: bool) -> int:
    order = next(order for order in count(1) if len(shape.lattice(order)) >= nodes)
    if len(shape.lattice(order)) == nodes and (shape is LINE or not is_incomplete or nodes % shape.sides):
        return order
    if shape is LINE or nodes % shape.sides or nodes > 5 * shape.sides:
        raise InputError(f"a {shape.name} with {nodes} nodes cannot be used; mesh with Lagrange cells")
    return nodes // shape.sides


def _to_lattice(shape: Shape, order: int, nodes: int) -> Array:
    """(lattice, file's nodes). Missing interior nodes are placed to leave the least in the highest modes."""
    places = shape.lattice_positions(order, _file_order(shape, order))
    matrix = np.eye(len(places))[:, places[:nodes]]
    # The lowest mode that vanishes on all sides has their number as its degree. Without it, nodes would be left free.
    lowest = min(order + (shape is QUAD), shape.sides)
    high = lattice_to_modes(shape, order)[shape.lattice(order).sum(axis=1) >= lowest]
    if nodes < len(places):
        matrix[places[nodes:]] = -np.linalg.pinv(high[:, places[nodes:]]) @ high[:, places[:nodes]]
    return matrix


def _with_one_order(points: Array, blocks: list[tuple[Shape, Array]], is_incomplete: bool) -> Mesh:
    """Nodes in lattice order. Those that a cell lacks become new points."""
    widths = {(shape, nodes.shape[1]) for shape, nodes in blocks}
    orders = {kind: _order_of(*kind, is_incomplete) for kind in widths}
    order = max(orders.values())
    matrices = {}
    for (shape, width), own_order in orders.items():
        unit_cell = Cells(shape, own_order, _to_lattice(shape, own_order, width)[None])
        matrices[shape, width] = unit_cell.at(shape.lattice_points(order))[0]
    all_points, total, by_shape = [points], len(points), {shape: list[Array]() for shape in SHAPES.values()}
    for shape, nodes in blocks:
        matrix = matrices[shape, nodes.shape[1]]
        is_new = np.abs(matrix).sum(axis=1) - matrix.max(axis=1) > 1e-9
        lattice = nodes[:, matrix.argmax(axis=1)]
        lattice[:, is_new] = total + np.arange(len(nodes) * is_new.sum()).reshape(len(nodes), -1)
        if is_new.any():
            all_points.append((matrix[is_new] @ points[nodes]).reshape(-1, points.shape[1]))
            total += len(all_points[-1])
        by_shape[shape].append(lattice)
    return Mesh(np.vstack(all_points), order, {shape: np.vstack(parts) for shape, parts in by_shape.items() if parts})


def _orient(mesh: Mesh, points: Array) -> None:
    for shape, nodes in mesh.nodes.items():
        lattice = shape.lattice(mesh.order)
        mirrored = shape.lattice_positions(mesh.order, mesh.order - lattice if shape is LINE else lattice[:, ::-1])
        clockwise = Cells(shape, mesh.order, points.take(nodes, axis=0)).volumes() < 0
        nodes[clockwise] = nodes[clockwise][:, mirrored]


def _short_axes_first(values: Array) -> Array:
    """With the elements last, NumPy reduces the other axes many times faster."""
    return np.moveaxis(values, 0, -1).copy()


def check_cells(cells: Cells) -> None:
    """Refuse a cell whose map is not one to one. A corner of 180° will do: no solution point lies there."""
    shape = cells.shape
    inside, closure = shape.quadrature(2 * cells.order)[0], shape.lattice_points(2 * cells.order - 1)
    for batch in batches(len(cells), 4 * len(inside)):
        some = cells[batch]
        inner, least = _short_axes_first(some.jacobians(inside)), _short_axes_first(some.jacobians(closure)).min(axis=0)
        extent = np.ptp(_short_axes_first(some.coordinates), axis=0).max(axis=0) ** shape.dimension
        flat = np.abs(inner).max(axis=0) <= 1e-12 * extent
        bad = flat | (inner.min(axis=0) <= 0) | (least < -1e-6 * inner.max(axis=0))
        if bad.any():
            element = int(bad.argmax())
            corners = some.coordinates[element, shape.side_nodes(cells.order)[:, 0]]
            cell = describe_cell(shape.name, batch.start + element, corners)
            fault = "has zero area (to 12 digits of its length)" if flat[element] else "is tangled or not convex"
            raise InputError(f"{cell} {fault}; mend the mesh there")
