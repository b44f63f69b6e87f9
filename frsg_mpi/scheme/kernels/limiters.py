"""Keeping the positive quantities positive at every solution point and flux point, at every random node.

Each limiter scales an element's variation toward an admissible anchor. The admissible states form a convex
set, so the largest factor that will do is found by bisection.
"""

from collections.abc import Callable
from functools import reduce
from operator import and_

import numpy as np

from frsg_mpi.arrays import Array, State, dot, unit_vectors
from frsg_mpi.compiler.control import loop, when
from frsg_mpi.compiler.intervals import Interval
from frsg_mpi.compiler.memory import Position, View
from frsg_mpi.compiler.packs import Mask, Operand, maximum, minimum, negation, where
from frsg_mpi.compiler.products import largest, product, smallest
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.output.storage.format import Note
from frsg_mpi.physics.equation import Equation, with_parameters
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.health import counted_share, is_finite, report_failure
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Layout, Report, Size

# Shares of the anchor's own density and pressure, so that units do not matter. A value below the floor is
# raised to the margin: left just above zero, its wave speed would make the step collapse.
FLOOR = 1e-6
SPATIAL_MARGIN = 1e-2
RANDOM_MARGIN = 1e-2
BISECTIONS = 16


def _is_admissible(equation: Equation, state: State, anchor: State, share: float, quantities: int | None) -> Mask:
    """Whether the first few positive quantities are above a share of the anchor's, and the waves not far faster."""
    pairs = zip(equation.positive(state).values(), equation.positive(anchor).values(), strict=True)
    checks = [value > share * reference for value, reference in pairs]
    if equation.speed_limit:
        checks.append(fastest_wave(equation, state) <= equation.speed_limit * fastest_wave(equation, anchor))
    return reduce(and_, checks[:quantities])


def fastest_wave(equation: Equation, state: State) -> Operand:
    speeds = (speed for axis in unit_vectors(equation.dimension) for speed in equation.wave_speeds(state, axis))
    return largest(maximum(speed.high, -speed.low) for speed in map(Interval.of, speeds))


class Limited(Block):
    """A block with the steps that the limiters are made of."""

    def __init__(self, frame: Frame, layout: Layout, element: Element, item: View) -> None:
        super().__init__(frame, layout, element, item)
        middle = self.number, element.size // 2
        self.equation_at, self._local = self.equations.at(*middle), self.equations.local(*middle, 0)
        self.means = frame.scratch(layout.variables, layout.space.modes)
        self.reach = self._measure()
        self.expected = list(self.means[:, 0])

    def _measure(self) -> list[Operand]:
        """Fill in the spatial means, and bound how far each variable strays from its expected mean.

        That is at most Σₖ max |Φₖ| (Λ max |ûₖ − ūₖ| + |ūₖ|), without the last term for k = 0. Λ is the Lebesgue
        constant of the flux points.
        """
        frame, layout = self.frame, self.layout
        weights = list(layout.mean_weights(frame, self.element, self.item))
        lebesgue_constant = self.element.lebesgue_constant
        peaks, reach = frame.numbers("mode peaks", layout.space.modes, 2), frame.scratch(layout.variables)
        for variable in loop(layout.variables):
            reach[variable] = 0.0
            for mode in loop(layout.space.modes):
                values = list(self.state[variable, mode])
                self.means[variable, mode] = mean = dot(weights, values)
                spread = maximum(largest(values) - mean, mean - smallest(values))
                reach[variable] += peaks[mode, 0] * lebesgue_constant * spread + peaks[mode, 1] * abs(mean)
        return list(reach)

    def is_surely_admissible(self) -> Mask:
        """Whether every state within reach of the expected mean is well above the floor."""
        names = self.layout.parameters
        ranges = self.frame.numbers("parameter ranges", len(names), 2)
        parameters = {name: Interval(*ranges[at]) for at, name in enumerate(names)}
        equation = with_parameters(self.layout.equation, parameters | self._local)
        box = [Interval(mean - reach, mean + reach) for mean, reach in zip(self.expected, self.reach, strict=True)]
        finite = is_finite(sum(self.reach))
        try:
            bounds = [Interval.of(bound) for bound in equation.positive(box).values()]
            checks = [bound.low > 2 * FLOOR * bound.high for bound in bounds]
            if equation.speed_limit:  # with room for an anchor that is slower than the expected mean
                checks.append(
                    fastest_wave(equation, box) <= equation.speed_limit**0.5 * fastest_wave(equation, self.expected)
                )
        except TypeError:
            return False
        return reduce(and_, checks, finite)

    def check_expected_mean(self) -> None:
        """No limiter can help unless it is admissible; then the step is rejected."""
        healthy = [value > 0 for value in self.equation_at(0).positive(self.expected).values()]
        report_failure(self.layout.report(self.frame), reduce(and_, healthy, is_finite(sum(self.reach))))

    def check_points(self, matrix: Array | None = None) -> View:
        """(points, variables, modes); by default at the solution points and the flux points."""
        matrix = np.vstack([np.eye(self.element.size), self.element.to_flux_points]) if matrix is None else matrix
        points = self.frame.scratch(len(matrix), self.layout.variables, self.layout.space.modes)
        for variable in loop(self.layout.variables):
            for mode in loop(self.layout.space.modes):
                points[:, variable, mode] = product(matrix, self.state[variable, mode])
        return points

    def means_at_nodes(self) -> View:
        """(nodes, variables)"""
        nodal = self.frame.scratch(self.layout.space.nodes, self.layout.variables)

        def keep(values: list[Operand], node: Position) -> State:
            nodal[node] = values
            return ()

        at_nodes(self.frame, self.layout.space, [self.means], keep)
        return nodal

    def factor(
        self, points: View, anchor_at: Callable[[Position], State], margin: float, quantities: int | None = None
    ) -> Operand:
        """How much of the way from the anchor to all points is admissible: exactly 1 if they all are."""
        factor, share = self.frame.scratch(1), self.frame.scratch(2)
        factor[0] = 1.0

        def shorten(state: list[Operand], node: Position) -> State:
            equation, anchor = self.equation_at(node), anchor_at(node)
            admissible = _is_admissible(equation, state, anchor, FLOOR, quantities)
            with when(negation(admissible)):
                share[:] = 0.0, 0.5
                for _ in loop(BISECTIONS):
                    safe, stride = share
                    trial = [a + (safe + stride) * (u - a) for a, u in zip(anchor, state, strict=True)]
                    is_good = _is_admissible(equation, trial, anchor, margin, quantities)
                    share[:] = where(is_good, safe + stride, safe), stride / 2
                factor[0] = where(admissible, factor[0], minimum(factor[0], share[0]))
            return ()

        for point in loop(len(points)):
            at_nodes(self.frame, self.layout.space, [points[point]], shorten)
        return factor[0]

    def scale(self, in_space: Operand, in_random_space: Operand, variables: int) -> None:
        """u ← E[ū] + θᵣ (ū − E[ū]) + θₛ (u − ū) for the first few variables, where ū is the spatial mean."""
        is_random = self.frame.numbers("is random mode", self.layout.space.modes)
        with when(minimum(in_space, in_random_space) < 1):
            self._tally(in_space, in_random_space)
            for variable in loop(variables):
                for mode in loop(self.layout.space.modes):
                    mean = self.means[variable, mode]
                    shift = (in_random_space - 1) * is_random[mode] * mean
                    self.means[variable, mode] = mean + shift
                    values = self.state[variable, mode]
                    values[:] = [value + (in_space - 1) * (value - mean) + shift for value in values]

    def _tally(self, in_space: Operand, in_random_space: Operand) -> None:
        frame, layout, block = self.frame, self.layout, self.item[BlockItem.BLOCK]
        report, notes, share = layout.report(frame), layout.notes(frame), counted_share(frame, self.item)
        notes[block, Note.LIMITER] = maximum(notes[block, Note.LIMITER], 1 - minimum(in_space, in_random_space))
        report.add(Report.LIMITED_IN_SPACE, where(in_space < 1, share, 0.0))
        if layout.space.modes > 1:
            report.add(Report.LIMITED_IN_RANDOM_SPACE, where(in_random_space < 1, share, 0.0))
            variance = sum(mean * mean for mean in list(self.means[0])[1:])
            volume = layout.sizes(frame, self.element, self.item)[Size.VOLUME]
            report.add(Report.VARIANCE_REMOVED, share * volume * (1 - in_random_space**2) * variance)


def two_stage(block: Limited) -> None:
    """First make the spatial mean admissible at every node, then scale the spatial variation toward it."""
    variables = block.layout.variables
    if block.layout.space.modes > 1:
        means = block.means.reshape(1, *block.means.shape)
        block.scale(1.0, block.factor(means, lambda _: block.expected, RANDOM_MARGIN), variables)
    anchors = block.means_at_nodes()
    in_space = block.factor(block.check_points(), lambda node: list(anchors[node]), SPATIAL_MARGIN)
    block.scale(in_space, 1.0, variables)


def element_mean(block: Limited) -> None:
    """The paper's: scale the density, and then all variables, toward the mean over space and random space."""
    first_positive = next(iter(block.equation_at(0).positive(block.expected).values()))

    def scale(quantities: int | None, variables: int) -> None:
        factor = block.factor(block.check_points(), lambda _: block.expected, SPATIAL_MARGIN, quantities)
        block.scale(factor, factor, variables)

    if first_positive is block.expected[0]:
        scale(quantities=1, variables=1)
    scale(quantities=None, variables=block.layout.variables)


LIMITERS: dict[str, Callable[[Limited], None]] = {"two-stage": two_stage, "element-mean": element_mean}


def limit(frame: Frame, layout: Layout, element: Element, limiter: Callable[[Limited], None]) -> None:
    for item in frame.items(BlockItem.SIZE):
        block = Limited(frame, layout, element, item)
        with when(negation(block.is_surely_admissible())):
            block.check_expected_mean()
            limiter(block)
