"""How many nodes a case's formulas need along each input, before there is any solution to look at."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.problem.audit.halving import evaluate
from frsg_mpi.problem.scope import Formula
from frsg_mpi.stochastic.ladder import COUNTS, FIRSTS, Ladder

TRIALS = 64
LEAST_LEVEL = 2  # three nodes, for what varies at all: with fewer, the flow's bend shows too late
SHARE = 0.5  # of the tolerance


@dataclass
class Needs:
    """Each array holds a level for each input."""

    everywhere: Array  # for what acts on the flow, or on the answers, in every element
    rough: Array  # where the initial state jumps or varies fast with an input
    boundaries: dict[str, Array] = field(default_factory=dict)


def needed_levels(ladder: Ladder, formulas: Sequence[Formula], places: dict[str, Array], tolerance: float) -> Array:
    """For each input, the lowest level from which on all give the formulas' means and deviations at these places."""
    levels = np.zeros(len(ladder.inputs), dtype=np.int64)
    count = max(map(len, places.values()), default=TRIALS)
    for axis, item in enumerate(ladder.inputs):
        varied = [formula for formula in formulas if item.name in formula.needs]
        if not varied or not ladder.tops[axis]:
            continue
        top = int(ladder.tops[axis])
        ladder.reach(np.where(np.arange(len(levels)) == axis, top, 0))
        trials = places | _spread_inputs(ladder, count)
        arguments = {name: values[:, None] for name, values in trials.items()}
        nodes = ladder.values[axis, : FIRSTS[top] + COUNTS[top]]
        samples = np.nan_to_num(evaluate(varied, arguments | {item.name: nodes}, (count, len(nodes))))
        if level := _lowest_level(samples, ladder.weights[axis], top, SHARE * tolerance):
            levels[axis] = min(max(level, LEAST_LEVEL), top)
    return levels


def _spread_inputs(ladder: Ladder, count: int) -> dict[str, Array]:
    generator, values = np.random.default_rng(0), {}
    for axis, item in enumerate(ladder.inputs):
        level = min(ladder.tops[axis], 3)
        values[item.name] = ladder.values[axis, FIRSTS[level] + generator.integers(COUNTS[level], size=count)]
    return values


def _lowest_level(samples: Array, weights: Array, top: int, allowed: float) -> int:
    """Samples are (formulas, places, numbered nodes)."""

    def statistics(level: int) -> Array:
        own = slice(FIRSTS[level], FIRSTS[level] + COUNTS[level])
        mean = samples[..., own] @ weights[own]
        return np.array([mean, np.sqrt((samples[..., own] - mean[..., None]) ** 2 @ weights[own])])

    true = statistics(top)
    limit = allowed * true[1].sum(axis=1) + 1e-12 * np.abs(true[0]).sum(axis=1).max()
    for level in reversed(range(top)):
        if (np.abs(statistics(level) - true).sum(axis=2) > limit).any():
            return level + 1
    return 0
