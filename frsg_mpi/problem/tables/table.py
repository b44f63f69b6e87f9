"""What every table of `[data]` can do."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from frsg_mpi.arrays import Array

NOISY_SAMPLES = 200  # fewer values are taken for typed, and none of them for noise


class Table(ABC):
    """A function of one or two arguments. It is made again from `arrays`, in the order of its constructor."""

    arguments: int
    arrays: tuple[Array, ...]
    # From its file; a stored table has none of these.
    account = ""  # what was read, for the user
    doubts: tuple[str, ...] = ()  # ends of sentences about it
    system = ""  # of its coordinates
    start = ""  # the date or time of day from which its argument counts
    lent_zone = ""  # the rows' time zone, if the case gave the start without one

    @abstractmethod
    def __call__(self, points: Sequence[Array]) -> Array:
        """At points given as one flat array for each argument. NaN where the table has nothing to say."""

    @abstractmethod
    def bounds(self, lows: Sequence[Array], highs: Sequence[Array]) -> tuple[Array, Array, Array]:
        """The lowest and the highest value in boxes, and the turns there, of which a Gauss rule follows one."""

    @abstractmethod
    def why_missing(self, point: Sequence[float]) -> str:
        """The end of a sentence about a point without a value, with the cure."""

    @cached_property
    def digest(self) -> str:
        return digest_of(self.arrays)


def digest_of(arrays: Iterable[Array]) -> str:
    """Of the numbers, so that it does not change when a file is moved or saved another way."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array, dtype="<f8").data)
    return digest.hexdigest()[:16]


def describe_range(values: Array) -> str:
    voids = int(np.isnan(values).sum())
    if voids == values.size:
        return "all void"
    low, high = np.nanmin(values), np.nanmax(values)
    span = f"from {low:.7g} to {high:.7g}" if low < high else f"all {low:.7g}"
    return span + (f", {voids:,} of them void" if voids else "")


def round_off(axis: Array) -> float:
    """How far beyond the end of an axis a point still counts as inside."""
    return 1e-9 * float(np.ptp(axis)) + 1e-13 * float(np.abs(axis).max())


def noise_level(values: Array) -> float:
    """The deviation of noise along the last axis, from the median second difference, which features hardly move."""
    bends = np.abs(np.diff(values, 2))
    bends = bends[np.isfinite(bends)]
    if bends.size < NOISY_SAMPLES:
        return 0.0
    return float(np.median(bends)) / (0.6745 * np.sqrt(6))
