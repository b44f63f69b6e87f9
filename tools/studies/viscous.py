"""Viscous flows: a cylinder, a plate and a shock tube."""

from itertools import product
from pathlib import Path

import meshio
import numpy as np

from frsg_mpi.problem.config.reading import overlay
from studies.setups import solve

PYFR_STEPS = {"tvd-rk3": (0.003, 3), "rk45": (0.0057, 5)}  # with their stages; 5% more ends in NaN on the cylinder
OUR_STEPS = {"longest": {"integrator": "ssprk63", "dt": 0.0091}, "default": {}}  # 5% more than the longest fails too


def write_cylinder(path, around=24, outward=16, radius=30.0):
    """The mesh of the built-in case: curved quads around a cylinder of diameter 1, closer together in its wake."""
    turns = np.linspace(0, 2 * np.pi, 2 * around, endpoint=False)
    angles, radii = turns - 0.45 * np.sin(turns), 0.5 * (2 * radius) ** np.linspace(0, 1, 2 * outward + 1)
    points = np.outer(radii, np.exp(1j * angles)).ravel()
    grid = np.arange(len(points)).reshape(len(radii), -1)[:, np.arange(2 * around + 1) % (2 * around)]
    places = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
    quads = np.stack([grid[i : i + 2 * outward : 2, j : j + 2 * around : 2].ravel() for i, j in places], axis=1)
    cells = [("line", np.column_stack([ring[:-1:2], ring[2::2]])) for ring in grid[[0, -1]]] + [("quad9", quads)]
    tags = [np.full(len(nodes), number) for number, (_, nodes) in enumerate(cells, start=1)]
    mesh = meshio.Mesh(
        np.column_stack([points.real, points.imag, 0 * points.real]),
        cells,
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"cylinder": np.array([1, 1]), "far": np.array([2, 1])},
    )
    meshio.gmsh.write(Path(path), mesh, "2.2", binary=True)


def cylinder(mesh, reynolds, **time):
    """At Mach 0.2. `mesh` is PyFR's, whose body is called wall."""
    kick = 0 if time.get("steady") else "0.3 * exp(-(x - 1.5)**2 - y**2)"
    force = {"type": "force", "boundaries": ["wall"], "reference": 0.5, "steps": 100}
    return {
        "mesh": {"file": str(mesh)},
        "equation": {"name": "navier-stokes", "viscosity": 1 / reynolds},
        "initial": {"density": 1, "velocity_x": 1, "velocity_y": kick, "pressure": 1 / (1.4 * 0.2**2)},
        "boundary": {"wall": "wall", "default": {"type": "farfield", "velocity_y": 0}},
        "monitor": {"c": force | ({"average_from": 72} if kick else {})},
        "time": time,
    }


def plate(path, reynolds=1e5, cells=(36, 20)):
    """From x = 0 to 1, at Mach 0.2. The cells at the wall are up to 400 times as long as they are high."""
    x, y = np.meshgrid(np.linspace(-0.5, 1, cells[0] + 1), np.linspace(0, 7, cells[1] + 1), indexing="ij")
    points = np.column_stack([(x * np.abs(x)).ravel(), 0.5 * np.expm1(y).ravel() / np.expm1(7), 0 * x.ravel()])
    grid = np.arange(len(points)).reshape(x.shape)
    quads = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=-1).reshape(-1, 4)
    meshio.write_points_cells(path, points, [("quad", quads)])
    return {
        "mesh": {"file": str(path)},
        "equation": {"name": "navier-stokes", "viscosity": 1 / reynolds},
        "initial": {"density": 1, "velocity_x": 1, "pressure": 1 / (1.4 * 0.2**2)},
        "boundary": {
            "plate": {"type": "wall", "where": "y < 1e-9 and x > 0"},
            "ahead": {"type": "slip-wall", "where": "y < 1e-9 and x < 0"},
            "left": {"type": "farfield", "where": "x < -0.2499"},
            "default": {"type": "outlet", "pressure": 1 / (1.4 * 0.2**2)},
        },
        "time": {"steady": True},
    }


def against_blasius(result, reynolds=1e5):
    """The skin friction over 0.664 / √Re_x, from x = 0.2 to 0.8."""
    x = np.linspace(0.2, 0.8, 13)
    return 2 * result.mean("wall_shear", np.column_stack([x, 0 * x])) * (x * reynolds) ** 0.5 / 0.664


def shock_tube(cells=100):
    """Daru and Tenaud's, at Re 200: the reflected shock meets the boundary layer."""
    density = "where(x < 0.5, 120, 1.2)"
    return {
        "mesh": {"box": {"x": [0, 1], "y": [0, 0.5], "cells": [cells, cells // 2]}},
        "equation": {"name": "navier-stokes", "viscosity": 0.005, "prandtl": 0.73},
        "initial": {"density": density, "pressure": f"{density} / 1.4"},
        "boundary": {"top": "slip-wall", "default": "wall"},
        "time": {"end": 1},
    }


def beside_pyfr(options, pyfr):
    """The cylinder at Re 100 until t = 6, where each could take the same all the way to 120."""
    if not (pyfr and options.cylinder.exists()):
        return
    mesh, end = options.cylinder.resolve(), 6
    case = cylinder(mesh, 100, end=end) | {"monitor": {}}
    solve(overlay(case, {"time": {"max_steps": 1}}))  # fills the cache of kernels
    for (scheme, (step, stages)), (name, time) in product(PYFR_STEPS.items(), OUR_STEPS.items()):
        rounds, steps, ours = [], round(end / step), overlay(case, {"time": time})
        for _ in range(options.rounds):
            start = min(pyfr.cylinder_seconds(mesh, 100, scheme, step, 1) for _ in range(2))
            theirs, summary = pyfr.cylinder_seconds(mesh, 100, scheme, step, 1 + steps) - start, solve(ours).summary
            rounds.append((theirs / summary["seconds"]["stepping"], theirs, summary["seconds"]["stepping"]))
        ratio, theirs, seconds = sorted(rounds)[len(rounds) // 2]
        each = 1e9 / summary["solution_points"]
        yield {
            "their integrator": scheme,
            "our step": name,
            "frsg_mpi, seconds": seconds,
            f"{pyfr.version}, seconds": theirs,
            "ratio": ratio,
            "our cost": seconds * each / summary["rhs_evaluations"],
            "their cost": theirs * each / (stages * steps),
        }
