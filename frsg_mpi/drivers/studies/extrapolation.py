"""What three meshes, each half as wide as the one before, say of the limit (Celik and others, 2008)."""

from dataclasses import dataclass
from math import log2

SAFETY = 1.25  # Roache's, with three meshes
SAFETY_WITHOUT_ORDER = 3.0  # his for a study that shows none
LOWEST_ORDER = 0.5  # that of a captured contact, and the least that is extrapolated with
ORDER_ROOM = 0.5  # by which an observed order may pass the highest that is expected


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
    asymptotic: bool  # monotone, at an order that can be believed. Only then is the index Celik's.
    extrapolated: float  # otherwise the finest value
    gci: float | None  # the grid convergence index of the finest mesh, relative to its value
    error: float  # of the coarsest value

    @staticmethod
    def of(values: list[float], highest_order: float) -> "Extrapolation":
        """Three values are monotone by chance in half of all cases, and then show any order."""
        coarse, middle, fine = values
        first, second = middle - coarse, fine - middle
        order, is_monotone = observed_order(first, second), first * second >= 0 and abs(second) <= abs(first)
        if order and is_monotone and LOWEST_ORDER <= order <= highest_order + ORDER_ROOM:
            rest = second / (2**order - 1)
            gci = SAFETY * abs(rest / fine) if fine else None
            return Extrapolation(values, order, True, True, fine + rest, gci, SAFETY * abs(fine + rest - coarse))
        spread = max(values) - min(values)
        band = max(spread, SAFETY * abs(second) * remainder(order, 0)) if is_monotone else SAFETY_WITHOUT_ORDER * spread
        return Extrapolation(
            values, order, is_monotone, False, fine, band / abs(fine) if fine else None, abs(fine - coarse) + band
        )
