"""One implicit step of the element means, driven by the residual of the full scheme:

    (V / Δτ + J) δ = V · mean(last step's change) / Δt,        u ← u + ω δ at every point of the element

J belongs to the first-order scheme. δ vanishes with the plain march's change, so both have the same fixed point.
"""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.output.storage.format import Note
from frsg_mpi.scheme.blocks import in_lanes
from frsg_mpi.scheme.discretisation import Discretisation
from frsg_mpi.scheme.initial import natural_sizes
from frsg_mpi.scheme.steady.coarse import CoarseScheme
from frsg_mpi.scheme.stepper import Stepper

LARGEST_CHANGE = 0.2  # of a variable's size, or of a positive quantity
HARMLESS_CHANGE = 1e-4  # of a variable's size: too small to matter even to the pressure of a gas at Mach 30
SKETCH = 12
MEANS, CHANGES = 0, 1  # the rows of the register "means"


class Correction:
    """Collective. It serves a scheme of any degree on the same part. Arrays are (variables, ..., elements)."""

    def __init__(self, scheme: Discretisation) -> None:
        self._problem, self._world, self._coarse = scheme.problem, scheme.world, CoarseScheme(scheme)
        self._volumes = np.concatenate([cells.volumes() for cells in scheme.cells])

        generator = np.random.default_rng(self._world.rank)
        self._signs = generator.choice(np.array([-1.0, 1.0]), (len(self._volumes), SKETCH))

    def apply(self, stepper: Stepper, courant: float, share: float, is_lazy: bool) -> Array:
        """Δτ is `courant` local steps, and ω is the share. A lazy correction keeps the matrix, if it is this node's.

        Returns a sketch of where the means stood: a few sums of them with random signs. The distance between two
        sketches is about the root mean square of that between the means, relative to the variables' scales.
        """
        scheme, scales = stepper.scheme, np.array(stepper.ranges.scales)[:, None]
        scheme.run(scheme.passes.take_means)
        sketch, generator = np.zeros(SKETCH), np.random.default_rng(0)
        for piece, weight in enumerate(self._problem.space.piece_weights):
            means, changes = (_out_of_lanes(scheme, "means", piece, row) for row in (MEANS, CHANGES))
            inertia = self._volumes * _out_of_lanes(scheme, "notes", piece, Note.RATE)
            sources = changes * (share * inertia / stepper.last_step)
            shifts = self._shifts(piece, means, sources, inertia / courant, scales, is_lazy)
            _store(scheme, piece, shifts)
            sums = (means @ self._signs) / scales[..., None]
            sketch += np.sqrt(weight) * (generator.choice([-1, 1], sums.shape) * sums).sum(axis=(0, 1))
        scheme.run(scheme.passes.shift_means)
        stepper.limit()
        *totals, elements = self._world.total([*sketch, len(self._volumes)])
        return np.array(totals) / np.sqrt(SKETCH * elements)

    def _shifts(self, piece: int, means: Array, sources: Array, inertia: Array, scales: Array, is_lazy: bool) -> Array:
        """From moments to moments. Each random node has a matrix of its own: its shocks stand elsewhere."""
        space = self._problem.space
        if space.nodes > 1:
            means, sources = space.basis @ means, space.basis @ sources
        shifts = np.empty_like(means)
        for node in range(space.nodes):
            number, state = piece * space.nodes + node, means[:, node]
            if not (is_lazy and self._coarse.node == number):
                self._sizes = self._sizes_of(state, scales)
                self._coarse.linearise(number, state, self._sizes, inertia)
            shifts[:, node] = self._bounded(number, state, self._sizes, self._coarse.solve(sources[:, node]))
        return space.to_moments @ shifts if space.nodes > 1 else shifts

    def _sizes_of(self, state: Array, scales: Array) -> Array:
        """A law with positive quantities knows its local sizes; for any other, zero is no special value."""
        if self._problem.positive_names:
            return np.maximum(natural_sizes(self._problem, np.abs(state).T).T, 1e-6 * scales)
        return np.maximum(np.abs(state), scales)

    def _bounded(self, node: int, state: Array, sizes: Array, shift: Array) -> Array:
        """The linearisation holds only for small changes, so each element's is cut."""
        with np.errstate(all="ignore"):
            largest = np.abs(shift / sizes).max(axis=0)
        doubtful = np.flatnonzero(~(largest < HARMLESS_CHANGE))
        if len(doubtful):
            shift[:, doubtful] = self._cut(node, state[:, doubtful], shift[:, doubtful], largest[doubtful])
        return shift

    def _cut(self, node: int, state: Array, shift: Array, largest: Array) -> Array:
        """`largest` is each element's largest shift, relative to its variable's size."""
        problem = self._problem
        equation = problem.equation_for({name: row[node] for name, row in problem.space.flat_values.items()})
        with np.errstate(all="ignore"):
            shift = np.where(np.isfinite(largest), shift / np.maximum(1.0, largest / LARGEST_CHANGE), 0.0)
            before, after = equation.positive(list(state)), equation.positive(list(state + shift))
            changes = (np.abs(after[name] / before[name] - 1) / LARGEST_CHANGE for name in before)
            return shift / np.fmax.reduce([np.ones(shift.shape[1:]), *changes])


def _out_of_lanes(scheme: Discretisation, name: str, piece: int, row: int) -> Array:
    """(..., elements) of one row of a register."""
    parts = []
    for blocks in scheme.blocks:
        stored = np.moveaxis(blocks.stored[name][piece, :, row], 0, -2)
        parts.append(stored.reshape(*stored.shape[:-2], blocks.count * blocks.lanes)[..., : len(blocks)])
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def _store(scheme: Discretisation, piece: int, shifts: Array) -> None:
    first = 0
    for blocks in scheme.blocks:
        members = first + in_lanes(len(blocks), blocks.lanes)
        blocks.stored["means"][piece, :, CHANGES] = np.moveaxis(shifts.take(members, axis=-1), -2, 0)
        first += len(blocks)
