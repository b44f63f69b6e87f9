"""The limiter on terrain."""

from dataclasses import dataclass

from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.filters import Filter, apply_filter
from frsg_mpi.scheme.terms.limiting import Limiter, Operation
from frsg_mpi.scheme.terms.water.filtering import OnTerrainModal
from frsg_mpi.scheme.terms.water.shore import restore_bottom, wet_and_dry


@dataclass(frozen=True)
class ShoreLimiter(Limiter):
    def operations(self, register: str) -> list[Operation]:
        registers = {"state": register, "bottom": "bottom"}
        if self.may_be_dry:
            return [Operation(wet_and_dry, (), registers | {"start": "state"})]
        return [Operation(restore_bottom, (), registers), *super().operations(register)]

    def filtering(self, kind: Filter, register: str) -> Operation:
        return Operation(apply_filter, (kind, OnTerrainModal), {"state": register, "bottom": "bottom"})


def shore_limiter(problem: Problem, limiter: Limiter) -> Limiter:
    may_be_dry = problem.space.modes == 1 and limiter.function is not None
    return ShoreLimiter(limiter.function, may_be_dry) if problem.terrain else limiter
