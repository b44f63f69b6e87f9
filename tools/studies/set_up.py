"""The processor time of the first rank in the steps of set-up that deal with the whole mesh.

As a program it takes the `[mesh]` table as JSON, on any number of ranks, and prints the seconds of each step as JSON.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from time import process_time

from frsg_mpi.output.storage.mesh_file import write_mesh
from frsg_mpi.output.storage.view import View
from frsg_mpi.parallel.world import connect
from frsg_mpi.problem.config.reading import build_case
from frsg_mpi.problem.domain.domain import Domain, distribute, read_topology
from frsg_mpi.problem.problem import Problem
from studies import meshes

CASE = {"equation": {"name": "advection"}, "initial": {"u": 1}, "boundary": {"default": "outflow"}, "time": {"end": 0}}


def measure(mesh, world, folder):
    """The seconds of each step."""
    case, seconds = build_case(CASE | {"mesh": mesh}), {}
    problem = Problem(case, dimension=2)

    @contextmanager
    def timed(step):
        started = process_time()
        yield
        seconds[step] = process_time() - started

    with timed("reading and topology"):
        topology = read_topology(case, folder) if world.is_root else None
    with timed("boundaries and outline"):
        domain = Domain(problem, topology) if topology else None
    outline = world.broadcast(domain and domain.outline)
    with timed("partition and dealing"):
        part, _ = distribute(domain, world)
    with timed("writing"):
        write_mesh(folder / "mesh.h5", world, part, View.of(outline.counts, case.scheme.degree, outline.order), outline)
    return seconds | {"total": sum(seconds.values())}


def _in_a_new_process(mesh, ranks, folder):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "studies.set_up", json.dumps(mesh), folder]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def set_up(options, _):
    """At a million elements."""
    with tempfile.TemporaryDirectory() as folder:
        kinds = {
            "box of quads": {"box": {"x": [0, 2], "y": [0, 1], "cells": [1414, 708]}},
            "Gmsh file of triangles": {"file": str(meshes.write("unstructured", Path(folder, "mesh.msh"), rows=500))},
        }
        for name, mesh in kinds.items():
            for ranks in (1, 2):
                rounds = [_in_a_new_process(mesh, ranks, folder) for _ in range(options.rounds)]
                yield {"mesh": name, "ranks": ranks} | {key: median(row[key] for row in rounds) for key in rounds[0]}


if __name__ == "__main__":
    world = connect()
    seconds = measure(json.loads(sys.argv[1]), world, Path(sys.argv[2]))
    if world.is_root:
        print(json.dumps(seconds))
