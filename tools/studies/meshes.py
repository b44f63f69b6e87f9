"""Meshes of the shock–vortex domain, as Gmsh files that we and PyFR both read."""

from dataclasses import replace

import meshio
import numpy as np
from scipy.spatial import Delaunay

from frsg_mpi.mesh.box import box
from frsg_mpi.mesh.elements.shapes import QUAD, TRIANGLE

SIDES = ("left", "right", "bottom", "top")
KINDS = {"quad": QUAD, "triangle": TRIANGLE, "distorted": QUAD, "unstructured": TRIANGLE}


def _mesh(kind, rows):
    """The last two kinds move each inner vertex at random, and the unstructured one triangulates them afresh."""
    mesh = box([(0, 2), (0, 1)], [2 * rows, rows], KINDS[kind].name)
    if kind in ("quad", "triangle"):
        return mesh
    shifts = np.random.default_rng(0).uniform(-0.15, 0.15, mesh.points.shape) / rows
    shifts[np.concatenate(list(mesh.edge_groups.values()))] = 0
    mesh = replace(mesh, points=mesh.points + shifts)
    return replace(mesh, nodes={TRIANGLE: Delaunay(mesh.points).simplices}) if kind == "unstructured" else mesh


def write(kind, path, rows=50):
    mesh = _mesh(kind, rows)
    ((shape, nodes),) = mesh.nodes.items()
    blocks = [("line", mesh.edge_groups[name]) for name in SIDES]
    blocks.append((shape.name, nodes[:, [0, 1, 3, 2]] if shape is QUAD else nodes))
    tags = [np.full(len(cells), number + 1) for number, (_, cells) in enumerate(blocks)]
    names = {name: np.array([number + 1, 1 + (name == "fluid")]) for number, name in enumerate([*SIDES, "fluid"])}
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    whole = meshio.Mesh(np.pad(mesh.points, [(0, 0), (0, 1)]), blocks, cell_data=data, field_data=names)
    meshio.gmsh.write(path, whole, "2.2", binary=False)
    return path
