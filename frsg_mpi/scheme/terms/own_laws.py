"""What a user's equation needs beyond the built-in ones, whose fastest wave always lies at one of two states.

With a flux that is not convex, it may lie between them. Then a scheme of high order may also settle on a shock that
breaks Oleinik's condition, which only a monotone scheme is known never to do.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from frsg_mpi.arrays import State, as_list
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Operand, absolute, maximum, minimum, where
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.mesh.parts import Part
from frsg_mpi.physics.catalogue import is_built_in
from frsg_mpi.physics.equation import Equation
from frsg_mpi.physics.riemann import Waves
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout
from frsg_mpi.scheme.kernels.limiters import Limited, fastest_wave
from frsg_mpi.scheme.terms.limiting import Limiter, Operation
from frsg_mpi.scheme.terms.surface import SurfaceFlux
from frsg_mpi.scheme.terms.volume import VolumeTerm

BETWEEN_SCALARS, BETWEEN_SYSTEMS = 7, 1  # states on the straight way from one side to the other
OUTRUN = 2.0  # a wave inside an element counts once it is this much faster than those at its faces
# The filter then leaves little but the mean at a shock, as a monotone scheme has. It is the least power of two with
# which the laws of tests/physics/test_non_convex.py find their entropy solutions at degrees 1 to 4.
NON_CONVEX_STRENGTH = 32.0


@dataclass(frozen=True)
class InnerWaves(SurfaceFlux):
    states_between: int

    def waves(self, equation: Equation, left: State, right: State, normal: State) -> Waves:
        waves = super().waves(equation, left, right, normal)
        slowest, fastest = waves.slowest, waves.fastest
        for share in as_list(np.linspace(0, 1, self.states_between + 2)[1:-1]):
            slow, fast = equation.wave_speeds([a + share * (b - a) for a, b in zip(left, right, strict=True)], normal)
            slowest, fastest = minimum(slow, slowest), maximum(fast, fastest)
        return Waves(slowest, fastest)


@dataclass(frozen=True)
class InnerSpeeds(VolumeTerm):
    """A jump within an element shows on none of its faces."""

    def least_speed(self, block: Block, at_faces: Operand) -> Operand:
        fastest = block.frame.scratch(1)
        fastest[0] = 0.0

        def look_at(point: Position) -> None:
            def meet(state: State, node: Position) -> State:
                fastest[0] = maximum(fastest_wave(block.equation(point, node), state), fastest[0])
                return ()

            at_nodes(block.frame, block.layout.space, [block.state[:, :, point]], meet)

        for point in loop(block.element.size):
            look_at(point)
        return where(fastest[0] > OUTRUN * at_faces, fastest[0], 0.0)


@dataclass(frozen=True)
class RangeLimiter(Limiter):
    """For a scalar that never leaves the range of its initial and boundary values."""

    def operations(self, register: str) -> list[Operation]:
        return [Operation(keep_in_range, (), {"state": register}), *super().operations(register)]


def keep_in_range(frame: Frame, layout: Layout, element: Element) -> None:
    """Zhang and Shu's scaling, of Bernstein's coefficients so that it holds between the points too."""
    low, high = frame.numbers("extremes", 2)
    share = frame.scratch(1)

    def shorten(anchor_at: Callable[[Position], Operand], values: State, node: Position) -> State:
        anchor = anchor_at(node)
        way = values[0] - anchor
        room = maximum(where(way > 0, high - anchor, anchor - low), 0.0)
        share[0] = where(absolute(way) > room, minimum(room / absolute(way), share[0]), share[0])
        return ()

    def largest_share(points: View, anchor_at: Callable[[Position], Operand]) -> Operand:
        share[0] = 1.0
        for point in loop(len(points)):
            at_nodes(frame, layout.space, [points[point]], partial(shorten, anchor_at))
        return share[0]

    def limit_block(block: Limited) -> None:
        if layout.space.modes > 1:
            block.scale(1.0, largest_share(block.means.reshape(1, *block.means.shape), lambda _: block.expected[0]), 1)
        anchors = block.means_at_nodes()
        block.scale(largest_share(block.check_points(element.to_control_points), lambda node: anchors[node, 0]), 1.0, 1)

    for item in frame.items(BlockItem.SIZE):
        limit_block(Limited(frame, layout, element, item))


def is_non_convex(problem: Problem) -> bool:
    """Whether a scalar's wave speed both rises and falls, along some direction and for some inputs."""
    if len(problem.equation.conserved) > 1 or is_built_in(problem.equation):
        return False
    sizes = np.geomspace(1e-6, 1e6, 2000)
    values, angles = np.concatenate([-sizes[::-1], sizes])[:, None], np.linspace(0, np.pi, 4, endpoint=False)
    equation, normal = problem.typical_equation, [np.cos(angles), np.sin(angles)][: problem.dimension]
    with np.errstate(all="ignore"):
        speeds = equation.wave_speeds([values], normal)[1] + 0 * values * angles
        is_allowed = reduce(
            np.logical_and, (own > 0 for own in equation.positive([values]).values()), np.isfinite(speeds)
        )
        changes = np.diff(np.where(is_allowed, speeds, np.nan), axis=0) / (np.abs(speeds[1:]) + np.abs(speeds[:-1]))
    return bool(((changes > 1e-9).any(axis=0) & (changes < -1e-9).any(axis=0)).any())


def _may_hide_waves(problem: Problem) -> bool:
    return not is_built_in(problem.equation) and (len(problem.equation.conserved) > 1 or is_non_convex(problem))


def with_inner_waves(problem: Problem, part: Part, flux: SurfaceFlux) -> SurfaceFlux:
    if not _may_hide_waves(problem):
        return flux
    return InnerWaves(flux.solver, BETWEEN_SCALARS if len(problem.equation.conserved) == 1 else BETWEEN_SYSTEMS)


def inner_speeds(problem: Problem) -> VolumeTerm | None:
    return InnerSpeeds() if _may_hide_waves(problem) else None


def range_limiter(problem: Problem, limiter: Limiter) -> Limiter:
    """A source, a wall or a flux that depends on the place lets a scalar leave its range."""
    has_wall = any(item.is_wall for item in problem.case.boundary.values())
    is_bounded = not (problem.sources or has_wall or problem.local_parameters or problem.case.scheme.limiter == "none")
    return RangeLimiter(limiter.function) if is_bounded and is_non_convex(problem) else limiter
