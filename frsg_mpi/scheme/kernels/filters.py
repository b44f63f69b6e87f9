"""Filters, applied to each element after a step. j is a spatial mode's degree and k a chaos mode's.

Their parameters reach the kernel as tables, so changing one compiles nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import Array, as_list, dot
from frsg_mpi.compiler.control import loop, when
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Mask, Operand, exp, maximum, minimum, sqrt, where
from frsg_mpi.compiler.products import largest, product, smallest, tensor_product
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element, reference_element
from frsg_mpi.mesh.elements.shapes import LINE, QUAD
from frsg_mpi.output.storage.format import Note
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout, Size
from frsg_mpi.scheme.kernels.records import side_measures
from frsg_mpi.stochastic.spaces import RandomSpace

# From a variable, a chaos mode and its spatial modes, to the changes of those.
Changes = Callable[[Position, Position, list[Operand]], list[Operand]]
NEGLIGIBLE = 1e-15
# Jumps over an element's own variation: of order one at a shock of any strength, and of order hᵖ in a resolved flow.
# From this ratio on the filter acts in full. At 0.1 a vortex errs by a tenth more, and at 0.3 shocks wiggle more.
SHOCK_RATIO = 0.2


class Modal(Block):
    """A block of elements seen as modes. Mode 0 is the mean weighted by the Jacobian, which must be conserved."""

    @property
    def degrees(self) -> list[int]:
        return as_list(self.element.mode_degrees)

    def exposure(self) -> Operand:
        """The share of any filter's changes that each lane takes."""
        return 1.0

    def felt(self, jumps: Sequence[Operand]) -> Sequence[Operand]:
        """From those that the faces have recorded."""
        return jumps

    def variation(self) -> Operand:
        """The largest range of a positive variable over its mean; without any, of a variable over its whole range."""
        sized, inverse_ranges = self.layout.positive_variables, self.frame.numbers("inverse ranges", -1)
        if sized is None:
            return largest(self.range_of(self.state[row]) * inverse_ranges[row] for row in range(self.layout.variables))
        means = (maximum(dot(self.weights, self.state[row, 0]), 1e-300) for row in sized)
        return largest([0.0, *(self.range_of(self.state[row]) / mean for row, mean in zip(sized, means, strict=True))])

    def range_of(self, moments: View) -> Operand:
        """Over the solution points; with several modes, the root of its expected square."""
        if len(moments) == 1:
            return largest(moments[0]) - smallest(moments[0])
        squares = self.frame.scratch(1)
        squares[0] = 0.0
        for mode in loop(len(moments)):
            squares[0] += (largest(moments[mode]) - smallest(moments[mode])) ** 2
        return sqrt(squares[0])

    def of_first_variable(self, changes: Changes) -> Changes:
        return changes

    def of_other_variables(self, changes: Changes) -> Changes:
        """Asked before the first variable changes."""
        return changes

    def modes(self, variable: Position, mode: Position) -> list[Operand]:
        return self.modes_of(self.state[variable, mode])

    def modes_of(self, nodal: View) -> list[Operand]:
        values = list(nodal)
        return [dot(self.weights, values), *self._transform("to_modes", values)[1:]]

    def add(self, variable: Position, mode: Position, changes: list[Operand]) -> None:
        deltas = self._transform("vandermonde", [0.0, *changes[1:]])
        shift = changes[0] - dot(self.weights, deltas)
        values = self.state[variable, mode]
        values[:] = [value + (delta + shift) for value, delta in zip(values, deltas, strict=True)]

    def _transform(self, matrix: str, values: list[Operand]) -> list[Operand]:
        if self.element.shape is QUAD:
            return tensor_product(getattr(reference_element(LINE, self.element.degree), matrix), values)
        return product(getattr(self.element, matrix), values)


class Filter(ABC):
    @abstractmethod
    def tables(self, element: Element, space: RandomSpace) -> dict[str, Array]: ...

    @abstractmethod
    def prepare(self, block: Modal) -> tuple[Mask, Changes]:
        """The lanes in which the filter acts, and what it adds to the modes."""


@dataclass(frozen=True)
class Jump(Filter):
    """σ = exp(−strength · Δt · (λ / h) · J · min(1, J / κV)² · j (j + 1) / 2).

    J is the sum of the jumps on the element's faces, and V its own variation in the same measure.
    """

    strength: float

    def tables(self, element: Element, space: RandomSpace) -> dict[str, Array]:
        return {"strength": np.array([self.strength], dtype=float)}

    def prepare(self, block: Modal) -> tuple[Mask, Changes]:
        frame, layout = block.frame, block.layout
        measures = [side_measures(frame, layout, block.item, side) for side in range(block.element.shape.sides)]
        speeds, jumps, *_ = zip(*measures, strict=True)
        rate = largest(speeds) * layout.sizes(frame, block.element, block.item)[Size.INVERSE_WIDTH]
        jump = sum(block.felt(jumps))
        share = minimum(jump / maximum(SHOCK_RATIO * block.variation(), 1e-300), 1.0)
        exponent = frame.numbers("strength", 1)[0] * block.step * rate * jump * share * share
        acts = exponent > NEGLIGIBLE
        base = where(acts, exp(-exponent), 1.0)
        factors: list[Operand] = [1.0]
        for j in range(1, block.element.degree + 1):  # j (j + 1) / 2 = 1 + 2 + ... + j, so one exp serves all
            factors.append(factors[-1] * base**j)
        losses = [factor - 1 for factor in factors]
        return acts, lambda variable, mode, modes: [losses[j] * u for j, u in zip(block.degrees, modes, strict=True)]


@dataclass(frozen=True)
class Exponential(Filter):
    """σ = exp(−α Δt ((η − η*) / (1 − η*))^s) in each space. Each parameter is a pair: (space, random space)."""

    alpha: tuple[float, float]
    s: tuple[float, float]
    cutoff: tuple[float, float]

    def tables(self, element: Element, space: RandomSpace) -> dict[str, Array]:
        return {"spatial rates": self._rates(0, element.degree + 1), "random rates": self._rates(1, space.order + 1)}

    def _rates(self, axis: int, count: int) -> Array:
        cutoff = min(self.cutoff[axis], count - 1)
        return self.alpha[axis] * (np.maximum(np.arange(count) - cutoff, 0) / (count - cutoff)) ** self.s[axis]

    def prepare(self, block: Modal) -> tuple[Mask, Changes]:
        frame, space = block.frame, block.layout.space
        spatial = [exp(-block.step * rate) for rate in frame.numbers("spatial rates", block.element.degree + 1)]
        by_degree = [exp(-block.step * rate) for rate in frame.numbers("random rates", space.order + 1)]
        random = frame.scratch(space.modes)
        random[:] = [by_degree[k] for k in space.mode_degrees]
        return True, lambda variable, mode, modes: [
            (spatial[j] * random[mode] - 1) * u for j, u in zip(block.degrees, modes, strict=True)
        ]


@dataclass(frozen=True)
class L2(Filter):
    """σ = 1 / (1 + α₁ j² (j + 1)² + α₂ k² (k + 1)²), where each α makes its term 1 / ε at the top degree."""

    epsilon_1: float
    epsilon_2: float

    def tables(self, element: Element, space: RandomSpace) -> dict[str, Array]:
        spatial, random = _relative_eigenvalues(element.mode_degrees), _relative_eigenvalues(space.mode_degrees)
        return {"losses": 1 / (1 + spatial**2 / self.epsilon_1 + random[:, None] ** 2 / self.epsilon_2) - 1}

    def prepare(self, block: Modal) -> tuple[Mask, Changes]:
        losses = block.frame.numbers("losses", block.layout.space.modes, block.element.size)
        return True, lambda variable, mode, modes: [loss * u for loss, u in zip(losses[mode], modes, strict=True)]


@dataclass(frozen=True)
class AdaptiveL2(L2):
    """The L² filter where θ = (1 − sin(π (log₁₀ S − s₀) / 2κ)) / 2 is below 0.99.

    S is the share of the first variable's energy in the modes of top degree, in space or in random space.
    """

    s0: float
    kappa: float

    def tables(self, element: Element, space: RandomSpace) -> dict[str, Array]:
        threshold = 10 ** np.clip(self.s0 + 2 * self.kappa / np.pi * np.arcsin(1 - 2 * 0.99), -300, 300)
        in_space, in_random_space = (_relative_eigenvalues(item.mode_degrees) == 1 for item in (element, space))
        top = in_space | in_random_space[:, None]
        return super().tables(element, space) | {"detector": top - threshold}

    def prepare(self, block: Modal) -> tuple[Mask, Changes]:
        detector = block.frame.numbers("detector", block.layout.space.modes, block.element.size)
        excess = block.frame.scratch(1)
        excess[0] = 0.0
        for mode in loop(block.layout.space.modes):
            excess[0] += dot(detector[mode], (u * u for u in block.modes(0, mode)))
        acts = excess[0] > 0
        _, changes = super().prepare(block)
        return acts, lambda *arguments: [where(acts, change, 0.0) for change in changes(*arguments)]


@dataclass(frozen=True)
class Lasso(Filter):
    """Shrink each mode by (α₁ j (j + 1) + α₂ k (k + 1)) ‖Ψ Φ‖₁. Each α just removes its space's top modes."""

    def tables(self, element: Element, space: RandomSpace) -> dict[str, Array]:
        points, weights = element.shape.quadrature(400 if element.shape is LINE else 60)
        spatial_norms = weights @ np.abs(element.shape.modes(element.degree, points))
        random_norms = np.ones(space.modes)
        for item, degrees in zip(space.expanded_inputs, space.indices.T, strict=True):
            nodes, weights = item.germ.gauss_rule(100)
            random_norms *= (weights @ np.abs(item.germ.polynomials(space.order, nodes)))[degrees]
        return {
            "spatial lasso": np.stack([spatial_norms, _relative_eigenvalues(element.mode_degrees)], axis=1),
            "random lasso": np.stack([random_norms, _relative_eigenvalues(space.mode_degrees)], axis=1),
        }

    def prepare(self, block: Modal) -> tuple[Mask, Changes]:
        frame, space = block.frame, block.layout.space
        spatial = frame.numbers("spatial lasso", block.element.size, 2)
        random = frame.numbers("random lasso", space.modes, 2)
        strengths = frame.scratch(block.layout.variables, 2)
        for variable in loop(block.layout.variables):
            modes = block.modes(variable, 0)
            top = as_list(np.flatnonzero(block.element.mode_degrees == block.element.degree))
            strengths[variable, 0] = largest(abs(modes[index]) / spatial[index, 0] for index in top)
            top = as_list(np.flatnonzero(space.mode_degrees == space.order))
            strengths[variable, 1] = largest(
                abs(dot(block.weights, block.state[variable, index])) / random[index, 0] for index in top
            )

        def changes(variable: Position, mode: Position, modes: list[Operand]) -> list[Operand]:
            (alpha_1, alpha_2), (random_norm, k_term) = strengths[variable], random[mode]
            limits = [(alpha_1 * j_term + alpha_2 * k_term) * norm * random_norm for norm, j_term in spatial]
            return [-minimum(maximum(u, -limit), limit) for u, limit in zip(modes, limits, strict=True)]

        return True, changes


def _relative_eigenvalues(degrees: Array) -> Array:
    """n (n + 1) over its value at the top degree."""
    eigenvalues = degrees * (degrees + 1)
    return eigenvalues / max(eigenvalues.max(), 1)


def apply_filter(frame: Frame, layout: Layout, element: Element, kind: Filter, view: type[Modal] = Modal) -> None:
    """û ← σ û for each mode of space and of random space."""
    for item in frame.items(BlockItem.SIZE):
        block = view(frame, layout, element, item)
        acts, changes = _sparing(block.exposure(), *kind.prepare(block))
        layout.notes(frame)[block.number, Note.FILTER] = 0.0
        with when(acts):
            of_others = block.of_other_variables(changes)
            layout.notes(frame)[block.number, Note.FILTER] = _filter_first_variable(
                block, block.of_first_variable(changes)
            )
            if layout.carried > 1:
                for other in loop(layout.carried - 1):
                    for mode in loop(layout.space.modes):
                        block.add(other + 1, mode, of_others(other + 1, mode, block.modes(other + 1, mode)))


def _sparing(exposure: Operand, acts: Mask, changes: Changes) -> tuple[Mask, Changes]:
    is_exposed = exposure > 0
    return acts & is_exposed, lambda *given: [where(is_exposed, exposure * own, 0.0) for own in changes(*given)]


def _filter_first_variable(block: Modal, changes: Changes) -> Operand:
    """Returns √(‖change‖² / (‖change‖² + ‖mean‖²))."""
    energies = block.frame.scratch(2)
    energies[:] = 0.0, 1e-300
    for mode in loop(block.layout.space.modes):
        modes = block.modes(0, mode)
        added = changes(0, mode, modes)
        block.add(0, mode, added)
        energies[:] = energies[0] + dot(added, added), energies[1] + modes[0] * modes[0]
    return sqrt(energies[0] / sum(energies))
