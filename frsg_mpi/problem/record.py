"""A problem as snapshots store it, and what a resumed run may not change of it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from frsg_mpi.arrays import as_list
from frsg_mpi.physics.catalogue import is_built_in
from frsg_mpi.physics.equation import Equation, has_source, parameter_components
from frsg_mpi.problem.config.schema import METHOD_KEYS
from frsg_mpi.problem.inputs.data import COPULA
from frsg_mpi.problem.inputs.methods import smooths_steps
from frsg_mpi.problem.problem import Problem

DIGESTS = "digests"  # of the numbers in data.h5 and of the tables, by their key in the case
WHERE_READ = ("file", "column", "decimal")  # the numbers count, not where they were found
FLOW_TABLES = ("equation", "define", "source", "boundary", "inflow", "dyke")
FIXED_TABLES = ("equation", "random", "source", "initial", "boundary", "inflow", "stochastic", "scheme", "filter")


def case_record(problem: Problem) -> dict[str, Any]:
    """The case with its defaults filled in, so that it means the same to later releases."""
    record = problem.case.model_dump(mode="json", exclude_none=True, by_alias=True)
    record["equation"] = {"name": problem.equation.name, **problem.options}
    for name, components in parameter_components(problem.equation).items():
        sources = [problem.parameter_sources[component] for component in components]
        record["equation"][name] = sources[0] if components == (name,) else sources
    for item in problem.space.inputs:
        owner = problem.uncertainty.independent[item.name].owner
        record["random"][owner] |= {"nodes": item.nodes, "pieces": item.pieces}
    record["correlation"]["smooth"] = smooths_steps(problem.case)
    del record["sweep"]  # each of its runs is a case of its own
    record[DIGESTS] = problem.data.digests
    record["time"]["integrator"] = problem.integrator
    record["scheme"]["flux"] = problem.flux_name
    record["filter"] = {"type": problem.case.filter.type, **json.loads(json.dumps(problem.case.filter_parameters))}
    method = problem.case.stochastic.method
    used = METHOD_KEYS[method]
    return record | {"stochastic": {key: record["stochastic"][key] for key in ("method", *used)}}


def was_smoothed(record: Mapping[str, Any]) -> bool:
    """Formats 1 and 2 always blurred correlated measurements."""
    return record.get("correlation", {}).get("smooth", True)


def equation_record(problem: Problem) -> dict[str, Any]:
    """No code is stored; the flux of some arbitrary states tells one formula from another."""
    equation = problem.equation_for({name: values[0, 0] for name, values in problem.space.values.items()})
    states = np.outer(1.5 ** np.arange(len(equation.conserved)), [0.2, 0.7, 3.0])
    with np.errstate(all="ignore"):
        flux = np.broadcast_arrays(*equation.flux(list(states), [0.6, 0.8][: problem.dimension]), states[0])[:-1]
        if has_source(equation):
            flux += np.broadcast_arrays(
                *equation.source(list(states), list(states[:1]) * problem.dimension, states[0]), states[0]
            )[:-1]
    return {
        "name": equation.name,
        "conserved": list(equation.conserved),
        "parameters": dict(equation.parameters),
        "built_in": is_built_in(equation),
        "flux_samples": as_list(np.nan_to_num(flux).ravel()),
    }


def is_same_equation(stored: Mapping[str, Any], current: Mapping[str, Any]) -> bool:
    if stored["conserved"] != current["conserved"] or len(stored["flux_samples"]) != len(current["flux_samples"]):
        return False
    return bool(stored["built_in"] and current["built_in"]) or np.allclose(
        stored["flux_samples"], current["flux_samples"], 1e-9, 0
    )


def stored_equation(record: Mapping[str, Any]) -> type[Equation] | None:
    """A stand-in for a user's equation, which knows its conserved variables and no formulas."""
    parameters = {
        name: tuple(value) if isinstance(value, list) else value for name, value in record["parameters"].items()
    }
    members = {"name": record["name"], "conserved": tuple(record["conserved"]), "parameters": parameters}
    return None if record["built_in"] else type("StoredEquation", (Equation,), members)


def differences(stored: Mapping[str, Any], current: Mapping[str, Any], may_add_nodes: bool) -> list[str]:
    """The changes that would make the rest of a run solve another problem, or solve it another way."""

    def fixed(record: Mapping[str, Any]) -> dict[str, Any]:
        tables = {table: record.get(table, {}) for table in FIXED_TABLES}
        tables["mesh.move"], tables["output.peaks"] = record["mesh"].get("move"), record["output"].get("peaks") or None
        tables["output.arrival"] = record["output"].get("arrival")
        tables["output.average"] = record["output"].get("average")
        tables["dyke"] = {name: _without_file(dyke) for name, dyke in record.get("dyke", {}).items()}
        if tables["source"] or tables["output.peaks"] or tables["output.arrival"] or tables["output.average"]:
            tables["variables"] = {name: record.get("variables", {}).get(name) for name in stored.get("variables", {})}
        tables["random"] = {name: _without(table, WHERE_READ) for name, table in record["random"].items()}
        tables["stochastic"] = _without(record["stochastic"], ("tolerance",) if may_add_nodes else ())
        is_blurred = bool(record.get("correlation", {}).get("pairs")) and any(
            "file" in own for own in record["random"].values()
        )
        tables["correlation.smooth"] = str(was_smoothed(record)).lower() if is_blurred else None
        tables["order of the random inputs"] = list(record["random"])
        tables["time"] = {"steady": record["time"]["steady"]}
        tables["define"] = {name: record["define"].get(name) for name in stored["define"]}  # new names are harmless
        return dict(_flattened(tables))

    before, after = fixed(stored), fixed(current)
    changed = [key for key in before | after if before.get(key) != after.get(key)]
    changes = [f"{key} was {before.get(key, 'not set')} and is {after.get(key, 'not set')}" for key in changed]
    digests = {COPULA: None, **stored.get(DIGESTS, {})}
    renewed = [key for key, digest in digests.items() if current[DIGESTS].get(key) != digest]
    return changes + [f"{key} holds other numbers than when the run began" for key in renewed]


def is_same_flow(stored: Mapping[str, Any], current: Mapping[str, Any]) -> bool:
    """Whether two cases differ at most in how they are solved, as in the mesh or the degree."""

    def flow(record: Mapping[str, Any]) -> dict[str, Any]:
        tables = {name: record.get(name) or {} for name in (*FLOW_TABLES, DIGESTS)}
        laws = {name: _without(table, ("nodes", "pieces")) for name, table in record["random"].items()}
        return tables | {"random": laws, "move": record["mesh"].get("move")}

    state = _without(current["initial"], ("from",))
    return flow(stored) == flow(current) and state in ({}, _without(stored["initial"], ("from",)))


def _without_file(dyke: Mapping[str, Any]) -> Mapping[str, Any]:
    return _without(dyke, ("line",)) if isinstance(dyke["line"], str) else dyke


def _without(table: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, prefix if key == "state" else f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, "".join(value.split()) if isinstance(value, str) else value
