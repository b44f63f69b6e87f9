"""Array types and the few array helpers that every layer shares."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Value: TypeAlias = Any  # a number, an array or a SIMD pack: whatever pointwise physics computes with
State: TypeAlias = Sequence[Value]  # one value for each variable, or for each dimension

CACHE_LINE = 64
HUGE_PAGE = 2 * 2**20
LARGEST_KEPT = 30 * 2**20  # bytes: just below the most to which glibc raises its threshold
BATCH_VALUES = 250_000


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no SIMD pack straddles two.

    A large array lies in huge pages where the system has them: NumPy asks for those in `empty`, not in `zeros`.
    """
    count = int(np.prod(shape))
    boundary = HUGE_PAGE if 8 * count >= HUGE_PAGE // 2 else CACHE_LINE
    raw = np.empty(count + 2 * boundary // 8)
    start = -raw.ctypes.data % boundary // 8
    raw[start : start + count] = 0.0
    return raw[start : start + count].reshape(shape)


def keep_freed_memory() -> None:
    """glibc gives temporaries back to the system, and faults them in again, until it has seen a larger block freed."""
    np.empty(LARGEST_KEPT, dtype=np.uint8)


def batches(count: int, values_each: int, budget: int = BATCH_VALUES) -> Iterator[slice]:
    """Slices of `count` items, sized so that temporaries stay small however large the mesh is."""
    size = max(1, budget // max(values_each, 1))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def runs(firsts: Array, counts: Array) -> Array:
    """first, first + 1, ... for each run, one after the other."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(firsts - (ends - counts), counts)


def format_point(point: Array, spacing: float = np.inf) -> str:
    """With more digits far from the origin, and enough to tell it from a point that is `spacing` away."""
    noise = min(1e-13 * np.abs(point).max(initial=0, where=np.isfinite(point)), 1e-3 * spacing)

    def written(value: float) -> str:
        if abs(value) <= noise:
            return "0"
        if not np.isfinite(value) or float(f"{value:.11g}") == value:  # as someone typed it
            return f"{value:.11g}"
        size = np.floor(np.log10(abs(value)))
        digits = max(np.clip(6 + 3 * size, 6, 15), size - np.floor(np.log10(spacing)) + 3)
        return f"{value:.{int(min(digits, 17))}g}"

    return "(" + ", ".join(map(written, point)) + ")"


def dot(left: Iterable[Value], right: Iterable[Value]) -> Value:
    return sum((a * b for a, b in zip(left, right, strict=True)), 0.0)


def as_list(values: Array) -> list[Any]:
    """Plain Python numbers. NumPy's own annotation of this differs from version to version."""
    plain: Any = values.tolist()
    return plain


def any_along(flags: Array, axis: int | tuple[int, ...]) -> Array:
    """Some versions of NumPy annotate this as perhaps a single flag."""
    return np.asarray(flags.any(axis=axis))


def all_along(flags: Array, axis: int | tuple[int, ...]) -> Array:
    return np.asarray(flags.all(axis=axis))


def unit_vectors(dimension: int) -> list[list[float]]:
    return as_list(np.eye(dimension))


def difference(left: Iterable[Value], right: Iterable[Value]) -> list[Value]:
    return [a - b for a, b in zip(left, right, strict=True)]
