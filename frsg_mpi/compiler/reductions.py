"""The largest of a value, or its sum, over all lanes and items of some kernel calls."""

from dataclasses import dataclass

from frsg_mpi.compiler.packs import Operand, maximum
from frsg_mpi.compiler.tracing import Frame


@dataclass(frozen=True)
class Reductions:
    """Inside a kernel. On this machine each lane has a place of its own, and the caller combines those."""

    frame: Frame
    name: str

    def raise_to(self, row: int, value: Operand) -> None:
        """A NaN comes through, unless a later value hides it."""
        rows = self.frame.packs(self.name, -1)
        rows[row] = maximum(rows[row], value)

    def add(self, row: int, value: Operand) -> None:
        self.frame.packs(self.name, -1)[row] += value
