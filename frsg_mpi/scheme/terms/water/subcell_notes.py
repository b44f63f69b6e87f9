"""What a stage finds out about an element's subcells, for the kernels that follow."""

from enum import IntEnum

from frsg_mpi.compiler.memory import View
from frsg_mpi.compiler.packs import Mask, Operand, where
from frsg_mpi.scheme.kernels.layout import Block


class Shore(IntEnum):
    """What a stage notes of each element."""

    SHARE = 0  # of the subcells in its fluxes
    SPEED = 1  # of the fastest wave in them
    COVER = 2  # from 0, where its highest ground reaches its lowest water, to 1, where that lies well below


ROLES = {name: name for name in ("kept", "within", "shore")}  # the source, its rates from within, and those notes


def notes_of(block: Block) -> View:
    return block.frame.packs("shore", -1, len(Shore))[block.number]


def uses_subcells(block: Block) -> Mask:
    return notes_of(block)[Shore.SHARE] > 0


def shore_share(block: Block) -> Operand:
    """The subcells' share, unless water covers all their ground."""
    notes = notes_of(block)
    return notes[Shore.SHARE] * (1 - notes[Shore.COVER])


def blended(block: Block, of_subcells: Operand, plain: Operand) -> Operand:
    """What has no share need not be finite."""
    share = notes_of(block)[Shore.SHARE]
    return where(share < 1, where(share > 0, plain + share * (of_subcells - plain), plain), of_subcells)


def within(block: Block) -> View:
    """(variables, subcells). The bottom's row holds the factor on friction that uneven depths give."""
    return block.layout.register(block.frame, "within", block.element)[block.number]
