"""Faces between elements whose random nodes differ.

Each side solves a Riemann problem at each of its own nodes, against the other side interpolated to that node. So a
node stays a realization of its own. The two expected fluxes then differ a little, and the coarser side gives way.

Here a pack holds successive numbers of one record. A run of records is given by its first slot, and by how far the
records of its side lie from where those of the slots start.
"""

from collections.abc import Iterator
from enum import IntEnum

from frsg_mpi.arrays import State
from frsg_mpi.compiler.control import loop, when
from frsg_mpi.compiler.memory import Index, Position, View
from frsg_mpi.compiler.packs import Mask, Operand, Pack, absolute, maximum, minimum, negation, where
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.compiler.transposes import permuted
from frsg_mpi.physics.equation import Equation, with_parameters
from frsg_mpi.scheme.kernels.layout import Layout

LARGEST_RATIO = 3.0  # of a positive quantity to the nearest node's; beyond it an interpolation is only ringing


class MixItem(IntEnum):
    TARGET = 0  # a slot, like the next two
    NEAREST = 1
    FIRST_SLOT = 2
    SIDE_OFFSET = 3
    STRIDE = 4
    TERMS = 5
    FIRST_WEIGHT = 6
    SIZE = 7


def _of_slot(frame: Frame, layout: Layout, slot: Index, side_offset: Position) -> View:
    start = frame.integers("record starts", -1)[slot] + side_offset
    return frame.numbers("records", -1).packs_at(start, layout.squares(layout.side_values))


def _states(layout: Layout, record: list[Pack]) -> Iterator[State]:
    """With a point in each lane."""
    points = layout.side_points
    for first in range(0, points, layout.lanes):
        lanes = [min(first + lane, points - 1) for lane in range(layout.lanes)]
        yield [permuted(record, [row * points + lane for lane in lanes])[0] for row in range(layout.variables)]


def is_close(equation: Equation, state: State, reference: State, ratio: float = LARGEST_RATIO) -> Mask:
    """Also for arrays."""
    result: Mask = True
    for value, other in zip(equation.positive(state).values(), equation.positive(reference).values(), strict=True):
        result = result & (ratio * value > other) & (value < ratio * other)
    return result


def interpolate_records(frame: Frame, layout: Layout) -> None:
    """target = Σ weight · record along one input; or the nearest node's record, if the sum is far from that."""
    equation = with_parameters(
        layout.equation, dict(zip(layout.parameters, frame.numbers("parameters", len(layout.parameters)), strict=True))
    )
    weights, total = frame.numbers("interpolation", -1), frame.scratch(layout.squares(layout.side_values))
    for item in frame.items(MixItem.SIZE):
        nearest = list(_of_slot(frame, layout, item[MixItem.NEAREST], item[MixItem.SIDE_OFFSET]))
        total[:] = nearest  # differences from it keep a constant exact
        for term in loop(item[MixItem.TERMS]):
            slot = item[MixItem.FIRST_SLOT] + item[MixItem.STRIDE] * term
            record, weight = (
                _of_slot(frame, layout, slot, item[MixItem.SIDE_OFFSET]),
                weights[item[MixItem.FIRST_WEIGHT] + term],
            )
            total[:] = [
                so_far + weight * (own - base) for so_far, own, base in zip(total, record, nearest, strict=True)
            ]
        target, result = _of_slot(frame, layout, item[MixItem.TARGET], 0), list(total)
        target[:] = result
        for state, reference in zip(_states(layout, result), _states(layout, nearest), strict=True):
            with when(negation(is_close(equation, state, reference))):
                target[:] = nearest


def balance_fluxes(frame: Frame, layout: Layout) -> None:
    """Add d = −(E[F_coarse] + E[F_fine]) to the expected flux of the coarse side, so that the face conserves.

    The fluxes that oppose d shrink first, and only what is left goes to all nodes alike: a node with hardly any gas
    must not pay for another's. An item is the first slot, the side's offset and the nodes, of each side.
    """
    points, weights = layout.side_points, frame.numbers("slot weights", -1)
    own_order = list(range(layout.side_values))
    facing_order = [place - place % points + (points - 1 - place % points) for place in own_order]

    def records(run: View) -> Iterator[tuple[View, Pack]]:
        first, side_offset, nodes = run
        for node in loop(nodes):
            yield _of_slot(frame, layout, first + node, side_offset), weights[first + node]

    def expected(run: View) -> tuple[list[Pack], list[Pack]]:
        """E[F] and E[|F|]"""
        sums = frame.scratch(2, layout.squares(layout.side_values))
        sums[0] = sums[1] = [0.0] * sums.shape[1]
        for record, weight in records(run):
            fluxes = list(record)
            sums[0] = [total + weight * flux for total, flux in zip(sums[0], fluxes, strict=True)]
            sums[1] = [total + weight * abs(flux) for total, flux in zip(sums[1], fluxes, strict=True)]
        return list(sums[0]), list(sums[1])

    for coarse, fine in frame.items(2, 3):
        means, sizes = (permuted(packs, own_order) for packs in expected(coarse))
        across = permuted(expected(fine)[0], facing_order)
        changes = [_Change(*packs) for packs in zip(means, sizes, across, strict=True)]
        for record, _ in records(coarse):
            record[:] = [change(flux) for change, flux in zip(changes, record, strict=True)]


class _Change:
    def __init__(self, mean: Operand, size: Operand, across: Operand) -> None:
        defect = -(mean + across)
        self.sign = where(defect < 0, -1.0, 1.0)
        opposed = maximum(0.5 * (size - self.sign * mean), 0.0)
        taken = minimum(absolute(defect), opposed)
        self.factor = self.sign * taken / (opposed + 1e-300)
        self.rest = defect - self.sign * taken

    def __call__(self, flux: Operand) -> Operand:
        return flux + self.factor * maximum(-self.sign * flux, 0.0) + self.rest
