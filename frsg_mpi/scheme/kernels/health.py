"""What every kernel that reports on a step needs."""

import numpy as np

from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.packs import Mask, Operand, absolute, where
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.scheme.kernels.layout import BlockItem, Report


def is_finite(value: Operand) -> Mask:
    return absolute(value) < np.inf


def report_failure(report: View, healthy: Mask) -> None:
    report[Report.FAILED] = where(healthy, report[Report.FAILED], 1.0)


def lane_share(frame: Frame, item: View) -> Operand:
    """How much each lane counts within its piece: nothing, for a spare one."""
    return frame.packs("lane shares", -1)[item[BlockItem.SHARES]]


def counted_share(frame: Frame, item: View) -> Operand:
    """The probability of this piece in lanes that hold an element, and zero in the spare ones."""
    return lane_share(frame, item) * frame.numbers("piece weight", 1)[0]
