"""The two ways to meet a tolerance, against the cheapest tensor collocation that meets it."""

import hashlib
import json
from dataclasses import replace
from functools import cache
from math import ceil, prod
from time import process_time

import numpy as np

from frsg_mpi.compiler.cache import cache_directory
from frsg_mpi.version import VERSION
from studies import setups, tolerance
from studies.drawn_cases import with_fixed_step


def remembered(subject, compute):
    """An array that takes long to compute, kept in the folder `references` of the kernels' cache."""
    if (folder := cache_directory()) is None:
        return compute()
    key = hashlib.sha256(json.dumps([VERSION, subject], sort_keys=True).encode()).hexdigest()[:32]
    path = folder / "references" / f"{key}.npy"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        np.save(partial := path.with_suffix(".partial.npy"), compute())
        partial.replace(path)
    return np.load(path)


def converged(trial):
    return remembered(["converged", trial.case, trial.converged_nodes], trial.converged)


def collocation_error(trial, nodes):
    def compute():
        return tolerance.error(setups.solve(tolerance.collocation(trial.case, nodes)), converged(trial))

    return float(remembered(["error", trial.case, trial.converged_nodes, nodes], compute))


def _changed(nodes, axis, count):
    return (*nodes[:axis], count, *nodes[axis + 1 :])


def fewest_nodes(error_of, start, wanted):
    """A rule that errs no more than `wanted`, and from which no input can spare a node.

    The error does not fall steadily at a shock, so a single input also tries to spare two or three.
    """
    error_of, nodes, axes = cache(error_of), tuple(start), range(len(start))
    while error_of(nodes) > wanted:
        nodes = min((_changed(nodes, axis, ceil(1.15 * nodes[axis])) for axis in axes), key=error_of)
    savings = (1, 2, 3) if len(nodes) == 1 else (1,)
    while True:
        fewer = [_changed(nodes, axis, nodes[axis] - less) for axis in axes for less in savings if nodes[axis] > less]
        cheaper = next((rule for rule in sorted(fewer, key=prod) if error_of(rule) <= wanted), None)
        if cheaper is None:
            return nodes
        nodes = cheaper


def cheapest_rule(trial, wanted=tolerance.DEFAULT):
    return fewest_nodes(lambda nodes: collocation_error(trial, nodes), trial.likely_nodes, wanted)


def _timed(case):
    started = process_time()
    result = setups.solve(case)
    return result, process_time() - started


def nodes(options, _):
    """Whole runs of the shock–vortex case, all with one time step, whose error is no part of the tolerance."""
    for inputs in (1, 3):
        trial = tolerance.shock_vortex(inputs, options.rows)
        trial = replace(trial, case=with_fixed_step(trial.case))
        cases = {
            "a rule for each element": trial.case,
            "a campaign": trial.case | {"stochastic": {"method": "sparse-grid"}},
            "the cheapest Gauss rule": tolerance.collocation(trial.case, cheapest_rule(trial)),
        }
        for way, case in cases.items():
            result, seconds = _timed(case)
            yield {
                "inputs": inputs,
                "way": way,
                "nodes": result.summary["mean_random_nodes"],
                "seconds": seconds,
                "estimate": result.summary["trust"]["estimated_error"] or "",
                "error": tolerance.error(result, converged(trial)),
            }
