"""Sparse matrices of small blocks. Here the lanes of a pack hold the variables of one element.

A vector is one pack for each row, and a block is one pack for each of its columns.
"""

from enum import IntEnum

from frsg_mpi.arrays import dot
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.packs import Operand, current
from frsg_mpi.compiler.tracing import Frame


class RowItem(IntEnum):
    ROW = 0
    FIRST_ENTRY = 1
    ENTRIES = 2
    COARSE_ROW = 3
    SIZE = 4


def _remainder(frame: Frame, variables: int, item: View) -> Operand:
    """b − A x in one row."""
    blocks, columns = frame.packs("blocks", -1, variables), frame.integers("columns", -1)
    solution, total = frame.numbers("solution", -1, current().lanes), frame.scratch(1)
    total[0] = frame.packs("right side", -1)[item[RowItem.ROW]]
    for offset in loop(item[RowItem.ENTRIES]):
        entry = item[RowItem.FIRST_ENTRY] + offset
        total[0] -= dot(blocks[entry], list(solution[columns[entry]])[:variables])
    return total[0]


def relax(frame: Frame, variables: int) -> None:
    """One sweep of Gauss and Seidel, in the order of the items: x ← x + D⁻¹ (b − A x)."""
    inverses, solution = frame.packs("inverses", -1, variables), frame.packs("solution", -1)
    for item in frame.items(RowItem.SIZE):
        row, remainder = item[RowItem.ROW], _remainder(frame, variables, item)
        solution[row] += dot(inverses[row], (current().spread(remainder, lane) for lane in range(variables)))


def restrict(frame: Frame, variables: int) -> None:
    """Add each row's remainder to the right side of the coarse row that holds it."""
    coarse = frame.packs("coarse right side", -1)
    for item in frame.items(RowItem.SIZE):
        remainder = _remainder(frame, variables, item)
        coarse[item[RowItem.COARSE_ROW]] += remainder


def accumulate(frame: Frame, packs: int) -> None:
    """Each item adds one group of packs of the origin to one of the destination."""
    origin, destination = frame.packs("origin", -1, packs), frame.packs("destination", -1, packs)
    for source, target in frame.items(2):
        destination[target] = [a + b for a, b in zip(destination[target], origin[source], strict=True)]


def invert_diagonal(frame: Frame, variables: int) -> None:
    """Gauss–Jordan on the columns. An upwind scheme's diagonal blocks are far from needing pivots."""
    blocks, inverses = frame.packs("blocks", -1, variables), frame.packs("inverses", -1, variables)
    spread = current().spread
    for row, entry in frame.items(2):
        columns, result = list(blocks[entry]), list(frame.packs("identity", variables))
        for pivot in range(variables):
            scale = 1 / spread(columns[pivot], pivot)
            columns[pivot], result[pivot] = scale * columns[pivot], scale * result[pivot]
            for other in (other for other in range(variables) if other != pivot):
                factor = spread(columns[other], pivot)
                columns[other] -= factor * columns[pivot]
                result[other] -= factor * result[pivot]
        inverses[row] = result
