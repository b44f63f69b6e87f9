"""The nodes that the shocks on a line will need, from a few steps with two nodes along each input.

A shock at an uncertain speed needs few nodes at first, and many once its place is uncertain by cells. Nodes that come
that late cost a second run. The forecast is for a shock that crosses half the line, whatever the end of the run, so
that a run which is extended takes the same rules. It only saves time: the estimate is what holds the tolerance.
"""

from math import inf
from time import perf_counter

import numpy as np

from frsg_mpi.adaptive.scheme import AdaptiveScheme
from frsg_mpi.adaptive.start import project
from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError, RunError
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.resolution.timeline import Timeline
from frsg_mpi.solver.initial import InitialState
from frsg_mpi.solver.stepper import Stepper
from frsg_mpi.stochastic.ladder import COUNTS, levels_of

STEPS = 16
UNCHANGED = 1e-6  # of a variable's scale
JOURNEY = 0.45  # of the line, for the fastest wave
STEEP = 0.1  # of the range of a family's speeds: a shock drops by more than this at one face
# Fitted to the rules that 70 random tubes needed at the default tolerance and degree. They scatter by 40%.
NODES, LEAST_SHIFT = 11.5, 0.03  # for a shock that is as strong as the fastest wave, and uncertain by one cell
BY_SHIFT, BY_STRENGTH, BY_TOLERANCE, BY_TAILS = 0.45, 0.44, -0.45, 0.6  # powers
FITTED_TOLERANCE, FITTED_POINTS = 0.005, 3
BLURRED_LEVEL, BLURRED_FROM = 3, 13  # four nodes, for a lesser input that alone would need so many


class Scout(Stepper[AdaptiveScheme]):
    """Collective. It has a clock of its own, and leaves the scheme's state spent."""

    def __init__(self, scheme: AdaptiveScheme, timeline: Timeline) -> None:
        super().__init__(scheme, timeline)
        self.seconds = 0.0
        self.boundaries_send = True  # whether a wave has come in

    def _project(self, initial: InitialState) -> None:
        levels = np.tile(np.minimum(1, self.scheme.ladder.tops), (len(self.scheme.shares), 1))
        project(self.scheme, initial, levels, None)

    def foreseen_nodes(self) -> Array:
        """Along each input, if it were the only one."""
        started, before = perf_counter(), self._state_at_boundaries()
        try:
            while self.clock.steps < STEPS:
                self.advance(inf)
        except (RunError, InputError):  # the run itself reports it, with a checkpoint, if it gets so far
            return np.zeros(len(self.scheme.ladder.inputs))
        has_changed = not np.allclose(self._state_at_boundaries(), before, 0.0, UNCHANGED)
        self.boundaries_send = bool(self.world.total(float(has_changed)))
        spreads, strength = _shocks(self.scheme)
        self.seconds = perf_counter() - started
        return _nodes_for(self.scheme, spreads, strength)

    def _state_at_boundaries(self) -> Array:
        scheme = self.scheme
        sides = np.concatenate([np.zeros(0, dtype=np.int64), *scheme.part.boundaries.values()])
        states = scheme.blocks[0].read("state", scheme.slots_of(0, sides // SIDES))
        return states / np.reshape(self.clock.scales, (-1, 1, 1))


def _wave_speeds(scheme: AdaptiveScheme) -> Array:
    """(elements, the slowest and the fastest family, nodes), of the elements' means."""
    (state,), ladder = scheme.nodal_states(), scheme.ladder
    space = ladder.space(np.minimum(1, ladder.tops))
    elements = len(state.firsts)
    rows = state.rows[: elements * space.pieces].reshape(elements, space.pieces, *state.rows.shape[1:])
    means = (rows * state.mean_weights[:, None, None]).sum(axis=3).transpose(2, 0, 1)
    speeds = np.empty((elements, 2, space.pieces))
    with np.errstate(all="ignore"):
        speeds[:, 0], speeds[:, 1] = scheme.problem.equation_for(space.flat_values).wave_speeds(list(means), [1.0])
    return np.nan_to_num(speeds, posinf=0.0, neginf=0.0)


def _shocks(scheme: AdaptiveScheme) -> tuple[Array, float]:
    """The deviation of their speed along each input, and their strength, both over the fastest wave's speed.

    A shock moves at the mean of the characteristic speeds that run into it (Whitham's rule). Summed over the faces
    at which those drop, that mean does not depend on how the shock is smeared.
    """
    world, own = scheme.world, _wave_speeds(scheme)
    highest = world.maximum(own.max(axis=(0, 2), initial=-inf))
    lowest = -world.maximum(-own.min(axis=(0, 2), initial=inf))
    fastest = max(highest.max(), -lowest.min(), 1e-300)
    is_counted_here = scheme.sweep.neighbours[:, 0] < len(own)
    left, right = scheme.with_ghosts(own / fastest)[scheme.sweep.neighbours[is_counted_here].T]
    drops = (left - right) * scheme.face_normals[is_counted_here, :1, :1]
    drops = np.minimum(drops, drops.sum(axis=1, keepdims=True)).clip(0.0)  # at a contact the two cancel
    is_steep = world.maximum(drops.max(axis=(0, 2), initial=0.0)) * fastest > STEEP * (highest - lowest)
    terms = np.hstack([drops, drops * (1 + (left + right) / 2)])  # exact sums take no negative terms
    sums = world.exact_total(terms.reshape(len(terms), 4 * own.shape[2]), scheme.total_elements)
    total_drops, moments = sums.reshape(2, 2, -1)
    strengths = total_drops.mean(axis=1) * is_steep
    speeds = (moments / (total_drops + 1e-300)).reshape(2, *COUNTS[np.minimum(1, scheme.ladder.tops)])
    spreads = np.array([speeds.std(axis=axis).reshape(2, -1).mean(axis=1) for axis in range(1, speeds.ndim)])
    return (spreads * np.sqrt(strengths / (strengths.max() + 1e-300))).max(axis=1), float(strengths.sum())


def _nodes_for(scheme: AdaptiveScheme, spreads: Array, strength: float) -> Array:
    cells = JOURNEY * scheme.total_elements * scheme.elements[0].size / FITTED_POINTS
    tolerance = scheme.problem.case.stochastic.tolerance / FITTED_TOLERANCE
    nodes = NODES * (spreads * cells + LEAST_SHIFT) ** BY_SHIFT * strength**BY_STRENGTH * tolerance**BY_TOLERANCE
    return nodes * scheme.ladder.tail_lengths() ** BY_TAILS


def foreseen_rule(nodes: Array, starting_rule: Array, tops: Array) -> Array:
    """Only the input that needs the most nodes gets them: it blurs the shock for the others."""
    levels = BLURRED_LEVEL * (nodes > BLURRED_FROM)
    first = np.argmax(np.maximum(nodes, COUNTS[starting_rule]))
    levels[first] = levels_of(nodes[first])
    return np.maximum(starting_rule, np.minimum(levels, tops))
