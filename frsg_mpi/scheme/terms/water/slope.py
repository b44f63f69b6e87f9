"""The slope term of shallow water on terrain: the force −g h ∇η."""

from dataclasses import dataclass

from frsg_mpi.arrays import State
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.products import product
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.divergence import in_space
from frsg_mpi.scheme.kernels.layout import Block
from frsg_mpi.scheme.terms.volume import Point, VolumeTerm


def surface_slopes(block: Block) -> View:
    """(dimension, modes, solution points)"""
    layout, element = block.layout, block.element
    slopes = block.frame.scratch(element.shape.dimension, layout.space.modes, element.size)
    for mode in loop(layout.space.modes):
        surface = [h + b for h, b in zip(block.state[0, mode], block.state[layout.variables - 1, mode], strict=True)]
        rise = [value - surface[0] for value in surface]  # a level surface gives exactly zero
        for axis, row in enumerate(in_space(block, [product(matrix, rise) for matrix in element.derivatives])):
            slopes[axis, mode] = row
    return slopes


@dataclass(frozen=True)
class Slope(VolumeTerm):
    is_short = spares_dry_land = True

    def prepare(self, block: Block) -> list[View]:
        return [surface_slopes(block)]

    def add(self, point: Point, rates: State) -> State:
        weight = point.equation.gravity * point.state[0]
        return [
            rates[0],
            *(rate - weight * slope for rate, slope in zip(rates[1:-1], point.own, strict=True)),
            rates[-1],
        ]


def slope(problem: Problem) -> VolumeTerm | None:
    return Slope() if problem.terrain else None
