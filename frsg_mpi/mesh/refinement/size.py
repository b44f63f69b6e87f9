"""Refusing a refinement that cannot fit, before it is made."""

import os

from frsg_mpi.errors import InputError

BYTES_PER_ELEMENT = 1200  # that the first rank holds during set-up, without any solution


def most_elements() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // BYTES_PER_ELEMENT


def refuse_too_many(elements: int) -> None:
    if elements > most_elements():
        raise InputError(
            f"this would make {min(elements, 10**300):.2g} elements or more, and the memory of this machine holds "
            f"a mesh of {most_elements():.2g}; cut fewer times, or only in a small region with where"
        )
