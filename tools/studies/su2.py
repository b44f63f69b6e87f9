"""SU2 on the transonic airfoil, with the fastest settings that we found for it."""

import os
import re
import subprocess
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage

import numpy as np

from frsg_mpi.mesh.cleaning import clean
from frsg_mpi.mesh.elements.shapes import QUAD, TRIANGLE
from frsg_mpi.mesh.formats.files import read_contents

SETTINGS = {
    "SOLVER": "EULER",
    "MACH_NUMBER": 0.8,
    "AOA": 1.25,
    "FREESTREAM_PRESSURE": 101325,
    "FREESTREAM_TEMPERATURE": 288.15,
    "REF_AREA": 1,
    "MESH_FILENAME": "mesh.su2",
    "MARKER_EULER": "(airfoil)",
    "MARKER_MONITORING": "(airfoil)",
    "MARKER_FAR": "(farfield)",
    "CONV_NUM_METHOD_FLOW": "JST",
    "JST_SENSOR_COEFF": "(0.5, 0.02)",
    "TIME_DISCRE_FLOW": "EULER_IMPLICIT",
    "CFL_NUMBER": 1000,
    "LINEAR_SOLVER": "FGMRES",
    "LINEAR_SOLVER_PREC": "ILU",
    "LINEAR_SOLVER_ERROR": 1e-10,
    "LINEAR_SOLVER_ITER": 10,
    "MGLEVEL": 3,
    "MGCYCLE": "W_CYCLE",
    "MG_PRE_SMOOTH": "(1, 2, 3, 3)",
    "MG_POST_SMOOTH": "(0, 0, 0, 0)",
    "MG_CORRECTION_SMOOTH": "(0, 0, 0, 0)",
    "MG_DAMP_RESTRICTION": 1,
    "MG_DAMP_PROLONGATION": 1,
    "CONV_FIELD": "RMS_DENSITY",
    "CONV_RESIDUAL_MINVAL": -8,
    "HISTORY_OUTPUT": "(ITER, RMS_RES, AERO_COEFF)",
    "OUTPUT_FILES": "(RESTART)",
}
CELL_CODES = {TRIANGLE: 5, QUAD: 9}
LINE_CODE = 3


def _quartered(points, cells, edges):
    """Each triangle cut in four."""
    if set(cells) != {TRIANGLE}:
        raise SystemExit("only a mesh of triangles can be refined here")
    points, middles = list(points), {}

    def middle(*ends):
        if (key := frozenset(ends)) not in middles:
            middles[key] = len(points)
            points.append((points[ends[0]] + points[ends[1]]) / 2)
        return middles[key]

    triangles = []
    for a, b, c in cells[TRIANGLE].tolist():
        ab, bc, ca = middle(a, b), middle(b, c), middle(c, a)
        triangles += [(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)]
    halves = {name: [(a, middle(a, b), middle(a, b), b) for a, b in own.tolist()] for name, own in edges.items()}
    halves = {name: np.reshape(own, (-1, 2)) for name, own in halves.items()}
    return np.array(points), {TRIANGLE: np.array(triangles)}, halves


def write_mesh(source, target, refined=False):
    """SU2's cells are straight, so it gets only the corners. Returns their number."""
    mesh = clean(read_contents(source))
    cells = {shape: nodes[:, shape.side_nodes(mesh.order)[:, 0]] for shape, nodes in mesh.nodes.items()}
    points, edges = mesh.points, {name: mesh.edge_groups[name] for name in ("airfoil", "farfield")}
    if refined:
        points, cells, edges = _quartered(points, cells, edges)
    corners = np.unique(np.concatenate([nodes.ravel() for nodes in cells.values()]))

    def rows(code, nodes):
        return [" ".join(map(str, [code, *row])) for row in np.searchsorted(corners, nodes)]

    lines = ["NDIME= 2", f"NELEM= {sum(map(len, cells.values()))}"]
    for shape, nodes in cells.items():
        lines += rows(CELL_CODES[shape], nodes)
    lines += [f"NPOIN= {len(corners)}", *(f"{x:.17g} {y:.17g}" for x, y in points[corners]), "NMARK= 2"]
    for name, own in edges.items():
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(own)}", *rows(LINE_CODE, own)]
    target.write_text("\n".join(lines) + "\n")
    return len(corners)


def _seconds_of_children():
    usage = getrusage(RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Peer:
    def __init__(self, program, folder, mesh):
        self.program, self.folder = Path(program).absolute(), folder
        self.points, self.version = write_mesh(mesh, folder / SETTINGS["MESH_FILENAME"]), "SU2"

    def run(self, iterations):
        """The processor's seconds for a whole run, and the lift after each iteration."""
        settings = SETTINGS | {"ITER": iterations}
        (self.folder / "airfoil.cfg").write_text("".join(f"{key}= {value}\n" for key, value in settings.items()))
        started, environment = _seconds_of_children(), os.environ | {"OMP_NUM_THREADS": "1"}
        done = subprocess.run(
            [self.program, "airfoil.cfg"], cwd=self.folder, env=environment, capture_output=True, text=True
        )
        if done.returncode:
            raise SystemExit(f"SU2 failed:\n{done.stdout[-1000:]}{done.stderr}")
        if release := re.search(r"Release (\S+)", done.stdout):
            self.version = f"SU2 {release[1]}"
        history = np.genfromtxt(self.folder / "history.csv", delimiter=",", names=True, ndmin=1)
        return _seconds_of_children() - started, history["CL"]
