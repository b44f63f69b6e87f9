"""A sink takes only water that is there. That leaves with its momentum, unless the case gives that rate itself."""

from dataclasses import dataclass

from frsg_mpi.arrays import State
from frsg_mpi.compiler.packs import maximum, minimum
from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.terms.volume import Point, VolumeTerm

LARGEST_DRAIN = 0.5  # of the height, in one step


@dataclass(frozen=True)
class Sink(VolumeTerm):
    given: tuple[str, ...]  # the variables that have a source

    def add(self, point: Point, rates: State) -> State:
        water, result = point.equation, list(rates)
        result[0] = maximum(-LARGEST_DRAIN * point.state[0] * (1 / point.block.step), rates[0])
        for index, velocity in enumerate(water.velocity(point.state), start=1):
            if water.conserved[index] not in self.given:
                result[index] = result[index] + minimum(0.0, result[0]) * velocity
        return result


def sink(problem: Problem) -> VolumeTerm | None:
    given = tuple(problem.sources.formulas)
    return Sink(given) if problem.terrain and "height" in given else None
