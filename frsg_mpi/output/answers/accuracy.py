"""What the tolerance is measured against."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from frsg_mpi.arrays import Array

HARDLY = 0.003  # of the variation of the variable that varies most, each relative to its scale
NOISE = 1e-8  # of a variable's scale


@dataclass
class Ranges:
    """Of each conserved variable, as the case has given it so far."""

    name: ClassVar = "ranges"
    extremes: list[list[float]] = field(default_factory=list)
    scales: list[float] = field(default_factory=list)


def reference_sizes(deviations: Array, scales: Array) -> Array:
    """Each conserved variable's mean deviation; but more for one that hardly varies, which exempts it."""
    return np.maximum(deviations, scales * max(HARDLY * (deviations / scales).max(), NOISE))
