"""What each pass over the mesh does to an element, as the case's choices make it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from frsg_mpi.problem.problem import Problem
from frsg_mpi.scheme.integrators import INTEGRATORS, Stage
from frsg_mpi.scheme.kernels import filters, reports
from frsg_mpi.scheme.kernels.health import check_finite
from frsg_mpi.scheme.kernels.means import shift_means, take_means
from frsg_mpi.scheme.kernels.peaks import keep_arrival, keep_averages, keep_peaks
from frsg_mpi.scheme.kernels.records import keep_fluxes
from frsg_mpi.scheme.kernels.update import combine, update
from frsg_mpi.scheme.terms.catalogue import Terms
from frsg_mpi.scheme.terms.limiting import Operation
from frsg_mpi.scheme.terms.own_laws import NON_CONVEX_STRENGTH, is_non_convex

FILTERS: dict[str, Callable[..., filters.Filter]] = {
    "jump": filters.Jump,
    "exponential": filters.Exponential,
    "l2": filters.L2,
    "adaptive-l2": filters.AdaptiveL2,
    "lasso": filters.Lasso,
}


@dataclass(frozen=True, eq=False)
class Pass:
    """The common fluxes of `source`, if there is one, and then the operations."""

    operations: list[Operation]
    source: str | None = None
    time: float = 0.0  # as a share of the step
    measures: bool = False
    weight: float = 0.0  # of its right-hand side in the step's result
    skips_dry_land: bool = True


def chosen_filter(problem: Problem) -> filters.Filter | None:
    case, kind = problem.case, problem.case.filter.type
    if kind == "none" or (kind == "jump" and case.scheme.degree == 0):
        return None
    if kind == "jump" and is_non_convex(problem):
        return filters.Jump(NON_CONVEX_STRENGTH * case.filter.strength)
    return FILTERS[kind](**case.filter_parameters)


class Passes:
    def __init__(self, problem: Problem, terms: Terms) -> None:
        self._problem, self._case, self._terms = problem, problem.case, terms
        self.integrator = INTEGRATORS[problem.integrator]
        self.controls_error = problem.course.controls_error
        self.limit = Pass(terms.limiter.after_change(), skips_dry_land=False)
        self.measure = Pass([self._rates("state")], "state", measures=True)
        self.step = self._step()
        self.remember = self._remembering()
        self.keep_fluxes = [Pass([keep], "state") for keep in self._keeping_fluxes(1.0, is_first=True)]
        self.all = [self.limit, self.measure, *self.step, *self.remember, *self.keep_fluxes]
        if problem.course.is_accelerated:
            self.add_to_sum = Pass([_combination("sum", {"sum": 1.0, "state": 1.0})], skips_dry_land=False)
            self.all.append(self.add_to_sum)
        # The correction of the means knows no shore and no weir, and would keep such a flow from settling.
        is_plain = not (problem.has_dry_land or problem.crests)
        self.corrects_means = problem.course.is_accelerated and problem.takes_local_steps and is_plain
        if self.corrects_means:
            self.take_means = Pass([Operation(take_means, (), {"state": "state", "before": "next", "means": "means"})])
            self.shift_means = Pass([Operation(shift_means, (), {"state": "state", "means": "means"})])
            self.all += [self.take_means, self.shift_means]
        operations = [operation for item in self.all for operation in (*self.tracing(item), *item.operations)]
        self.registers = sorted({name for operation in operations for name in operation.registers.values()})

    def tracing(self, item: Pass) -> list[Operation]:
        """What writes the values of its source on the sides."""
        if not item.source:
            return []
        flux = self._terms.surface_flux
        further = (operation for term in self._terms.volume for operation in term.tracing(flux, item.source))
        return [Operation(flux.tracer, (), {"source": item.source}), *further]

    def _remembering(self) -> list[Pass]:
        """What follows a step that stands."""
        pointwise, registers, passes = self._problem.pointwise, {"state": "state", "peaks": "peaks"}, []
        if pointwise.peaks:
            is_timed = any("t" in formula.needs for formula in self._problem.own_variables.formulas.values())
            passes.append(Pass([Operation(keep_peaks, (), registers)], skips_dry_land=not is_timed))
        if average := self._case.output.average:
            start = {"average from": np.array([average.start], dtype=float)}
            ends = [registers | {"state": "next"}, registers]  # once a step stands, "next" holds its start
            halves = [Operation(keep_averages, (half,), own, start) for half, own in enumerate(ends)]
            passes.append(Pass(halves, skips_dry_land=False))
        if pointwise.arrival is not None:
            passes.append(Pass([Operation(keep_arrival, (), registers)], skips_dry_land=False))
        return passes

    def _keeping_fluxes(self, weight: float, is_first: bool) -> list[Operation]:
        if not any(monitor.type == "mass-flow" for monitor in self._case.monitor.values()):
            return []
        return [Operation(keep_fluxes, (is_first,), {"fluxes": "fluxes"}, {"flux weight": np.array([weight])})]

    def _rates(self, register: str) -> Operation:
        return Operation(reports.rates, (self._case.time.cfl is not None, self._terms.volume), {"state": register})

    def _step(self) -> list[Pass]:
        stages = [(stage, self._advance(stage)) for stage in self.integrator.stages]
        if self.controls_error:
            last_slope = list(self.integrator.error_terms)[-1]
            estimate = [
                _combination("slope 0", self.integrator.error_terms),
                Operation(reports.error_norm, (), {"error": "slope 0"}),
            ]
            stage = Stage(1.0, "next", last_slope)
            stages.append((stage, [*self._advance(stage), *estimate]))
        *early, (last, operations) = stages
        # A value that is not finite stays so, and only a limiter has to see every stage.
        between = [check for check in self._terms.limiter.operations("next") if check.kernel is not check_finite]
        if last.share is None:  # these stages are built afresh from the slopes, so what the limiter took does not count
            between = [replace(check, numbers={"piece weight": np.zeros(1)}) for check in between]
        passes = [Pass([*work, *between], stage.source, stage.time, False, stage.weight) for stage, work in early]
        return [*passes, Pass([*operations, *self._ending()], last.source, last.time, True, last.weight)]

    def _advance(self, stage: Stage) -> list[Operation]:
        roles = {"start": stage.anchor, "source": stage.source, "target": stage.target}
        is_slope, is_mixed = stage.share is None, stage.share not in (None, 1)
        share = np.array([stage.share or 1.0, (stage.share or 1.0) * stage.length], dtype=float)
        operations = [
            Operation(
                update, (self._terms.surface_flux, self._terms.volume, is_slope, is_mixed), roles, {"share": share}
            )
        ]
        operations += [operation for term in self._terms.volume for operation in term.revising(operations[0])]
        operations += self._keeping_fluxes(float(stage.weight), is_first=stage.source == "state")
        if stage.copy:
            operations.append(_combination(stage.copy, {stage.target: 1.0}))
        if stage.terms:
            operations.append(_combination("next", stage.terms))
        return operations + [operation for term in self._terms.volume for operation in term.after(stage)]

    def _ending(self) -> list[Operation]:
        """What follows the last stage."""
        operations = []
        if kind := chosen_filter(self._problem):
            operations.append(self._terms.limiter.filtering(kind, "next"))
        operations += self._terms.limiter.operations("next")
        if not self._problem.course.keeps_time:
            operations.append(Operation(reports.residual, (), {"start": "state", "state": "next"}))
        return [*operations, self._rates("next")]


def _combination(target: str, terms: dict[str, float]) -> Operation:
    roles = {"target": target} | {f"term {index}": name for index, name in enumerate(terms)}
    return Operation(combine, (len(terms),), roles, {"term weights": np.array(list(terms.values()))})
