"""What every kernel that reports on a step needs."""

import numpy as np

from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.packs import Mask, Operand, absolute, where
from frsg_mpi.compiler.reductions import Reductions
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.scheme.kernels.layout import BlockItem, Layout, Report


def is_finite(value: Operand) -> Mask:
    return absolute(value) < np.inf


def report_failure(report: Reductions, healthy: Mask) -> None:
    report.raise_to(Report.FAILED, where(healthy, 0.0, 1.0))


def lane_share(frame: Frame, item: View) -> Operand:
    """How much each lane counts within its piece: nothing, for a spare one."""
    return frame.packs("lane shares", -1)[item[BlockItem.SHARES]]


def counted_share(frame: Frame, item: View) -> Operand:
    """The probability of this piece in lanes that hold an element, and zero in the spare ones."""
    return lane_share(frame, item) * frame.numbers("piece weight", 1)[0]


def check_finite(frame: Frame, layout: Layout, element: Element) -> None:
    """For runs without a limiter, which would notice. The means suffice: every node has a part in them."""
    state, report = layout.register(frame, "state", element), layout.report(frame)
    for item in frame.items(BlockItem.SIZE):
        means = layout.by_variable(state[item[BlockItem.BLOCK]])[:, 0]
        report_failure(report, is_finite(sum(map(sum, means))))
