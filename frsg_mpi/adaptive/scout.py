"""A few steps on a line with two nodes along each input, to see what waves the initial state sends out."""

from math import inf
from time import perf_counter

import numpy as np

from frsg_mpi.adaptive.foresight import WEAK, Outlook
from frsg_mpi.adaptive.scheme import AdaptiveScheme
from frsg_mpi.adaptive.start import project
from frsg_mpi.arrays import Array, unit_vectors
from frsg_mpi.errors import InputError, RunError
from frsg_mpi.mesh.cells import SIDES
from frsg_mpi.resolution.timeline import Timeline
from frsg_mpi.solver.initial import InitialState
from frsg_mpi.solver.stepper import Stepper
from frsg_mpi.stochastic.ladder import COUNTS

FIRST_STEPS, STEPS = 10, 16
UNCHANGED = 1e-6  # of a variable's scale
STEEP = 0.1  # of the range of a family's speeds: a shock drops by more than this at one face


class Scout(Stepper[AdaptiveScheme]):
    """Collective. It has a clock of its own, and leaves the scheme's state spent."""

    def __init__(self, scheme: AdaptiveScheme, timeline: Timeline) -> None:
        self._rule = np.minimum(1, scheme.ladder.tops)
        super().__init__(scheme, timeline)

    def _project(self, initial: InitialState) -> None:
        project(self.scheme, initial, np.tile(self._rule, (len(self.scheme.shares), 1)), None)

    def look_ahead(self) -> Outlook:
        started, before = perf_counter(), self._state_at_boundaries()
        try:
            at_first, later = self._limits_until(FIRST_STEPS), self._limits_until(STEPS)
        except (RunError, InputError):  # the run itself reports it, with a checkpoint, if it gets so far
            return Outlook(np.zeros(len(self._rule)))
        has_changed = np.abs(self._state_at_boundaries() - before).max(initial=0.0) > UNCHANGED
        boundaries_send = bool(self.world.total(float(has_changed)))
        spreads, strength = _shocks(self.scheme, self._wave_speeds(), COUNTS[self._rule])
        opens_vacuum = (at_first or later) and strength < WEAK  # nothing else calls for the limiter
        self.seconds_ahead = perf_counter() - started
        return Outlook(spreads, strength, later or opens_vacuum, opens_vacuum, boundaries_send)

    def _limits_until(self, steps: int) -> bool:
        """Step so far, and say whether the limiter acted on the way."""
        self._tallies = [0.0] * 3
        while self.clock.steps < steps:
            self.advance(inf)
        return bool(self.world.total(self._tallies[0]))

    def _state_at_boundaries(self) -> Array:
        scheme = self.scheme
        sides = np.concatenate([np.zeros(0, dtype=np.int64), *scheme.part.boundaries.values()])
        states = scheme.blocks[0].read("state", scheme.slots_of(0, sides // SIDES))
        return states / np.reshape(self.clock.scales, (-1, 1, 1))

    def _wave_speeds(self) -> Array:
        """(elements, the slowest and the fastest family, nodes), of the elements' means."""
        (state,), space = self.scheme.nodal_states(), self.scheme.ladder.space(self._rule)
        elements = len(state.firsts)
        rows = state.rows[: elements * space.pieces].reshape(elements, space.pieces, *state.rows.shape[1:])
        means = (rows * state.mean_weights[:, None, None]).sum(axis=3).transpose(2, 0, 1)
        equation, speeds = self.scheme.problem.equation_for(space.flat_values), np.empty((elements, 2, space.pieces))
        with np.errstate(all="ignore"):
            speeds[:, 0], speeds[:, 1] = equation.wave_speeds(list(means), unit_vectors(1)[0])
        return np.where(np.isfinite(speeds), speeds, 0.0)


def _shocks(scheme: AdaptiveScheme, speeds: Array, counts: Array) -> tuple[Array, float]:
    """The deviation of their speed along each input, and their strength, both over the fastest wave's speed.

    A shock moves at the mean of the characteristic speeds that run into it (Whitham's rule). Summed over the faces
    at which those drop, that mean does not depend on how the shock is smeared.
    """
    world = scheme.world
    highest = world.maximum(speeds.max(axis=(0, 2), initial=-inf))
    lowest = -world.maximum(-speeds.min(axis=(0, 2), initial=inf))
    fastest = max(highest.max(), -lowest.min(), 1e-300)
    drops, middles = _at_faces(scheme, speeds / fastest)
    is_steep = world.maximum(drops.max(axis=(0, 2), initial=0.0)) > STEEP * (highest - lowest) / fastest
    terms = np.hstack([drops, drops * (1 + middles)])  # an exact sum takes no negative terms
    sums = world.exact_total(terms.reshape(len(terms), 4 * counts.prod()), scheme.total_elements)
    total_drops, moments = sums.reshape(2, 2, -1)
    strengths = total_drops.mean(axis=1) * is_steep
    shock_speeds = (moments / (total_drops + 1e-300)).reshape(2, *counts)
    spreads = np.array([shock_speeds.std(axis=1 + axis).reshape(2, -1).mean(axis=1) for axis in range(len(counts))])
    relevance = np.sqrt(strengths / (strengths.max() + 1e-300))
    return (spreads * relevance).max(axis=1), float(strengths.sum())


def _at_faces(scheme: AdaptiveScheme, speeds: Array) -> tuple[Array, Array]:
    """How far each family's speed drops, and its mean. A face between ranks counts on the left one."""
    is_own = scheme.sweep.neighbours[:, 0] < len(speeds)
    left, right = scheme.with_ghosts(speeds)[scheme.sweep.neighbours[is_own].T]
    drops = (left - right) * scheme.face_normals[is_own, :1, :1]
    drops = np.minimum(drops, drops.sum(axis=1, keepdims=True))  # at a contact the two families cancel
    return np.maximum(drops, 0.0), (left + right) / 2
