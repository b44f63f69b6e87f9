"""What three meshes, each half as wide as the one before, say of the limit (Celik and others, 2008)."""

from dataclasses import dataclass
from math import log2

SAFETY = 1.25  # Roache's, with three meshes
LOWEST_ORDER = 0.5  # that of a captured contact, and the least that is extrapolated with


def observed_order(first_change: float, second_change: float) -> float | None:
    return log2(abs(first_change / second_change)) if first_change and second_change else None


def remainder(order: float | None, degree: int) -> float:
    """What further halvings would add, over the last change. No order above the scheme's own is believed."""
    return 1 / (2 ** min(max(order or 1.0, LOWEST_ORDER), degree + 1) - 1)


@dataclass(frozen=True)
class Extrapolation:
    values: list[float]  # from the coarsest mesh to the finest
    order: float | None
    monotone: bool
    extrapolated: float  # the finest value, unless convergence is monotone
    gci: float | None  # the grid convergence index of the finest mesh, relative to its value
    error: float  # of the coarsest value

    @staticmethod
    def of(values: list[float], degree: int) -> "Extrapolation":
        coarse, middle, fine = values
        first, second = middle - coarse, fine - middle
        order, is_monotone = observed_order(first, second), first * second >= 0 and abs(second) <= abs(first)
        rest = second * remainder(order, degree)
        band = SAFETY * abs(rest) if is_monotone else max(values) - min(values)
        error = SAFETY * abs(fine + rest - coarse) if is_monotone else abs(fine - coarse) + band
        return Extrapolation(
            values, order, is_monotone, fine + rest * is_monotone, band / abs(fine) if fine else None, error
        )
