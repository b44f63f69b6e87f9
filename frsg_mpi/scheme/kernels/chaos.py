"""The heart of the Galerkin method: evaluate moments at the random nodes, apply a formula, project back.

Several inputs are summed over one at a time, depth first, so the work at a node hardly grows with their
number and only one line of nodes is ever stored.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from frsg_mpi.arrays import Array, State, dot
from frsg_mpi.compiler.control import loop, repeat
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Operand
from frsg_mpi.compiler.products import product
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.physics.riemann import Waves
from frsg_mpi.stochastic.spaces import RandomSpace

Pointwise = Callable[..., State]  # from (values at a node, its number) to values to project
Prelude = Callable[[State, Position], Waves]  # from the same arguments to a third
Store = Callable[[Position, list[Operand]], None]  # takes the number of an output, and its moments
Mode = tuple[int, ...]


def basis_tables(space: RandomSpace) -> dict[str, Array]:
    """For each input, (nodes, 2, order + 1): its polynomials, and the same times the weights."""
    tables = {}
    for axis, item in enumerate(space.expanded_inputs):
        basis, (_, weights) = item.basis(space.order), item.rule
        tables[f"basis {axis}"] = np.stack([basis, basis * weights[:, None]], axis=1)
    return tables


def at_nodes(
    frame: Frame,
    space: RandomSpace,
    moments: Sequence[View],
    pointwise: Pointwise,
    outputs: int = 0,
    store: Store = lambda output, moments: None,
    prelude: Prelude | None = None,
) -> None:
    """From arrays (variables, modes) to the moments of each output of a pointwise function f of them all.

    With u(z) = Σₖ ûₖ Φₖ(z), those are f̂ₖ = Σ_q w_q f(u(z_q)) Φₖ(z_q) over the Gauss nodes z_q.

    A prelude runs first, in a loop of its own, and its result is the function's third argument. The processor
    overlaps the turns of two short loops better than those of one with a long chain of divisions and roots.
    """
    if space.expanded_inputs:
        transform = _Transform(frame, space, pointwise, outputs, prelude)
        transform.along(0, list(map(tuple, space.indices)), moments, 0, store)
        return
    values = [variable[0] for array in moments for variable in array]
    prepared = [prelude(values, 0)] if prelude else []
    for output, value in enumerate(pointwise(values, 0, *prepared)):
        store(output, [value])


@dataclass(frozen=True)
class _Transform:
    frame: Frame
    space: RandomSpace
    pointwise: Pointwise
    outputs: int
    prelude: Prelude | None

    def along(self, axis: int, modes: list[Mode], moments: Sequence[View], outer_node: Position, store: Store) -> None:
        """Sum over input `axis` and those after it; `modes` holds the degrees in them of each moment."""
        item = self.space.inputs[axis]
        if axis == len(self.space.inputs) - 1:
            basis = item.basis(self.space.order)[:, [mode[0] for mode in modes]]
            self._innermost(basis, item.rule[1], moments, outer_node * item.nodes, store)
            return
        inner_modes = sorted({mode[1:] for mode in modes})
        table = self.frame.numbers(f"basis {axis}", item.nodes, 2, self.space.order + 1)
        projected = self.frame.scratch(self.outputs, len(modes))

        def accumulate(node: Position, output: Position, inner: list[Operand]) -> None:
            values, weighted = dict(zip(inner_modes, inner, strict=True)), list(table[node, 1])
            for index, mode in enumerate(modes):
                projected[output, index] += weighted[mode[0]] * values[mode[1:]]

        for output in self._rows(projected):
            projected[output] = [0.0] * len(modes)
        for node in loop(item.nodes):
            evaluated = [self._evaluate(array, modes, inner_modes, list(table[node, 0])) for array in moments]
            self.along(axis + 1, inner_modes, evaluated, outer_node * item.nodes + node, partial(accumulate, node))
        for output in self._rows(projected):
            store(output, list(projected[output]))

    def _evaluate(self, moments: View, modes: list[Mode], inner_modes: list[Mode], basis: list[Operand]) -> View:
        evaluated = self.frame.scratch(len(moments), len(inner_modes))
        for variable in self._rows(moments):
            row = moments[variable]
            for position, inner in enumerate(inner_modes):
                terms = [index for index, mode in enumerate(modes) if mode[1:] == inner]
                factors = [basis[modes[index][0]] if modes[index][0] else 1.0 for index in terms]
                evaluated[variable, position] = dot(factors, (row[index] for index in terms))
        return evaluated

    def _innermost(
        self, basis: Array, weights: Array, moments: Sequence[View], first_node: Position, store: Store
    ) -> None:
        nodal = [self.frame.scratch(len(array), len(basis)) for array in moments]
        for array, values in zip(moments, nodal, strict=True):
            for variable in repeat(len(array), 2 * basis.size):
                values[variable] = product(basis, array[variable])

        def arguments(node: Position) -> tuple[State, Position]:
            return [value for array in nodal for value in array[:, node]], first_node + node

        prepared = [self._prepare(self.prelude, arguments, len(basis))] if self.prelude else []
        results = self.frame.scratch(self.outputs, len(basis))
        for node in loop(len(basis)):
            results[:, node] = self.pointwise(*arguments(node), *(recall(node) for recall in prepared))
        for output in repeat(self.outputs, 2 * basis.size):
            store(output, _project(np.transpose(basis) * weights, list(results[output])))

    def _prepare(
        self, prelude: Prelude, arguments: Callable[[Position], tuple[State, Position]], nodes: int
    ) -> Callable[[Position], Waves]:
        """Run the prelude at each node. Returns what reads a node's result; fields that nobody reads cost nothing."""
        for node in loop(nodes):
            result = prelude(*arguments(node))
            kept = {name: self.frame.scratch(nodes) for name in vars(result)}
            for name, array in kept.items():
                array[node] = getattr(result, name)
        return lambda node: replace(result, **{name: array[node] for name, array in kept.items()})

    @staticmethod
    def _rows(array: View) -> Iterable[Position]:
        return repeat(array.shape[0], 4 * array.shape[1])


def _project(matrix: Array, values: list[Operand]) -> list[Operand]:
    """A constant has only a mean, so the middle node's value can be taken out, and its column with it."""
    if len(values) % 2 == 0:
        return product(matrix, values)
    middle = values.pop(len(values) // 2)
    mean, *others = product(np.delete(matrix, len(values) // 2, axis=1), [value - middle for value in values])
    return [mean + middle, *others]
