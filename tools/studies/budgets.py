"""What `verify` reports, over the true error against exact statistics."""

import json
import tempfile
from itertools import count
from pathlib import Path
from time import process_time

import numpy as np

import frsg_mpi
from frsg_mpi.drivers.launch import Options, launched
from frsg_mpi.drivers.studies import verify as verification
from frsg_mpi.problem.config.reading import overlay
from studies import exact, revolution, setups
from studies.tolerance import uniform, without_method

Z = exact.midpoints(-1, 1, 400)


def verified(case, folder, meshes=1):
    """The result, its errors.json, and the time that verify adds over the run's own."""
    started = process_time()
    result = frsg_mpi.run(case, output=folder, quiet=True, overwrite=True)
    solved = process_time()
    with launched(case, Options(output=folder, quiet=True)) as (parsed, launch):
        verification.verify(parsed, launch, meshes)
    cost = (process_time() - solved) / (solved - started)
    return result, json.loads(Path(folder, "errors.json").read_text(encoding="utf-8")), cost


def field_errors(result, points, states):
    """For each conserved variable, from its exact samples (points, equally likely)."""
    errors = {}
    for name, samples in zip(result.variables, states, strict=False):
        true = {"mean": samples.mean(axis=1), "std": samples.std(axis=1)}
        misses = {kind: np.abs(getattr(result, kind)(name, points) - true[kind]).sum() for kind in true}
        errors[name] = {kind: miss / true["std"].sum() for kind, miss in misses.items()}
    return errors


def _gas(density, velocity, pressure):
    kinetic = 0.5 * density * sum(own**2 for own in velocity)
    return [density, *(density * own for own in velocity), pressure / 0.4 + kinetic]


def _on_a_line(setup):
    """A case, and from its result to the true errors, over the deviation."""
    x = exact.midpoints(*setup.case["mesh"]["box"]["x"], 1500)
    states = list(setup.solution(x[:, None]).values())
    if len(states) > 1:
        density, velocity, temperature = states
        states = _gas(density, [velocity], density * temperature)
    return without_method(setup.case), lambda result: field_errors(result, x, states)


def dry_dam_break():
    case = {
        "mesh": {"box": {"x": [-1, 1], "cells": [100]}},
        "equation": {"name": "shallow-water"},
        "random": {"level": uniform(0.8, 1.2)},
        "initial": {"height": "where(x < 0, level, 0)"},
        "boundary": {"default": "wall"},
        "time": {"end": 0.12},
    }
    x, level = exact.midpoints(-1, 1, 1500), 1 + 0.2 * Z
    height = np.minimum(np.maximum(2 * np.sqrt(9.81 * level) - x[:, None] / 0.12, 0) ** 2 / (9 * 9.81), level)
    discharge = 2 * height * (np.sqrt(9.81 * level) - np.sqrt(9.81 * height))
    return case, lambda result: field_errors(result, x, [height, discharge])


def oblique_shock(shape, rows=20):
    """A stream that meets a wall at 10°."""
    turn = np.radians(10)
    stream = {"velocity_x": f"M * sqrt(gamma) * {np.cos(turn)}", "velocity_y": f"-M * sqrt(gamma) * {np.sin(turn)}"}
    case = {
        "mesh": {"box": {"x": [0, 1], "y": [0, 1], "cells": [rows, rows], "shape": shape}},
        "equation": {"name": "euler"},
        "random": {"M": uniform(1.8, 2.2)},
        "initial": {"density": 1, "pressure": 1} | stream,
        "boundary": {"bottom": "wall", "right": "outflow", "default": "dirichlet"},
        "time": {"steady": True},
    }
    mach = 2 + 0.2 * Z
    pressure = exact.oblique_shock_pressure(mach, turn)
    angle = np.arcsin(np.sqrt((6 * pressure + 1) / 7) / mach) - turn
    points = np.column_stack([axis.ravel() for axis in np.meshgrid(*[exact.midpoints(0, 1, 131)] * 2)])
    speed, is_behind = mach * 1.4**0.5, points[:, 1:] < points[:, :1] * np.tan(angle)
    ahead = _gas(1.0, [speed * np.cos(turn), -speed * np.sin(turn)], 1.0)
    along = speed * np.cos(angle + turn) / np.cos(angle)
    behind = _gas((6 * pressure + 1) / (pressure + 6), [along, 0.0], pressure)
    return case, lambda result: field_errors(result, points, map(np.where, [is_behind] * 4, behind, ahead))


def cone_drag(cells=(24, 16)):
    base = np.pi * (1.25 * np.tan(revolution.HALF_ANGLE)) ** 2
    changes = {
        "random": {"M": uniform(1.9, 2.1)},
        "initial": {"velocity_x": "M"},
        "monitor": {"body": {"reference": base, "ambient": 1}},
        "stochastic": {"quantities": ["body.drag"]},
    }
    places, weights = np.polynomial.legendre.leggauss(4)
    drags = np.array([revolution.taylor_maccoll_pressure(2 + 0.1 * place) - 1 for place in places])
    mean = weights @ drags / 2
    true = {"mean": mean, "std": np.sqrt(weights @ (drags - mean) ** 2 / 2)}

    def errors(result):
        found = result.quantity("body.drag")
        return {"body.drag": {kind: abs(getattr(found, kind)() - value) / true["std"] for kind, value in true.items()}}

    return overlay(revolution.cone(list(cells)), changes), errors


def ratios(reported, true):
    """For the mean and the deviation of the first variable or quantity."""
    name = next(iter(true))
    both = reported["quantities"].get(name) or reported["fields"][name]
    return [both[kind]["total"] / both["std"].get("value", 1) / miss for kind, miss in true[name].items()]


def smooth_wave():
    case = overlay(without_method(setups.example("advection")), {"mesh": {"box": {"cells": [16]}}, "time": {"end": 2}})
    return _on_a_line(setups.Setup(case, setups.advection().solution))


CASES = {
    "Sod, density": lambda: _on_a_line(setups.sod_density()),
    "Sod, diaphragm": lambda: _on_a_line(setups.tube()),
    "blast": lambda: _on_a_line(setups.tube(*setups.BLAST)),
    "dry dam break": dry_dam_break,
    "oblique shock, quads": lambda: oblique_shock("quad"),
    "oblique shock, triangles": lambda: oblique_shock("triangle"),
    "cone's drag": cone_drag,
    "smooth wave": smooth_wave,
}


def budgets(options, _):
    for name, make in CASES.items():
        (case, truth), row = make(), {"case": name}
        for degree in (2, 1, 3, 2):  # the first fills the cache of kernels
            with tempfile.TemporaryDirectory() as folder:
                result, errors, cost = verified(overlay(case, {"scheme": {"degree": degree}}), folder)
                row[degree] = " / ".join(f"{ratio:.2g}" for ratio in ratios(errors, truth(result)))
        yield {"case": name} | {f"degree {degree}": row[degree] for degree in (1, 2, 3)} | {"added time": cost}


TARGETS = {
    "Sod, density": 0.1,
    "Sod, diaphragm": 0.02,
    "dry dam break": 0.01,
    "oblique shock, quads": 0.2,
    "cone's drag": 0.15,
}


def worst(errors):
    return max(miss for both in errors.values() for miss in both.values())


def _by_hand(case, target, folder):
    """As the last line of `verify` says: halve the cells until its table is below the target."""
    for levels in count():
        result, errors, _ = verified(overlay(case, {"mesh": {"refine": levels}}), folder)
        tables = [errors["quantities"][name] for name in case.get("stochastic", {}).get("quantities", [])]
        tables = tables or [errors["fields"][name] for name in result._stored.problem.carried]
        if max(own["total"] / both["std"].get("value", 1) for both in tables for own in both.values()) <= target:
            return


def targets(options, _):
    for name, target in TARGETS.items():
        case, truth = CASES[name]()
        with tempfile.TemporaryDirectory() as folder:
            verified(case, folder)  # fills the cache of kernels
            started = process_time()
            _by_hand(case, target, folder)
            by_hand = process_time() - started
            with launched(case, Options(output=Path(folder, "pursuit"), quiet=True)) as (parsed, launch):
                verification.verify(parsed, launch, 1, target)
            seconds = process_time() - started - by_hand
            error = worst(truth(frsg_mpi.load(Path(folder, "pursuit", "target"))))
        yield {"case": name, "target": target, "true error": error, "seconds": seconds, "by hand": by_hand}
