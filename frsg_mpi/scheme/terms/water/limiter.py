"""The limiter on terrain."""

from dataclasses import dataclass

from frsg_mpi.problem.bed import has_subcells
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.kernels.filters import Filter, apply_filter
from frsg_mpi.scheme.terms.limiting import Limiter, Operation
from frsg_mpi.scheme.terms.water.filtering import BesideShores, OnTerrainModal
from frsg_mpi.scheme.terms.water.shore import restore_bottom, wet_and_dry


@dataclass(frozen=True)
class ShoreLimiter(Limiter):
    has_subcells: bool = False

    def operations(self, register: str) -> list[Operation]:
        if self.may_be_dry:
            return [Operation(wet_and_dry, (), {"state": register})]
        return [_restoring(register), *super().operations(register)]

    def after_change(self) -> list[Operation]:
        return [_restoring("state"), *super().after_change()]

    def filtering(self, kind: Filter, register: str) -> Operation:
        return Operation(
            apply_filter, (kind, BesideShores if self.has_subcells else OnTerrainModal), {"state": register}
        )


def _restoring(register: str) -> Operation:
    return Operation(restore_bottom, (), {"state": register, "bottom": "bottom"})


def shore_limiter(problem: Problem, limiter: Limiter) -> Limiter:
    may_be_dry = problem.space.modes == 1 and limiter.function is not None
    return ShoreLimiter(limiter.function, may_be_dry, has_subcells(problem)) if problem.terrain else limiter
