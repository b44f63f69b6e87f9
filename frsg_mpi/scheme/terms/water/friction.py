"""Manning's friction, q′ = F − k |q| q with k = g n² / h^(7/3), where F stands for all other forces.

On thin water it is far too stiff for an explicit step. So each stage solves this equation exactly from the start of
the step, with k and F held fixed. After a time T in which F alone would have added Δq = F T,

    q = (s q₀ + Δq) / (s + T k |q₀|),        s = z coth z,        z² = T k |Δq|.

That is right at any step for water that only slows down, for water that starts from rest, and for uniform flow.
"""

from dataclasses import dataclass

import numpy as np

from frsg_mpi.arrays import State, dot
from frsg_mpi.compiler.control import loop, when
from frsg_mpi.compiler.functions import inverse_cube_root
from frsg_mpi.compiler.memory import Index, Position, View
from frsg_mpi.compiler.packs import Operand, maximum, sqrt, where
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.problem.bed import has_subcells
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.integrators import Stage
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Equations, Layout
from frsg_mpi.scheme.terms.limiting import Operation
from frsg_mpi.scheme.terms.volume import VolumeTerm
from frsg_mpi.scheme.terms.water.subcell_notes import blended, uses_subcells, within

LEAST_HEIGHT = 1e-30  # keeps k² finite


def slow_down(frame: Frame, layout: Layout, element: Element, manning: str, has_subcells: bool) -> None:
    """After a stage. The register "losses" holds what friction took in the stage before, of which this one has
    inherited a share."""
    equations, dimension = Equations(frame, layout, element.size), element.shape.dimension
    start, state = (layout.register(frame, name, element) for name in ("start", "state"))
    losses = frame.packs("losses", -1, dimension, layout.space.modes, element.size)
    elapsed, inherited = frame.numbers("stage", 2)
    drags = frame.scratch(element.size, layout.space.nodes)

    def discharges(register: View, block: Index, point: Position) -> View:
        return layout.by_variable(register[block])[1 : 1 + dimension, :, point]

    def find_drags(block: Index, point: Position) -> None:
        """T k"""

        def keep(values: State, node: Position) -> State:
            roughness = layout.coefficients_at(frame, element, block, point, node)[manning]
            gravity = equations.at(block, point)(node).gravity
            root = inverse_cube_root(maximum(values[0], LEAST_HEIGHT))
            duration = elapsed * layout.step(frame, block)
            drags[point, node] = duration * gravity * roughness * roughness * (root * root) ** 3 * root
            return ()

        at_nodes(frame, layout.space, [layout.by_variable(state[block])[:1, :, point]], keep)

    def slow(block: Index, point: Position) -> None:
        current, lost = discharges(state, block, point), losses[block, :, :, point]

        def slowed(values: State, node: Position) -> State:
            before, now, taken = (values[part * dimension : (part + 1) * dimension] for part in range(3))
            # What a failed step left in the register may not be finite.
            free = [q + where(inherited > 0, inherited * loss, 0.0) for q, loss in zip(now, taken, strict=True)]
            return _with_friction(before, free, drags[point, node])

        def store(axis: Position, moments: list[Operand]) -> None:
            taken = [where(inherited > 0, inherited * loss, 0.0) for loss in lost[axis]]
            lost[axis] = [loss + (old - new) for loss, old, new in zip(taken, current[axis], moments, strict=True)]
            current[axis] = moments

        at_nodes(frame, layout.space, [discharges(start, block, point), current, lost], slowed, dimension, store)

    for item in frame.items(BlockItem.SIZE):
        block = Block(frame, layout, element, item)
        for point in loop(element.size):  # the processor overlaps the turns of short loops better
            find_drags(block.number, point)
        with when(has_subcells and uses_subcells(block)):
            for point in loop(element.size) if has_subcells else ():
                drags[point, 0] *= blended(block, within(block)[layout.carried, point], 1.0)
        for point in loop(element.size):
            slow(block.number, point)


def _with_friction(before: State, free: State, drag: Operand) -> State:
    """From q₀, q₀ + Δq and T k. It uses s² = z² + (z / sinh z)², with three terms of the series of sinh² z."""
    gain = [new - old for new, old in zip(free, before, strict=True)]
    z_squared = drag * sqrt(dot(gain, gain))
    s = sqrt(z_squared + 1 / (1 + z_squared * (1 / 3 + z_squared * (2 / 45))))
    inverse = 1 / (s + drag * sqrt(dot(before, before)))
    return [(s * old + change) * inverse for old, change in zip(before, gain, strict=True)]


@dataclass(frozen=True)
class Friction(VolumeTerm):
    manning: str  # the name of its coefficient
    has_subcells: bool

    is_short = spares_dry_land = True

    def after(self, stage: Stage) -> list[Operation]:
        inherited = stage.share if stage.share and stage.source == "next" else 0.0
        roles, numbers = {"start": "state", "state": "next", "losses": "losses"}, np.array([stage.reached, inherited])
        return (
            [Operation(slow_down, (self.manning, self.has_subcells), roles, {"stage": numbers})]
            if stage.reached
            else []
        )


def friction(problem: Problem) -> VolumeTerm | None:
    return Friction(problem.pointwise.manning, has_subcells(problem)) if problem.pointwise.manning else None
