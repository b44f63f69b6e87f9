"""Refusing a refinement that cannot fit, before it is made."""

from frsg_mpi.errors import InputError
from frsg_mpi.parallel.machine import installed_bytes

BYTES_PER_ELEMENT = 1200  # that the first rank holds during set-up, without any solution


def most_elements() -> int:
    return installed_bytes() // BYTES_PER_ELEMENT


def refuse_too_many(elements: int) -> None:
    if elements > most_elements():
        raise InputError(
            f"this would make {min(elements, 10**300):.2g} elements or more, and the memory of this machine holds "
            f"a mesh of {most_elements():.2g}; cut fewer times, or only in a small region with where"
        )
