"""What keeps a state admissible after each stage, and what the filter must leave alone."""

from collections.abc import Callable
from dataclasses import dataclass, field

from frsg_mpi.arrays import Array
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.filters import Filter, apply_filter
from frsg_mpi.scheme.kernels.health import check_finite
from frsg_mpi.scheme.kernels.limiters import LIMITERS, Limited, limit


@dataclass(frozen=True)
class Operation:
    """An element kernel, with its own small arrays. A register plays the role of its name, unless another is given."""

    kernel: Callable[..., None]
    arguments: tuple[object, ...] = ()
    registers: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Limiter:
    """Without a function, it only notices a value that is not finite."""

    function: Callable[[Limited], None] | None
    may_be_dry: bool = False  # whether it keeps elements without any water exactly empty

    def operations(self, register: str) -> list[Operation]:
        if self.function is None:
            return [Operation(check_finite, (), {"state": register})]
        return [Operation(limit, (self.function,), {"state": register})]

    def after_change(self) -> list[Operation]:
        """For a state that was changed from outside."""
        return self.operations("state")

    def filtering(self, kind: Filter, register: str) -> Operation:
        return Operation(apply_filter, (kind,), {"state": register})


def plain_limiter(problem: Problem) -> Limiter:
    return Limiter(LIMITERS.get(problem.case.scheme.limiter) if problem.positive_names else None)
